import { setTimeout } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { codes, json, ok, start } from '../support/cli.ts';
import { isChange, isRead, practice, withStatus } from '../support/practice.ts';
import { until } from '../support/process.ts';
import { cdbIn, startRelay } from '../support/relay.ts';
import { validated } from '../support/schema.ts';

async function relayed(options) {
  const disk = await practice(options);
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  return { disk, relay };
}

const lines = (run) => run.output.stdout.split('\n').slice(0, -1);

describe('watch', () => {
  test('prints a timestamped line for each change, and outlives the target', async () => {
    const { disk, relay } = await relayed();
    const watch = start(`watch ${relay.url} --interval 0.02`);
    onTestFinished(() => watch.child.kill());
    const line = (number) => until(() => lines(watch)[number]);
    expect(await line(0)).toMatch(/^\d{4}-\d\d-\d\dT[\d:.]+Z iscsi:.*: Free/);
    await ok(`register ${disk.url} --key a1`);
    expect(await line(1)).toMatch(/: Registered: 0xa1/);
    relay.onPdu = () => 'cut';
    expect(await line(2)).toMatch(/: Cannot be read/);
    disk.set({ registrants: [], generation: 0 });
    relay.onPdu = () => undefined;
    expect(await line(3)).toMatch(/: Reachable again\. No longer registered: 0xa1/);
    disk.set({ generation: 5 });
    expect(await line(4)).toMatch(/generation went from 0 to 5/);
    watch.child.kill('SIGINT');
    expect([(await watch.done).code, lines(watch).length]).toEqual([0, 5]);
  });

  test('--json is one document a line, and --count ends it', async () => {
    const disk = await practice({ scenario: 'stuck', luns: 2 });
    const watch = start(`watch ${disk.whole} --interval 0 --count 5 --json`);
    expect((await watch.done).code).toBe(0);
    expect(lines(watch).map(validated)).toMatchObject(
      Array(2).fill({ event: 'start', devices: [{ state: 'reserved' }] }),
    );
  });

  test('a device that does not exist ends it at once', async () => {
    expect((await start('watch /dev/null').done).code).toBe(15);
  });

  test.each(['watch --interval 0', 'status'])('a closed pipe ends %s quietly', async (command) => {
    const disk = await practice({ luns: 50 });
    const run = start(`${command} ${disk.whole}`);
    run.child.stdout.destroy();
    expect(await run.done).toMatchObject({ code: 0, stderr: '' });
  });
});

test('hung LUNs time out alone, while the rest answer over the same connection', async () => {
  const { relay } = await relayed({ luns: 40 });
  relay.onPdu = (pdu) => (cdbIn(pdu) && pdu[9] % 2 === 1 ? 'drop' : undefined);
  const { code, json: document } = await json(`status ${relay.url.replace(/\/0$/, '')} --timeout 3`);
  expect([code, relay.connections]).toEqual([33, 1]);
  expect(document.devices.map(({ error }) => error?.code)).toEqual(Array(20).fill([undefined, 'timeout']).flat());
});

describe('a change without an answer', () => {
  test('that arrived is read back over a new connection, and is not sent again', async () => {
    const { disk, relay } = await relayed();
    relay.onPdu = (pdu, toTarget) =>
      !toTarget && disk.sent.length === 1 && relay.connections === 1 ? 'cut' : undefined;
    expect(codes((await ok(`register ${relay.url} --key a1`)).warnings)).toEqual([
      'reconnected',
      'answer-lost',
      'own-nexus',
    ]);
    expect(disk.sent).toHaveLength(1);
  });

  test('that is not seen exits 38, as it may yet be carried out', async () => {
    const { disk, relay } = await relayed();
    relay.onPdu = (pdu) => (cdbIn(pdu)?.[0] === 0x5f ? 'cut' : undefined);
    expect(await json(`register ${relay.url} --key a1`)).toMatchObject({
      code: 38,
      device: { changed: null, state: 'free' },
    });
    expect([relay.connections, disk.sent]).toEqual([2, []]);
  });
});

describe.each(['SIGINT', 'SIGTERM'])('%s in the middle of a change', (signal) => {
  async function interrupted(fate) {
    const { disk, relay } = await relayed({ luns: 3 });
    const urls = [0, 1, 2].map((lun) => relay.url.replace(/0$/, lun));
    const run = start(`join ${urls.join(' ')} --key a1 --timeout 600 --json`);
    relay.onPdu = async (pdu) => {
      if (!isChange(cdbIn(pdu) ?? [], 1) || pdu[9] !== 1) return undefined;
      run.child.kill(signal);
      // Node handles an answer before a signal that comes with it.
      await setTimeout(500);
      return fate;
    };
    const { code, stdout } = await run.done;
    return {
      code,
      disk,
      devices: validated(stdout).devices.map(({ changed, error, steps }) => [
        changed,
        error?.code,
        steps.map(({ result }) => result),
      ]),
    };
  }

  test('reports what was done, and what is unknown', async () => {
    const { code, devices } = await interrupted('drop');
    expect(code).toBe(38);
    expect(devices).toEqual([
      [true, undefined, ['changed', 'changed']],
      [null, 'outcome-unknown', ['changed', 'unknown']],
      [true, 'interrupted', ['changed']],
    ]);
  });

  test('finishes the command under way, and sends no other', async () => {
    const { code, devices, disk } = await interrupted(undefined);
    expect([code, disk.sent.length]).toEqual([99, 5]);
    expect(devices.slice(1)).toEqual([
      [true, undefined, ['changed', 'changed']],
      [true, 'interrupted', ['changed']],
    ]);
  });
});

test.each([
  ['batch -', 'reads', 0x5e, 300],
  ['register URL --expand --yes --key a1', 'reads', 0x5e, 300],
  ['register URL --expand --yes --key a1', 'INQUIRY', 0x12, 300],
  ['batch -', 'the list of LUNs', 0xa0, 1],
  ['register URL --expand --yes --key a1', 'the list of LUNs', 0xa0, 1],
])('a signal ends %s while it waits for %s, and no queued device is begun', async (line, _, opcode, devices) => {
  const { disk, relay } = await relayed({ luns: 300 });
  const whole = relay.url.replace(/\/0$/, '');
  const run = start(`${line.replace('URL', whole)} --timeout 600 --json`, { input: `status ${whole}` });
  onTestFinished(() => run.child.kill('SIGKILL'));
  relay.onPdu = (pdu) => {
    if (cdbIn(pdu)?.[0] !== opcode) return undefined;
    if (!run.child.killed) run.child.kill('SIGTERM');
    return 'drop';
  };
  const { code, stdout } = await run.done;
  expect([code, disk.sent]).toEqual([99, []]);
  expect(validated(stdout).devices.map(({ error }) => error.code)).toEqual(Array(devices).fill('interrupted'));
});

test('a signal while one device is read leaves the others interrupted too', async () => {
  const disk = await practice({ luns: 2 });
  const run = start(`register ${disk.url} ${disk.lun(1)} --key a1 --timeout 600 --json`);
  onTestFinished(() => run.child.kill('SIGKILL'));
  // The client answers each BUSY with another try, which shows that it has taken in the answers of LUN 0.
  let tries = 0;
  disk.answer = (cdb, real, lun) => {
    if (lun === 0 || !isRead(cdb, 0)) return real();
    if (++tries === 3) run.child.kill('SIGTERM');
    return withStatus(0x08);
  };
  const { code, stdout } = await run.done;
  expect([code, disk.sent]).toEqual([99, []]);
  expect(validated(stdout).devices).toMatchObject(Array(2).fill({ changed: false, error: { code: 'interrupted' } }));
});
