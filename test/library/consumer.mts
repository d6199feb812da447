// A user's program. It is compiled and never run: each @ts-expect-error fails the check if its line is accepted.
import { connect, type Client, type Document, type ErrorCode, type FenceOptions } from 'scsipr';

export async function drive(disks: string[], signal: AbortSignal): Promise<ErrorCode | undefined> {
  const client: Client = connect({ initiatorName: 'iqn.2026-01.org.example:b', signal, confirm: async () => true });
  const options: FenceOptions = { key: 0xb1n, victim: 'a1' };
  const document: Document = await client.fence(disks, options);
  const mayWrite: boolean | null | undefined = document.devices[0]?.paths?.[0]?.mayWrite;
  for await (const { event } of client.watch(disks)) if (event === 'lost' || mayWrite) break;
  await client.batch([{ command: 'join', devices: disks, options: { key: 'b1' } }]);

  // @ts-expect-error A fence needs a victim.
  await client.fence(disks, { key: 'b1' });
  // @ts-expect-error A key is never a number.
  await client.join(disks, { key: 0xb1 });
  // @ts-expect-error The option is dryRun.
  await client.clear(disks, { dryrun: true });
  // @ts-expect-error A step has the options of its own command.
  await client.batch([{ command: 'status', devices: disks, options: { key: 'b1' } }]);
  // @ts-expect-error There is no such state.
  if (document.devices[0]?.state === 'busy') return undefined;

  await client.close();
  return document.error?.code;
}
