import { describe, expect, test } from 'vitest';
import { as, codes, json, ok } from '../support/cli.ts';
import { canWrite, logIn } from '../support/initiator.ts';
import { plannedWorkKeepsItShut } from '../support/planned-work.ts';
import { isChange, isRead, practice, withoutFullStatus, withSense } from '../support/practice.ts';
import { joined, on, pausing } from '../support/rivals.ts';

const holderOf = (disk, lun = 0) => disk.state(lun).reservation?.holder.initiator.name.split(':')[1];
const nameOf = (host) => `iqn.2026-01.org.example:${host}`;
const evict = (disk, words, host = 'z') => json(`evict ${disk.url} ${words} --yes ${as(host)}`);
const isMove = (cdb) => isChange(cdb, 7);

async function addSession(disk, host, key, isid = '00023d000009') {
  const session = await logIn(disk.url, host, isid);
  expect((await session.out({ action: 'register', key: 0n, serviceActionKey: key })).status).toBe(0);
  await session.close();
}

async function expectRefused(disk, line, phrase) {
  disk.sent.length = 0;
  const { code, device } = await json(line);
  expect([code, disk.sent, `${device.error.message} ${device.error.hint}`]).toEqual([
    36,
    [],
    expect.stringMatching(phrase),
  ]);
}

test.each([1, 5, 7])('under type %i, no outsider can write between any two commands', async (type) => {
  await plannedWorkKeepsItShut((await practice()).url, type);
});

describe('where the reservation cannot be passed on, nothing is sent', () => {
  test.each(['handover --key a1 --to b1', 'leave --key a1', 'evict --victim a1 --yes'])(
    '%s prints the command for the other node',
    async (words) => {
      const disk = await joined('ab');
      disk.answer = withoutFullStatus;
      await expectRefused(
        disk,
        `${words} ${disk.url} ${as('a')}`,
        /node of 0xb1, run:\n {2}scsipr takeover \S+ --key 0xb1 --type 5 --expect-holder 0xa1/,
      );
      await expectRefused(
        disk,
        `${words.replace(/ --to b1|$/, ' --to e1')} ${disk.url} ${as('a')}`,
        /0xe1 is not registered/,
      );
    },
  );

  test('every disk is checked before the first is changed', async () => {
    const disk = await practice({ luns: 3 });
    const all = [0, 1, 2].map(disk.lun).join(' ');
    for (const host of 'ab') await ok(`join ${all} --key ${host}1 ${as(host)}`);
    disk.answer = (cdb, real, lun) => (lun === 2 ? withoutFullStatus(cdb, real) : real());
    disk.sent.length = 0;
    for (const words of ['leave --key a1', 'handover --key a1 --to b1', 'evict --victim a1 --yes'])
      expect([(await json(`${words} ${all} ${as('a')}`)).code, disk.sent]).toEqual([36, []]);
  });

  test('a successor that has not joined is not passed over, even by the last to leave', async () => {
    const disk = await joined('a');
    for (const words of ['leave --key a1', 'evict --victim a1 --yes'])
      await expectRefused(disk, `${words} --to b1 ${disk.url} ${as('a')}`, /0xb1 is not registered/);
    await expectRefused(disk, `evict --victim-initiator ${nameOf('a')} --to a1 --yes ${disk.url}`, /key of the victim/);
  });

  test('evict registers no key where it could not keep APTPL', async () => {
    const disk = await joined('ab', { answer: (cdb, real) => (isRead(cdb, 2) ? withSense(5, 0x24, 0) : real()) });
    await expectRefused(disk, `evict --victim b1 --yes ${disk.url} ${as('z')}`, /whether APTPL is on/);
  });

  test('a host that does not hold it is sent to the one that does', async () => {
    const disk = await joined('abc');
    await expectRefused(disk, on(disk, 'b', 'handover --to c1'), /scsipr handover \S+ --key 0xa1 --to 0xc1/);
  });

  test('under type 1, a successor with two sessions on one port is not guessed at', async () => {
    const disk = await joined('ab', { type: 1 });
    await addSession(disk, 'b', 0xb1n);
    await expectRefused(disk, on(disk, 'a', 'leave'), /no nexus that is sure/);
  });

  test('leave takes no key from another host that shares it', async () => {
    const disk = await joined('ba');
    await addSession(disk, 'c', 0xa1n);
    await expectRefused(disk, on(disk, 'a', 'leave'), /have 0xa1 too/);
  });
});

test.each([
  ['a', 'leave --key a1'],
  ['z', 'evict --victim a1 --yes'],
])('a device that refuses REGISTER AND MOVE gives 36 too, to %s for %s', async (host, words) => {
  const disk = await joined('ab');
  disk.answer = (cdb, real) => (isMove(cdb) ? withSense(5, 0x24, 0) : real());
  const { code, device } = await json(`${words} ${disk.url} ${as(host)}`);
  expect([code, device.changed, holderOf(disk), disk.keys()]).toEqual([36, false, 'a', ['a1', 'b1']]);
});

test.each(['handover --key a1 --to b1', 'leave --key a1', 'evict --victim a1'])(
  'a dry run of %s sends nothing, and predicts the holder',
  async (words) => {
    const disk = await joined('abc');
    disk.sent.length = 0;
    const { prediction } = await ok(`${words} ${disk.url} --dry-run ${as(words.startsWith('evict') ? 'z' : 'a')}`);
    expect([disk.sent, prediction.reservation.key]).toEqual([[], '0xb1']);
  },
);

describe('leave', () => {
  test('passes on a reservation that it was handed just before', async () => {
    const disk = await joined('abc');
    const { code } = await pausing(
      disk,
      'b',
      'leave',
      (cdb) => isChange(cdb),
      () => ok(on(disk, 'a', 'leave')),
    );
    expect([code, disk.keys(), holderOf(disk)]).toEqual([0, ['c1'], 'c']);
  });

  test('says so if its move may have brought a fenced host back', async () => {
    const disk = await joined('abc');
    const { code, device } = await pausing(disk, 'a', 'leave', isMove, () => ok(on(disk, 'c', 'fence --victim b1')));
    expect([code, device.error.message]).toEqual([14, expect.stringContaining('fenced just before')]);
  });

  test('says so if a host joins just as the last one leaves', async () => {
    const disk = await joined('a');
    const { code, device } = await pausing(
      disk,
      'a',
      'leave',
      (cdb) => isChange(cdb),
      () => ok(on(disk, 'b', 'join')),
    );
    expect([code, device.error.message]).toEqual([14, expect.stringContaining('any host can write')]);
  });

  test("takes the reservation and the key from this host's old session too", async () => {
    const disk = await practice();
    await ok(`join ${disk.url} --key a1 ${as('a')} --isid 00023d000009`);
    for (const host of 'ab') await ok(on(disk, host, 'join'));
    await ok(on(disk, 'a', 'leave'));
    expect([disk.keys(), holderOf(disk)]).toEqual([['b1'], 'b']);
  });

  test('fails on a wrong key, and leaves the right one', async () => {
    const disk = await joined('ab');
    const { code, device } = await json(`leave ${disk.url} --key b2 ${as('b')}`);
    expect([code, device.error.message, disk.keys()]).toEqual([24, expect.stringContaining('0xb1'), ['a1', 'b1']]);
  });
});

describe('evict', () => {
  test('asks first, and shows who loses what', async () => {
    const disk = await joined('abc');
    await expectRefused(disk, `evict ${disk.url} --victim c1 ${as('z')}`, /0xc1 .* loses its registration/);
  });

  test('keeps APTPL, and reserves nothing that was free', async () => {
    const disk = await joined('abc', { type: 0 });
    disk.set({ aptpl: true });
    expect((await evict(disk, '--victim a1 --victim c1 --victim e1')).code).toBe(0);
    expect([disk.keys(), disk.state().reservation, disk.state().aptpl]).toEqual([['b1'], null, true]);
  });

  test.each([
    ['with', (cdb, real) => real()],
    ['without', withoutFullStatus],
  ])('leaves the key of the host that runs it, %s names', async (_, answer) => {
    const disk = await joined('abc', { answer });
    expect((await evict(disk, '--victim c1', 'b')).code).toBe(0);
    expect([disk.keys(), holderOf(disk)]).toEqual([['a1', 'b1'], 'a']);
  });

  test.each([
    ['', 'c'],
    ['--to b1', 'b'],
  ])('from a survivor and with "%s", the reservation goes to %s', async (words, holder) => {
    const disk = await joined('abc');
    expect((await evict(disk, `--victim a1 ${words}`, 'c')).code).toBe(0);
    expect([disk.keys(), holderOf(disk)]).toEqual([['b1', 'c1'], holder]);
  });

  test('warns if a repeat finds the reservation with this host, and not with --to', async () => {
    const disk = await joined('bc');
    expect(codes((await evict(disk, '--victim a1 --to c1', 'b')).device.warnings)).toContain('successor-not-holder');
  });

  test.each([3, 4, 5])('stopped at its change number %i, it is finished from another host', async (stopAt) => {
    const disk = await joined('abc');
    let changes = 0;
    disk.answer = (cdb, real) =>
      isChange(cdb) && cdb[1] !== 1 && ++changes >= stopAt ? withSense(4, 0x44, 0) : real();
    expect((await evict(disk, '--victim a1')).code).not.toBe(0);
    expect(await canWrite(disk.url, 'outsider')).toBe(false);
    disk.answer = (cdb, real) => real();
    expect((await evict(disk, '--victim a1', 'y')).code).toBe(0);
    expect([disk.keys(), holderOf(disk)]).toEqual([['b1', 'c1'], 'b']);
  });
});

describe.each([
  ['fence', '--key a1'],
  ['evict', '--yes'],
])('%s of a host', (verb, rest) => {
  const line = (disk, words) => `${verb} ${disk.url} ${words} ${rest} ${as('a')}`;

  test('takes several keys, and every key of an initiator, and is safe to repeat', async () => {
    const disk = await joined('bacde');
    await addSession(disk, 'b', 0xb2n);
    const words = `--victim c1 --victim d1 --victim-initiator ${nameOf('b')}`;
    expect((await ok(line(disk, words))).result).toMatch(/0xb1.*0xb2.*0xc1.*0xd1/);
    expect([disk.keys(), holderOf(disk)]).toEqual([['a1', 'e1'], 'a']);
    expect((await ok(line(disk, words))).changed).toBe(false);
  });

  test('fails where the device names no initiator, or another has the key too', async () => {
    const disk = await joined('ab');
    await addSession(disk, 'c', 0xb1n);
    await expectRefused(disk, line(disk, `--victim-initiator ${nameOf('b')}`), /would lose it/);
    disk.answer = withoutFullStatus;
    await expectRefused(disk, line(disk, `--victim-initiator ${nameOf('b')}`), /does not name the initiator/);
  });

  test('needs a victim', async () => {
    expect((await json(line(await practice(), ''))).code).toBe(1);
  });
});

test('a fence of an initiator without a key still reserves, warns, and fails under --strict', async () => {
  const disk = await joined('a', { type: 0 });
  const line = on(disk, 'a', `fence --victim-initiator ${nameOf('b')}`);
  await expectRefused(disk, `${line} --strict`, /example:b is not registered/);
  expect(codes((await ok(line)).warnings)).toContain('victim-not-registered');
  expect(await canWrite(disk.url, 'b')).toBe(false);
});

test('a fence of several keys names the one that it cannot remove', async () => {
  const disk = await joined('abc');
  await expectRefused(disk, on(disk, 'a', 'fence --victim b1 --victim e1 --strict'), /0xe1 is not registered/);
  await expectRefused(disk, on(disk, 'a', 'fence --victim b1 --victim a1'), /does not fence itself/);
});

describe('advice and warnings', () => {
  test.each(['unregister', 'release'])(
    "a holder's %s warns that it opens the disk, and status that it is open",
    async (verb) => {
      const disk = await joined('ab');
      expect(codes((await ok(on(disk, 'a', verb))).warnings)).toContain('reservation-ends');
      expect(codes((await ok(`status ${disk.url}`)).warnings)).toContain('keys-without-reservation');
    },
  );

  test('a move to a nexus that was not registered is warned of', async () => {
    const disk = await joined('ab');
    expect(codes((await ok(on(disk, 'a', `move --new-key b1 --to ${nameOf('b')}`))).warnings)).toContain(
      'destination-unproven',
    );
  });

  test.each(['release', 'clear --yes'])(
    "%s with another host's key does not advise registering that key",
    async (verb) => {
      const disk = await joined('a');
      const { hint } = (await json(`${verb} ${disk.url} --key a1 ${as('b')}`)).device.error;
      expect([hint.includes('scsipr register'), hint.includes('scsipr clear')]).toEqual([false, true]);
    },
  );

  test('join does not advise a type that does not exist', async () => {
    const disk = await joined('a');
    disk.set({ reservation: { ...disk.state().reservation, type: 0 } });
    expect((await json(on(disk, 'b', 'join'))).device.error.hint).not.toContain('--type 0');
  });
});
