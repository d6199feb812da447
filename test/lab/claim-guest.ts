// Vitest's set-up for each file: takes a guest that no other file has. Vitest's own worker ids can be given out twice.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { afterAll } from 'vitest';
import { until } from '../support/process.ts';
import { useGuest } from './guest.ts';

/** The claim is a listening socket, which the kernel frees if the worker dies. */
async function claim() {
  for (const guest of JSON.parse(process.env.SCSIPR_GUESTS)) {
    const server = createServer().listen(`\0scsipr-guest-${guest.agent}`);
    if (await once(server, 'listening').catch(() => false)) return { guest, server };
  }
}

const { guest, server } = await until(claim, 1_200_000);
useGuest(guest);
// Hooks end in reverse order, so this follows the clean-up of the file.
afterAll(() => void server.close());
