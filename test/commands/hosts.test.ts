// --hosts, with a stand-in for ssh that plays back what each host's script would print. The guest runs the real thing.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { codes, flat, json, scsipr } from '../support/cli.ts';
import {
  answer,
  cluster,
  CONFLICT,
  HELD,
  IDENTITY,
  path,
  spc2,
  withScsipr,
  withSgRaw,
  WWID,
} from '../support/cluster.ts';
import { nexus } from '../support/nexus.ts';
import { practice } from '../support/practice.ts';

describe('an SPC-2 holder', () => {
  test('is named by a machine that does not have the device, with what uses it and the command that frees it', async () => {
    const options = cluster({
      a: withScsipr('a', spc2(false)),
      b: withScsipr('b', spc2(true), '@use open in tar, process 7'),
      c: answer('c'),
    });
    const line = `holder wwid:3${WWID.slice(4)} --hosts a,b,c,dead`;
    const { code, device } = await json(line, options);
    expect([code, device.reservation.host, device.advice]).toMatchObject([
      0,
      'b',
      [{ host: 'b', command: 'scsipr spc2 release /dev/sg3' }],
    ]);
    expect(device.hosts).toMatchObject([
      { host: 'a', ok: true, error: null, seesDevice: true, mayWrite: false, inUse: false },
      { host: 'b', ok: true, seesDevice: true, mayWrite: true, inUse: true },
      { host: 'c', ok: true, seesDevice: false, mayWrite: false },
      { host: 'dead', ok: false, error: { code: 'host-silent' }, seesDevice: null, mayWrite: null, inUse: null },
    ]);
    const { stdout } = await scsipr(line, options);
    expect(flat(stdout)).toMatch(
      /^SPC-2 reserved by b: .* b holds it, is up, and has it open in tar.* dead silent .* run this on b: scsipr spc2 release \/dev\/sg3 $/,
    );
  });

  test('that the drive hides it from is the one host whose commands pass', async () => {
    const { device } = await json(
      'holder serial:S1 --hosts a,b',
      cluster({ a: withSgRaw('a', CONFLICT), b: withSgRaw('b', '0\nSCSI Status: Good') }),
    );
    expect([device.reservation.host, device.advice[0].command]).toEqual([
      'b',
      'sg_raw --readonly /dev/sg3 17 00 00 00 00 00',
    ]);
  });

  test.each([
    ['passes', '0\nSCSI Status: Good', 'b'],
    ['conflicts', CONFLICT, null],
    ['is not ready either', '2\nNot ready', null],
  ])('of an empty drive, where MODE SENSE %s', async (_, mode, holder) => {
    const outputs = { a: withSgRaw('a', CONFLICT), b: withSgRaw('b', '2\nMedium not present', mode) };
    expect((await json('holder serial:S1 --hosts a,b', cluster(outputs))).device.reservation.host).toBe(holder);
  });

  test('that answers under two names is released, not reset', async () => {
    const output = withScsipr('a', spc2(true));
    const { device } = await json('holder serial:S1 --hosts a,alias', cluster({ a: output, alias: output }));
    expect(device.advice.map(({ command }) => command)).toEqual(Array(2).fill('scsipr spc2 release /dev/sg3'));
  });

  test('is not named by elimination, nor when two hosts claim it', async () => {
    for (const [outputs, list] of [
      [{ a: withScsipr('a', spc2(false)) }, 'a,dead'],
      [{ a: withScsipr('a', spc2(true)), b: withScsipr('b', spc2(true)) }, 'a,b'],
    ]) {
      const { code, device } = await json(`holder serial:S1 --hosts ${list}`, cluster(outputs));
      expect([code, device.reservation.host, codes(device.warnings).at(-1)]).toEqual([0, null, 'holder-unnamed']);
    }
  });
});

describe('a persistent reservation', () => {
  const outputs = {
    a: withScsipr('a', HELD, '@map /dev/mapper/mpatha', '@use mounted on /data'),
    b: withScsipr('b', HELD),
  };

  test('has a host for each key, and a warning for one that no listed host owns', async () => {
    const { device } = await json('status serial:S1 --hosts a,b', cluster(outputs));
    expect([device.reservation.host, ...device.registrations.map(({ host }) => host)]).toEqual(['a', 'a', null]);
    expect(device.hosts.map(({ mayWrite }) => mayWrite)).toEqual([true, false]);
    expect(device.warnings).toMatchObject([
      { code: 'key-unowned', message: expect.stringMatching(/^No listed host owns 0xd1/) },
    ]);
    expect(device.advice).toMatchObject([{ host: 'a', command: 'scsipr release /dev/mapper/mpatha --key 0xa1' }]);
  });

  test('outranks the "free" that another host reads', async () => {
    const free = withScsipr('b', { state: 'free', reservation: null, registrations: [] });
    const nameless = {
      ...HELD,
      reservation: { ...HELD.reservation, initiator: null },
      registrations: [{ key: '0xa1' }],
    };
    const { device } = await json('status serial:S1 --hosts b,a', cluster({ b: free, a: withScsipr('a', nameless) }));
    expect([device.state, codes(device.warnings).at(-1)]).toEqual(['reserved', 'hosts-disagree']);
  });

  test.each([
    ['whose ISID is unknown', withScsipr('a', HELD).replace('session1 iscsi_tcp', 'session2 bnx2i')],
    ['whose login may not read it', withScsipr('a', { error: { code: 'permission-denied' } })],
    ['whose path is blocked', withScsipr('a', HELD).replace('running', 'blocked')],
  ])('is released on a holder %s, and not taken from it', async (_, a) => {
    const { device } = await json('holder serial:S1 --hosts a,b', cluster({ ...outputs, a }));
    expect(device.advice).toMatchObject([{ host: 'a', command: expect.stringMatching(/^scsipr release /) }]);
  });

  test('does not take a silent host for one that owns nothing', async () => {
    const { device } = await json('status serial:S1 --hosts b,dead', cluster(outputs));
    expect([device.reservation.host, device.warnings.at(-1).message]).toEqual([
      null,
      expect.stringContaining('says nothing of dead'),
    ]);
  });

  test('is not given to either of two hosts with one initiator name', async () => {
    const { device } = await json('status serial:S1 --hosts a,b', cluster({ ...outputs, b: withScsipr('a', HELD) }));
    expect([device.reservation.host, device.registrations[0].host, codes(device.warnings)]).toEqual([
      null,
      null,
      expect.arrayContaining(['shared-initiator']),
    ]);
  });

  test.each([
    ['--holder a1 --hosts a,b', 0],
    ['--writable --hosts a', 0],
    ['--writable --hosts a,b', 36],
    ['--holder a1 --hosts a,dead', 36],
    ['--holder a1 --hosts a,blind', 36],
    ['--registered a1 --hosts a,other', 36],
    ['--holder a1 --hosts dead', 36],
  ])('check %s exits %i', async (flags, exit) => {
    const other = withScsipr('other', { ...HELD, registrations: HELD.registrations.slice(0, 1) });
    expect((await json(`check serial:S1 ${flags}`, cluster({ ...outputs, other, blind: answer('blind') }))).code).toBe(
      exit,
    );
  });
});

test('a URL is read here, and its keys get their hosts though those do not have the disk', async () => {
  const disk = await practice({ state: { registrants: [{ ...nexus('a'), key: 0xa1n }] } });
  const { code, device } = await json(`status ${disk.url} --hosts a`, cluster({ a: answer('a') }));
  expect([code, device.registrations[0].host, device.hosts[0].seesDevice]).toEqual([0, 'a', false]);
});

test.each([
  ['no host has it', 'a', 15],
  ['every host is silent', 'dead', 35],
])('if %s, there is no answer', async (_, list, exit) => {
  const { code, device } = await json(`status serial:S1 --hosts ${list}`, cluster({ a: answer('a') }));
  expect([code, device.state]).toEqual([exit, undefined]);
});

test.each([
  ['nothing', ''],
  ['half an answer', '@begin\n'],
  ['broken JSON', answer('x', ...path('x'), '@json', '{"devices": [')],
  ['fields of the wrong kind', withScsipr('x', { ...HELD, registrations: [{ key: { a: 1 } }], reservation: 7 })],
  ['no replies', answer('x', ...path('x'))],
])('a host that sends %s fails alone', async (_, output) => {
  const { code, device } = await json('status serial:S1 --hosts x,a', cluster({ x: output, a: withScsipr('a', HELD) }));
  expect([code, ...device.hosts.map(({ ok }) => ok)]).toEqual([0, false, true]);
});

test('a path that a host repeats counts once', async () => {
  const output = withScsipr('a', HELD, ...path('a'), '@use mounted on /twice');
  const { device } = await json('check serial:S1 --writable --hosts a', cluster({ a: output }));
  expect([device.checks.length, device.hosts[0].uses]).toEqual([1, []]);
});

test('hosts that differ only in APTPL fail a check, and one without a serial number is no other device', async () => {
  const a = withScsipr('a', { ...HELD, capabilities: { ptplA: true } });
  const b = withScsipr('b', { ...HELD, capabilities: { ptplA: false }, identity: { ...IDENTITY, serial: null } });
  const { code, device } = await json(`check wwid:${WWID} --holder a1 --hosts a,b`, cluster({ a, b }));
  expect([code, device.checks[0].check]).toEqual([36, 'paths-disagree']);
});

test("a host's words neither steer the terminal nor get into a command unquoted", async () => {
  const output = withScsipr('a', HELD, '@map /dev/mapper/x;reboot', '@use mounted on \x1b[2J');
  const { stdout } = await scsipr('holder serial:S1 --hosts a', cluster({ a: output }));
  expect([stdout.includes('\x1b'), stdout.trim().split('\n').at(-1)]).toEqual([
    false,
    "  scsipr release '/dev/mapper/x;reboot' --key 0xa1",
  ]);
});

test("a device's name stays text for the remote shell", async () => {
  const options = cluster({ here: 'local\n' });
  const { device } = await json(
    ['status', "serial:') ;; esac; touch planted; $(touch planted) `touch planted` *", '--hosts', 'here'],
    options,
  );
  expect([device.hosts, existsSync(join(options.folder.path, 'planted'))]).toMatchObject([
    [{ ok: true, seesDevice: false }],
    false,
  ]);
});
