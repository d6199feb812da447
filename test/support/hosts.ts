import { readFileSync } from 'node:fs';
import { askHosts } from '../../src/operations/cluster/ask-hosts.ts';

/** The part of a `Run` that asking hosts needs. */
export const runWith = (settings) => ({
  timeoutMs: 30_000,
  signal: new AbortController().signal,
  ssh: process.env.SCSIPR_SSH?.trim() || undefined,
  progress: () => undefined,
  ...settings,
});

/** The reply of one host. */
export const ask = async (host, script = '', { sudo = false, ...settings } = {}) =>
  (await askHosts({ names: [host], sudo }, script, runWith(settings)))[0];

/** A zombie counts, as a container may have nobody to collect it. */
export function isGone(pid) {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8').includes(') Z');
  } catch {
    return true;
  }
}
