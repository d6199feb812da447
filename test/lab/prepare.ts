import { labCache } from './tools.ts';

/** Vitest's global set-up: fetches the lab's programs before any worker needs them. */
export default function setUp() {
  labCache();
}
