import { describe, expect, test } from 'vitest';
import { descriptorsOf } from '../../src/model/report.ts';
import { encodeFullStatus } from '../../src/scsi/pr-in-encode.ts';
import { as, codes, flat, json, keysOf, ok, scsipr } from '../support/cli.ts';
import { nexus } from '../support/nexus.ts';
import { isRead, practice, withData, withoutFullStatus, withSense, withStatus } from '../support/practice.ts';

const NODE_1 = 'iqn.2026-01.org.example:node-1,i,0x00023d000001';
const widest = (text) => Math.max(...text.split('\n').map((line) => line.length));
const many = (length) => Array.from({ length }, (_, index) => ({ ...nexus(`host-${index}`), key: BigInt(index + 1) }));

test('status names the holder, and changes nothing', async () => {
  const disk = await practice({ scenario: 'stuck' });
  const { code, json: document } = await json(`status ${disk.url}`);
  expect(code).toBe(0);
  expect(document).toMatchObject({
    schema: 1,
    ok: true,
    devices: [
      {
        device: disk.url,
        identity: { vendor: 'SCSIPR', product: 'PRACTICE' },
        state: 'reserved',
        generation: 2,
        reservation: {
          kind: 'persistent',
          key: '0xa1',
          type: 'write-exclusive-registrants-only',
          initiator: NODE_1,
          thisHost: false,
        },
        registrations: [
          { key: '0xa1', holder: true, targetPort: 1, allTargetPorts: false, initiator: NODE_1 },
          { holder: false, targetPort: 2 },
        ],
        paths: [{ registered: false, mayRead: true, mayWrite: false }],
        warnings: [],
      },
    ],
  });
  for (const command of [
    'holder',
    'keys',
    'reservation',
    'capabilities',
    'full-status',
    'check --type 5',
    'watch --count 1',
  ]) {
    expect((await scsipr(`${command} ${disk.url}`)).code).toBe(0);
  }
  expect(disk.sent).toEqual([]);
});

test.each([
  [1, 'Held by 0xa1 (iqn.2026-01.org.example:a): anyone may read, only the holder may write.'],
  [3, 'Held by 0xa1 (iqn.2026-01.org.example:a): only the holder may read and write.'],
  [5, 'Held by 0xa1 (iqn.2026-01.org.example:a): anyone may read, only registrants may write.'],
  [6, 'Held by 0xa1 (iqn.2026-01.org.example:a): only registrants may read and write.'],
  [7, 'Held by all registrants: anyone may read, only registrants may write.'],
  [8, 'Held by all registrants: only registrants may read and write.'],
  [0, 'Not reserved: anyone may read and write, though it has 1 registration.'],
])('the text for type %i leads with one sentence', async (type, sentence) => {
  const reservation = type ? { holder: type >= 7 ? null : nexus('a'), type, element: null } : null;
  const disk = await practice({ state: { registrants: [{ ...nexus('a'), key: 0xa1n }], reservation } });
  const { stdout } = await scsipr(`status ${disk.url}`, { env: { FORCE_COLOR: '1' } });
  expect(stdout.split('\n')[0]).toBe(sentence);
  expect(stdout).not.toContain('\x1b');
});

test('the table fits 100 columns with the longest names and keys', async () => {
  const registrants = [{ ...nexus('x'.repeat(190)), key: 0x5646444545443030n }, ...many(40)];
  const { stdout } = await scsipr(`status ${(await practice({ state: { registrants } })).url}`);
  expect(widest(stdout)).toBeLessThanOrEqual(100);
  expect(stdout.match(/^0x/gm)).toHaveLength(41);
});

test('keys are named by pattern, and those of this host are marked', async () => {
  const old = { ...nexus('me'), key: 0x5646444545443030n };
  const disk = await practice({ state: { registrants: [old, { ...nexus('other'), key: old.key }] } });
  await ok(`register ${disk.url} --key b1 ${as('me')}`);
  const device = await ok(`status ${disk.url} ${as('me')}`);
  expect(device.registrations.map(({ owner, thisHost }) => [owner, thisHost])).toEqual([
    ['old-session', true],
    ['other', false],
    ['path', true],
  ]);
  expect(codes(device.warnings)).toEqual(['shared-key', 'old-isid', 'keys-without-reservation']);
  expect(flat((await scsipr(`status ${disk.url}`)).stdout)).toContain('looks like a Veritas');
});

test('what a device says never reaches the terminal as control codes', async () => {
  const disk = await practice({ state: { registrants: [{ ...nexus('\x1b]0;owned\x07\u009b2J'), key: 1n }] } });
  disk.answer = (cdb, real) => {
    const answer = real();
    if (cdb[0] === 0x12 && cdb[1] === 0) answer.data.write('\x1b[2J\n\x7fxx\u009b\r', 8);
    return answer;
  };
  for (const flags of ['', '--json', '--verbose']) {
    const { stdout, stderr, code } = await scsipr(`status ${disk.url} ${flags}`);
    expect(code).toBe(0);
    expect(stdout + stderr).not.toMatch(/[^\P{Cc}\n]/u);
    expect(stdout).toContain('\\u001b[2J');
  }
});

describe('a device that tells less', () => {
  test('without full status or capabilities, what it would not say is null', async () => {
    const disk = await practice({ scenario: 'stuck' });
    disk.answer = (cdb, real) => (isRead(cdb, 2) ? withSense(5, 0x24, 0) : withoutFullStatus(cdb, real));
    expect(await ok(`status ${disk.url}`)).toMatchObject({
      reservation: { key: '0xa1', initiator: null, thisHost: null },
      registrations: Array(2).fill({
        key: '0xa1',
        holder: null,
        targetPort: null,
        allTargetPorts: null,
        initiator: null,
      }),
      capabilities: null,
      paths: [{ registered: null, mayWrite: null }],
    });
    expect((await json(`full-status ${disk.url}`)).code).toBe(5);
  });

  test('capabilities are shown even where a conflict hides the keys', async () => {
    const disk = await practice();
    const { capabilities } = await ok(`status ${disk.url}`);
    disk.answer = (cdb, real) => (cdb[0] === 0x12 || isRead(cdb, 2) ? real() : withStatus(0x18));
    expect(await ok(`status ${disk.url}`)).toMatchObject({
      state: 'spc2-reserved',
      registrations: null,
      capabilities: { ...capabilities },
    });
  });

  test('without persistent reservations it exits 9', async () => {
    const disk = await practice();
    disk.answer = (cdb, real) => (isRead(cdb) ? withSense(5, 0x20, 0) : real());
    for (const command of ['status', 'keys', 'register --key 1', 'check --free'])
      expect((await json(`${command} ${disk.url}`)).code).toBe(9);
    expect(disk.sent).toEqual([]);
  });
});

describe('trustworthy replies', () => {
  test('unit attentions are retried and reported, but not for ever', async () => {
    const disk = await practice();
    let left = 2;
    disk.answer = (cdb, real) => (isRead(cdb, 0) && left-- > 0 ? withSense(6, 0x2a, 5) : real());
    expect(await ok(`status ${disk.url}`)).toMatchObject({
      unitAttentions: ['registrations preempted (06/2a/05)'],
      warnings: [{ code: 'unit-attention' }],
    });
    left = Infinity;
    expect((await json(`status ${disk.url}`)).code).toBe(6);
  });

  test('a deferred error is reported, and the command that it displaced is sent', async () => {
    const disk = await practice();
    let left = 1;
    disk.answer = (cdb, real) => (isRead(cdb, 0) && left-- > 0 ? withSense(3, 0x0c, 0, 0x71) : real());
    expect(codes((await ok(`keys ${disk.url}`)).warnings)).toEqual(['deferred-error']);
  });

  test.each([
    [withSense(2, 4, 1), 2],
    [withSense(3, 0x11, 0), 3],
    [withSense(4, 0x44, 0), 3],
    [withStatus(0x08), 26],
    [withStatus(0x28), 27],
    [withStatus(0x30), 28],
    [withStatus(0x40), 29],
    [withStatus(0x22), 99],
    [withData(Buffer.from('000000010000000300', 'hex')), 97],
    [withData(Buffer.from('0000', 'hex')), 97],
  ])('bad answer %# has its exit code, with and without --json', async (answer, exit) => {
    const disk = await practice();
    disk.answer = (cdb, real) => (isRead(cdb, 0) ? answer : real());
    const results = await Promise.all([json, scsipr].map((run) => run(`status ${disk.url} --timeout 3`)));
    expect(results.map(({ code }) => code)).toEqual([exit, exit]);
    expect(results[0].device.state).toBeUndefined();
  });

  test('a long list is fetched again with more room', async () => {
    const disk = await practice({ state: { registrants: many(200) } });
    const device = await ok(`status ${disk.url}`);
    expect(device.registrations.filter(({ initiator }) => initiator)).toHaveLength(200);
    expect(codes(device.warnings)).toEqual(['keys-without-reservation']);
  });

  test('a list that stays cut is flagged, and proves no key absent', async () => {
    const disk = await practice({ state: { registrants: many(1100) } });
    disk.answer = (cdb, real) => (isRead(cdb) && cdb.readUInt16BE(7) > 8192 ? withSense(5, 0x24, 0) : real());
    expect(codes((await ok(`status ${disk.url}`)).warnings)).toContain('reply-cut');
    const keys = await json(`keys ${disk.url}`);
    expect([keys.code, keys.device.keys.length]).toEqual([97, 1023]);
    expect((await json(`check ${disk.url} --not-registered 44c`)).device.error.code).toBe('cannot-tell');
  });

  test('a full status that is cut silently, even with more room, is found out by the count of keys', async () => {
    const disk = await practice({ state: { registrants: many(200) } });
    disk.answer = (cdb, real) => {
      if (!isRead(cdb, 3)) return real();
      const { generation, registrants } = disk.state();
      return withData(
        encodeFullStatus(generation, descriptorsOf({ ...disk.state(), registrants: registrants.slice(0, 103) })),
      );
    };
    const { code, device } = await json(`full-status ${disk.url}`);
    expect([code, device.error.message, device.reservation]).toEqual([
      97,
      expect.stringContaining('103 of 200'),
      undefined,
    ]);
    expect(codes((await ok(`status ${disk.url}`)).warnings)).toEqual(['reply-cut', 'keys-without-reservation']);
  });

  test('a change between two reads is never shown half', async () => {
    const disk = await practice({ scenario: 'stuck' });
    let due = true;
    disk.answer = (cdb, real) => {
      const answer = real();
      if (isRead(cdb, 0) && due)
        disk.set({
          generation: 3,
          registrants: [{ ...nexus('b'), key: 0xb1n }],
          reservation: { holder: nexus('b'), type: 1, element: null },
        });
      due &&= !isRead(cdb, 0);
      return answer;
    };
    const device = await ok(`status ${disk.url}`);
    expect([device.generation, device.reservation.key, keysOf(device)]).toEqual([3, '0xb1', ['0xb1']]);
    disk.answer = (cdb, real) => (disk.set({ generation: disk.state().generation + 1 }), real());
    expect((await json(`status ${disk.url}`)).code).toBe(97);
  });
});

describe('an SPC-2 reservation', () => {
  test('with PIRH it is named, and its undefined fields are null', async () => {
    const disk = await practice({ scenario: 'spc2' });
    const reservation = {
      kind: 'spc2',
      key: null,
      type: null,
      initiator: 'iqn.2026-01.org.example:backup-7,i,0x00023d000001',
    };
    for (const command of ['status', 'holder']) {
      expect(await ok(`${command} ${disk.url}`)).toMatchObject({
        state: 'spc2-reserved',
        generation: null,
        reservation,
        evidence: [{ source: 'spc2-r' }],
      });
    }
    expect(await ok(`full-status ${disk.url}`)).toMatchObject({ generation: null, reservation, registrations: [] });
  });

  test('without it, holder says that the name is unknown and how to find it', async () => {
    const disk = await practice({ scenario: 'spc2', features: { pirh: false } });
    const { code, stdout } = await scsipr(`holder ${disk.url}`);
    expect(code).toBe(0);
    expect(stdout).toMatch(/^SPC-2 reserved by a host that cannot be named from here/);
    expect(stdout).toMatch(/scsipr holder iscsi:\S+ --hosts HOST1,HOST2 --sudo/);
    expect(await json(`keys ${disk.url}`)).toMatchObject({
      code: 24,
      device: { error: { causes: ['spc2-reservation'] } },
    });
    expect((await json(`check ${disk.url} --not-registered 1`)).code).toBe(36);
    expect(disk.sent).toEqual([]);
  });
});

describe('many devices', () => {
  test('a URL without a LUN or a target expands, and the odd holder out is flagged', async () => {
    const disk = await practice({ scenario: 'stuck', luns: 300 });
    await ok(`takeover ${disk.lun(299)} --key b1 --type 5 --yes`);
    const { json: document } = await json(`status iscsi://127.0.0.1:${disk.port}`);
    expect(document.devices.map(({ device }) => device)).toEqual(
      Array.from({ length: 300 }, (_, lun) => disk.lun(lun)),
    );
    expect(document.devices.filter(({ warnings }) => codes(warnings).includes('holders-disagree'))).toMatchObject([
      { device: disk.lun(299) },
    ]);
    const { stdout } = await scsipr(`status ${disk.whole}`);
    expect(stdout).toMatch(/\n300 devices: 300 reserved; their holders disagree\..*\n$/);
    expect(stdout.match(/^\.\.\.\/\d+ +reserved /gm)).toHaveLength(300);
    expect(widest(stdout)).toBeLessThanOrEqual(100);
  });

  test('the exit code is that of the first failure, and the rest still answer', async () => {
    const disk = await practice();
    const { code, json: document } = await json(`status ${disk.url} /dev/null ${disk.lun(7)} ${disk.second}`);
    expect([code, document.ok]).toEqual([15, false]);
    expect(document.devices.map(({ error }) => error?.code)).toEqual([
      undefined,
      'not-scsi',
      'device-not-found',
      undefined,
    ]);
  });
});

test('the JSON of several devices is laid out as that of one is', async () => {
  const [first, second] = [await practice({ scenario: 'stuck' }), await practice()];
  const { stdout } = await scsipr(`status ${first.url} ${second.url} --json`);
  expect(JSON.parse(stdout).devices).toHaveLength(2);
  expect(stdout).toBe(`${JSON.stringify(JSON.parse(stdout), null, 2)}\n`);
});
