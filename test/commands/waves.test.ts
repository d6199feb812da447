// Changes of many disks: what goes side by side, and what a rival, a dead disk or a signal does to that.
import { describe, expect, onTestFinished, test } from 'vitest';
import { as, codes, json, ok, start } from '../support/cli.ts';
import { canWrite } from '../support/initiator.ts';
import { nexus } from '../support/nexus.ts';
import { isChange, isRead, practice, withSense } from '../support/practice.ts';
import { raceOverDisks } from '../support/races.ts';
import { cdbIn, startRelay } from '../support/relay.ts';
import { preempts } from '../support/rivals.ts';
import { validated } from '../support/schema.ts';

const range = (count) => [...Array(count).keys()];

/** Disks that these hosts have joined, the first as the holder. `command` goes through a relay. */
async function cluster(count, hosts, type = 5) {
  const disk = await practice({ luns: count });
  const relay = await startRelay(disk.url);
  onTestFinished(relay.close);
  const luns = range(count);
  const line = (url, host, command) =>
    `${command} ${luns.map((lun) => url.replace(/0$/, lun)).join(' ')} --key ${host}1 ${as(host)}`;
  for (const host of hosts) await ok(line(disk.url, host, `join --type ${type}`));
  disk.sent.length = 0;
  return {
    disk,
    relay,
    command: (host, command) => line(relay.url, host, command),
    lunsWith: (key) => luns.filter((lun) => disk.keys(lun).includes(key)),
    remove(key, from = luns) {
      for (const lun of from) {
        const { registrants, generation } = disk.state(lun);
        disk.set({ registrants: registrants.filter((entry) => entry.key !== key), generation: generation + 1 }, lun);
      }
    },
  };
}

/** Runs `action` once, just before the target takes the first command that `at(cdb, lun)` picks. */
function before(disk, at, action) {
  let done = false;
  disk.answer = (cdb, real, lun) => {
    if (!done && at(cdb, lun)) [done] = [true, action()];
    return real();
  };
}

const failedLuns = ({ json }) => json.devices.flatMap(({ ok }, lun) => (ok ? [] : lun));
const isRegister = (cdb) => isChange(cdb, 0);

test('a fence sends a disk 16 commands, and nothing between one preempt and the next', async () => {
  const { disk, command } = await cluster(8, 'ab');
  const commands = [];
  disk.answer = (cdb, real, lun) => (commands.push({ lun, preempt: preempts(cdb) }), real());
  await ok(command('b', 'fence --victim a1'));
  expect(commands.filter(({ lun }) => lun === 4)).toHaveLength(16);
  const second = commands.findIndex(({ lun, preempt }) => lun === 1 && preempt);
  expect(commands.slice(second, second + 7)).toEqual(range(7).map((index) => ({ lun: index + 1, preempt: true })));
});

test('racers with a disk in common have one winner', async () => {
  const wins = await raceOverDisks((await practice({ luns: 4 })).url, 12);
  expect(wins.b1 + wins.c1).toBe(12);
});

describe('a run that is fenced', () => {
  test('fails on every disk, and says why', async () => {
    const { disk, command, remove } = await cluster(2, 'ba');
    let first = false;
    const secondsTurn = (cdb, lun) => (first ||= isChange(cdb)) && lun === 1;
    before(disk, secondsTurn, () => remove(0xa1n));
    const { code, json: result } = await json(command('a', 'join'));
    expect(code).toBe(24);
    for (const device of result.devices) {
      expect(device).toMatchObject({ ok: false, paths: [{ mayWrite: false }] });
      expect(device.error.message).toContain('Another host removed 0xa1');
    }
  });

  test('registers on one wave of disks at most, and takes that back', async () => {
    const { disk, command, lunsWith, remove } = await cluster(100, 'b');
    before(
      disk,
      (cdb, lun) => isRegister(cdb) && lun === 1,
      () => remove(0xa1n, [0]),
    );
    const result = await json(command('a', 'join'));
    expect([result.code, lunsWith('a1'), failedLuns(result)]).toEqual([24, [], range(100)]);
    expect(new Set(disk.sent.map(({ lun }) => lun)).size).toBe(33);
    expect(result.json.devices[99].error.message).toContain('Left alone, because another host removed 0xa1');
  });

  test('preempts on no disk after the one where it lost', async () => {
    const { disk, command, lunsWith, remove } = await cluster(8, 'cab');
    before(
      disk,
      (cdb, lun) => preempts(cdb) && lun === 3,
      () => remove(0xb1n, [3]),
    );
    const result = await json(command('b', 'fence --victim a1'));
    expect([result.code, lunsWith('a1'), failedLuns(result)]).toEqual([24, [3, 4, 5, 6, 7], range(8)]);
  });
});

test('a takeover that loses a race takes its registrations off the later disks', async () => {
  const { disk, command, lunsWith } = await cluster(6, 'a');
  const rival = { ...nexus('c'), key: 0xc1n };
  before(
    disk,
    (cdb, lun) => preempts(cdb) && lun === 2,
    () => {
      const { registrants, reservation } = disk.state(2);
      disk.set({ registrants: [rival, registrants[1]], reservation: { ...reservation, holder: rival } }, 2);
    },
  );
  const { code, json: result } = await json(command('b', 'takeover --type 5 --expect-holder a1'));
  expect([code, lunsWith('b1'), lunsWith('a1')]).toEqual([24, [0, 1], [3, 4, 5]]);
  expect(result.devices[5]).toMatchObject({ changed: false, error: { code: 'not-attempted' } });
});

describe('a disk that dies in its turn', () => {
  const fence = 'fence --victim a1 --timeout 8';

  test.each([0, 16])('fails the fence, which goes on without disk %i', async (dead) => {
    const { disk, command, lunsWith } = await cluster(32, 'ab');
    let gone = false;
    disk.answer = (cdb, real, lun) => (lun === dead && (gone ||= preempts(cdb)) ? withSense(5, 0x25, 0) : real());
    const result = await json(command('b', fence));
    expect([result.code === 0, lunsWith('a1'), failedLuns(result)]).toEqual([false, [dead], [dead]]);
    expect(await canWrite(disk.lun(31), 'a')).toBe(false);
  });

  test('does not keep the others waiting while its preempt hangs', async () => {
    const { disk, relay, command, lunsWith } = await cluster(32, 'ab');
    let held;
    // Its answer comes only once the last disk has been fenced, so a run that waited for it would time out.
    relay.onPdu = (pdu, toTarget, client) => {
      if (toTarget && cdbIn(pdu) && preempts(cdbIn(pdu)) && pdu[9] === 16) held = { tag: pdu.readUInt32BE(16) };
      if (!toTarget && held?.tag === pdu.readUInt32BE(16)) return ((held.answer = pdu), 'drop');
      if (!toTarget && held?.answer && !disk.keys(31).includes('a1')) [held] = [undefined, client.write(held.answer)];
    };
    expect([(await json(command('b', fence))).code, lunsWith('a1')]).toEqual([0, []]);
  });

  test('stops a takeover', async () => {
    const { disk, command, lunsWith } = await cluster(4, 'a');
    let gone = false;
    disk.answer = (cdb, real, lun) => (lun === 2 && (gone ||= preempts(cdb)) ? withSense(5, 0x25, 0) : real());
    const result = await json(command('b', 'takeover --type 5 --expect-holder a1 --timeout 8'));
    expect([lunsWith('a1'), failedLuns(result), disk.keys(3)]).toEqual([[2, 3], [2, 3], ['a1']]);
  });

  test('with its whole target leaves one outcome unknown, as the later disks get no preempt', async () => {
    const { relay, command } = await cluster(32, 'ab');
    let hung = false;
    relay.onPdu = (pdu, toTarget) => {
      hung ||= toTarget && preempts(cdbIn(pdu) ?? []) && pdu[9] === 16;
      return hung ? 'drop' : undefined;
    };
    const result = await json(command('b', 'fence --victim a1 --timeout 3'));
    expect(failedLuns(result)).toEqual(range(32));
    expect(result.json.devices.slice(16).map(({ changed }) => changed)).toEqual([null, ...Array(15).fill(false)]);
  });
});

test('after a signal, no more orders leave than were in the wave under way', async () => {
  const { disk, relay, command } = await cluster(200, '');
  const run = start(`${command('a', 'register')} --json`);
  let signalled = false;
  relay.onPdu = (pdu) => void (isRegister(cdbIn(pdu) ?? []) && (signalled ||= run.child.kill('SIGTERM')));
  const { code, stdout } = await run.done;
  expect([code, disk.sent.length]).toEqual([99, 32]);
  expect(validated(stdout).devices.filter(({ changed }) => changed)).toHaveLength(32);
});

describe("a rival's change on a later disk", () => {
  const set = (disk, changes) => disk.set({ ...changes, generation: disk.state(2).generation + 1 }, 2);
  const widened = (disk) => ({ reservation: { ...disk.state(2).reservation, type: 6 } });
  const cases = [
    ['APTPL', 'c', 'join', () => ({ aptpl: true }), ({ aptpl }) => aptpl],
    ['the type', 'b', 'fence --victim a1', widened, ({ reservation }) => reservation.type === 6],
  ];

  test.each(cases)('to %s is kept, if it comes while the first disk is changed', async (_, host, verb, of, kept) => {
    const { disk, command } = await cluster(3, 'ab');
    before(
      disk,
      (cdb) => isChange(cdb),
      () => set(disk, of(disk)),
    );
    const { code, json: result } = await json(command(host, verb));
    expect([code, kept(disk.state(2)), codes(result.devices[2].warnings)]).toEqual([0, true, ['own-nexus']]);
  });

  test.each(cases)('to %s is warned of, if it comes after the last reading', async (_, host, verb, of, kept) => {
    const { disk, command } = await cluster(3, 'ab');
    before(
      disk,
      (cdb, lun) => isChange(cdb) && lun === 1,
      () => set(disk, of(disk)),
    );
    const { json: result } = await json(command(host, verb));
    expect(kept(disk.state(2))).toBe(false);
    expect(result.devices.map(({ warnings }) => codes(warnings).includes('concurrent-change'))).toEqual([
      false,
      false,
      true,
    ]);
  });

  test('is seen on a disk whose generation stands still', async () => {
    const { disk, command } = await cluster(3, 'ab');
    let changed = false;
    disk.answer = (cdb, real, lun) => {
      if (isChange(cdb) && !changed) [changed] = [true, disk.set({ aptpl: true }, 2)];
      if (isRead(cdb)) disk.set({ generation: 0 }, lun);
      return real();
    };
    await ok(command('c', 'join'));
    expect(disk.state(2).aptpl).toBe(true);
  });
});

test('a fence says so when it has had to reserve the disk again', async () => {
  const { disk, command } = await cluster(1, 'ab');
  disk.set({ registrants: disk.state().registrants.slice(1), reservation: null });
  const { result, changed } = await ok(command('b', 'fence --victim a1'));
  expect([changed, await canWrite(disk.url, 'a')]).toEqual([true, false]);
  expect(result).toMatch(/^Nothing was removed.* had lost its reservation.* It is reserved again\.$/);
});
