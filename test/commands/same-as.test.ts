import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { connect } from '../../src/index.ts';
import { exitCodeOf } from '../../src/output/exit-codes.ts';
import { stableIsid } from '../../src/transport/iscsi/identity.ts';
import { codes, flat, ROOT, scratch } from '../support/cli.ts';
import { calledBy } from '../support/identity.ts';
import { inProcess } from '../support/in-process.ts';
import { nexus } from '../support/nexus.ts';
import { blocksOf, shell } from '../support/page.ts';
import { isRead, practice, withData, withoutFullStatus, withSense } from '../support/practice.ts';
import { validated } from '../support/schema.ts';

const folder = scratch();
afterAll(folder.remove);

const host = (name, key) => ({ ...nexus(name, 1, stableIsid(`iqn.2026-01.org.example:${name}`)), key });
const [A, B, C] = [host('a', 0xa1n), host('b', 0xb1n), host('c', 0xc1n)];
const heldBy = (holder, type = 5) => ({ holder, type, element: null });
const JOINED = { registrants: [A, B], reservation: heldBy(A), aptpl: true };
const WIPED = { registrants: [], reservation: null, aptpl: false };

const run = (line) => inProcess(line.split(' ').filter(Boolean));
let files = 0;
const write = (content) => folder.write(`saved-${++files}.json`, content);
const save = async (devices) => write((await run(`status ${devices} --json`)).output);

async function check(file, more = '') {
  const document = validated((await run(`check --same-as ${file} ${more} --json`)).output);
  const { devices } = document;
  return {
    ...document,
    code: exitCodeOf(document),
    device: devices[0],
    errors: devices.map(({ error }) => error?.code),
  };
}

async function saved(options) {
  const rig = await practice({ state: JOINED, ...options });
  return Object.assign(rig, { file: await save(rig.whole) });
}

/** Only the first key arrives. */
const cutKeys = (cdb, real) => (isRead(cdb, 0) ? withData(real().data.subarray(0, 16)) : real());

test('the commands of the manual pass while nothing has changed, and say what has', async () => {
  const rig = await practice({ state: JOINED, luns: 3 });
  const [before, after] = blocksOf('maintenance.md', 'Before and after work on the array');
  const options = { cwd: folder.path, env: { DISKS: rig.whole } };
  expect((await shell(before + after, options)).code).toBe(0);
  rig.set({ registrants: [A] }, 1);
  const { code, stderr } = await shell(after, options);
  expect([code, rig.sent]).toEqual([36, []]);
  expect(flat(stderr)).toContain('No longer registered: 0xb1');
  expect(stderr).toContain(`\n  scsipr register ${rig.lun(1)} --initiator-name ${B.initiator.name} --key 0xb1\n`);
});

describe('a difference', () => {
  test.each([
    ['everything is lost', JOINED, WIPED, /Now there is no reservation.*No longer registered.*APTPL was on/],
    ['the reservation is lost', JOINED, { reservation: null }, /There was a reservation of type 5/],
    ['APTPL is off', JOINED, { aptpl: false }, /^APTPL was on, and is off\.$/],
    ['APTPL is on', { ...JOINED, aptpl: false }, { aptpl: true }, /^APTPL was off, and is on\.$/],
    ['a host has another key', JOINED, { registrants: [A, { ...B, key: 0xb2n }] }, /Newly registered: 0xb2/],
    ['the holder has another key', JOINED, { registrants: [{ ...A, key: 0xa2n }, B] }, /Now there is .* 0xa2/],
    ['the type is another', JOINED, { reservation: heldBy(A, 1) }, /Now there is a reservation of type 1/],
    ['there is a reservation', { ...JOINED, reservation: null }, JOINED, /There was no reservation/],
    ['type 7 is lost', { ...JOINED, reservation: heldBy(null, 7) }, WIPED, /held by all registrants/],
    ['type 7 has narrowed', { ...JOINED, reservation: heldBy(null, 7) }, JOINED, /Now there is .* type 5/],
    ['a stranger has registered', JOINED, { registrants: [A, B, C] }, /^Newly registered: 0xc1/],
    ['another host holds it', JOINED, { reservation: heldBy(B) }, /Now there is .* held by 0xb1/],
    ['a stranger holds it', JOINED, { registrants: [B, C], reservation: heldBy(C, 1) }, /held by 0xc1/],
  ])('is told and mended when %s', async (_, state, change, told) => {
    const rig = await saved({ state });
    rig.set(change);
    const { code, device } = await check(rig.file);
    expect([code, device.error.code, rig.sent]).toEqual([36, 'check-failed', []]);
    expect(device.error.message).toMatch(told);
    for (const { command } of device.advice) {
      const { document, output } = await run(`${command.replace('scsipr ', '')} --yes`);
      expect(document.ok, `${command}\n${output}`).toBe(true);
    }
    expect((await check(rig.file)).device.error).toBeUndefined();
  });

  test("in a kernel's registrations is mended on its host, by the disk's identity, with one command for all paths", async () => {
    const rig = await saved({ scenario: 'stuck', state: {} });
    rig.set({ registrants: [], reservation: null });
    const { advice, identity } = (await check(rig.file)).device;
    const when = 'On the host of iqn.2026-01.org.example:node-1';
    expect(advice).toEqual([
      { when, command: `scsipr register wwid:${identity.wwid} --key 0xa1` },
      { when, command: `scsipr reserve wwid:${identity.wwid} --key 0xa1 --type 5` },
    ]);
  });

  test('that forty disks share is told once, and so is their loss', async () => {
    const rig = await saved({ scenario: 'stuck', state: {}, luns: 41 });
    const lines = async () => (await run(`check --same-as ${rig.file}`)).output.trimEnd().split('\n');
    for (let lun = 1; lun <= 40; lun++) rig.set(WIPED, lun);
    const told = await lines();
    expect(told).toContain('  scsipr register DEVICE --key 0xa1');
    expect(told.length).toBeLessThan(25);
    rig.target.units.length = 1;
    expect((await lines()).length).toBeLessThan(25);
  });

  test('in whose a key is shows by the names, and has no command', async () => {
    const rig = await saved();
    rig.set({ registrants: [A, { ...C, key: B.key }] });
    const { code, device } = await check(rig.file);
    expect([code, device.advice]).toEqual([36, undefined]);
    rig.answer = withoutFullStatus;
    expect((await check(rig.file)).device.checks).toMatchObject([
      { ok: true, message: expect.stringMatching(/goes by the keys/) },
    ]);
  });

  test('in the generation is none, and other conditions still count', async () => {
    const rig = await saved();
    rig.set({ generation: 77 });
    expect([(await check(rig.file, '--holder a1')).code, (await check(rig.file, '--holder b1')).code]).toEqual([0, 36]);
  });

  test('that passes is waited out, even a LUN that is not listed yet', async () => {
    const rig = await saved({ luns: 2 });
    const unit = rig.target.units.pop();
    let listings = 0;
    rig.answer = (cdb, real) => (cdb[0] === 0xa0 && ++listings === 3 && rig.target.units.push(unit), real());
    expect((await check(rig.file, `${rig.whole} --wait 50`)).errors).toEqual([undefined, undefined]);
  });
});

describe('a disk', () => {
  test('is found under another LUN, and compared with its own state', async () => {
    const rig = await practice({ state: JOINED, luns: 3 });
    rig.set(WIPED, 1);
    const file = await save(`${rig.lun(0)} ${rig.lun(1)}`);
    rig.target.units.push(rig.target.units.shift());
    const { code, devices } = await check(file);
    expect([code, ...devices.map(({ device, checks }) => [device, checks[0].savedAs])]).toEqual([
      0,
      [rig.lun(2), rig.lun(0)],
      [rig.lun(0), rig.lun(1)],
    ]);
  });

  test('is found under another target of the portal, and among the devices that are named', async () => {
    const rig = await saved();
    const moved = write(readFileSync(rig.file, 'utf8').replaceAll(':practice/', ':old/'));
    expect(await check(moved)).toMatchObject({ code: 0, devices: [{ device: rig.url }] });
    expect(await check(rig.file, rig.second)).toMatchObject({ code: 0, devices: [{ device: rig.second }] });
  });

  test('that has vanished fails, whether or not its target is named', async () => {
    const rig = await saved({ luns: 2 });
    rig.target.units.pop();
    for (const named of ['', rig.whole]) {
      const { code, errors, devices } = await check(rig.file, named);
      expect([code, errors, devices[1].device]).toEqual([36, [undefined, 'check-failed'], rig.lun(1)]);
    }
  });

  test('whose name leads to another with the same state fails', async () => {
    const rig = await saved();
    rig.target.units[0].serial = '5c5000000000bad';
    for (const named of ['', rig.url]) {
      const { code, devices } = await check(rig.file, named);
      expect([code, devices.length]).toEqual([36, 1]);
      expect(devices[0].error.message).toContain('The name now leads to another disk (naa.35c5000000000bad');
    }
  });

  test('that was local, and is nowhere now, fails', async () => {
    const rig = await saved();
    const local = write(readFileSync(rig.file, 'utf8').replaceAll(rig.url, join(folder.path, 'gone')));
    expect(await check(local)).toMatchObject({ code: 36, errors: ['check-failed'] });
  });

  test('that is not in the file fails if it was named, and is warned of if it was found', async () => {
    const rig = await practice({ luns: 2 });
    const file = await save(rig.url);
    expect((await check(file, `${rig.url} ${rig.lun(1)}`)).errors).toEqual([undefined, 'cannot-tell']);
    const { code, devices } = await check(file, rig.whole);
    expect([code, codes(devices[1].warnings)]).toEqual([0, ['not-saved']]);
  });

  test('without persistent reservations is as saved until it has them', async () => {
    const rig = await practice();
    rig.answer = (cdb, real) => (isRead(cdb) ? withSense(5, 0x20, 0) : real());
    const file = await save(rig.whole);
    expect([(await check(file)).code, (await check(file, '--free')).code]).toEqual([0, 9]);
    rig.answer = (cdb, real) => real();
    expect((await check(file)).code).toBe(36);
  });
});

describe('what is unknown does not pass', () => {
  const failing = (opcode) => (cdb, real, lun) => (cdb[0] === opcode && lun === 1 ? withSense(4, 0x44, 0) : real());

  test.each([
    ['could not be read', failing(0x5e)],
    ['could not be identified', failing(0x12)],
    ['had no identity', (cdb, real, lun) => (cdb[0] === 0x12 && cdb[1] && lun === 1 ? withSense(5, 0x24, 0) : real())],
    ['had a cut list of keys', (cdb, real, lun) => (lun === 1 ? cutKeys(cdb, real) : real())],
  ])('a disk that %s when it was saved', async (_, answer) => {
    const rig = Object.assign(await practice({ state: JOINED, luns: 2 }), { answer });
    const file = await save(rig.whole);
    rig.answer = (cdb, real) => real();
    expect(await check(file)).toMatchObject({ code: 36, errors: [undefined, 'cannot-tell'] });
  });

  test('a list of keys that is cut now, a disk that fails now, and an SPC-2 reservation', async () => {
    const rig = await saved({ luns: 2 });
    rig.answer = cutKeys;
    expect((await check(rig.file)).errors).toEqual(['cannot-tell', 'cannot-tell']);
    for (const opcode of [0x5e, 0x12]) {
      rig.answer = failing(opcode);
      expect((await check(rig.file)).errors).toEqual([undefined, 'hardware-error']);
    }
    const hidden = await saved({ scenario: 'spc2', state: {}, features: { pirh: false } });
    expect((await check(hidden.file)).errors).toEqual(['cannot-tell']);
  });

  test('twins, though two paths to one disk do', async () => {
    // Practice targets of one process have the same WWIDs.
    const [one, other] = [await practice({ state: JOINED }), await practice()];
    const paths = await save(`${one.url} ${one.second}`);
    expect([(await check(paths)).code, (await check(paths, one.url)).code]).toEqual([0, 36]);
    const both = `${one.url} ${other.url}`;
    expect((await check(await save(both))).errors).toEqual(['cannot-tell', 'cannot-tell']);
    expect((await check(await save(one.url), both)).errors).toEqual(['cannot-tell', 'cannot-tell']);
    other.set(JOINED);
    one.answer = other.answer = calledBy('IET', 'VIRTUAL-DISK');
    expect((await check(await save(both))).errors).toEqual(['cannot-tell', 'cannot-tell']);
  });
});

describe('the file', () => {
  test('can be saved as on Windows, or on one line', async () => {
    const text = readFileSync((await saved()).file, 'utf8');
    const crlf = text.replaceAll('\n', '\r\n');
    const wide = Buffer.from(`\ufeff${crlf}`, 'utf16le');
    const forms = [
      crlf,
      `\ufeff${text}`,
      wide,
      wide.subarray(2),
      Buffer.from(wide).swap16(),
      text.replace(/\n */g, ''),
    ];
    for (const form of forms) expect((await check(write(form))).code).toBe(0);
  });

  test('can be larger than other input', async () => {
    expect((await check(write(readFileSync((await saved()).file, 'utf8') + ' '.repeat(5e6)))).code).toBe(0);
  });

  test('can be from release 0.2.0', async () => {
    const rig = await practice({ scenario: 'stuck' });
    const text = readFileSync(join(ROOT, 'test/fixtures/status-0.2.0.json'), 'utf8');
    const [{ device, identity }] = JSON.parse(text).devices;
    rig.target.units[0].serial = identity.serial;
    const file = write(text.replaceAll(device, rig.url));
    expect((await check(file)).code).toBe(0);
    rig.set({ registrants: rig.state().registrants.slice(0, 1) });
    expect((await check(file)).device.error.message).toMatch(/^No longer registered: 0xa1 .* on target port 2\.$/);
  });

  test('is refused, with nothing sent, unless it is a saved status', async () => {
    const rig = await saved();
    const text = readFileSync(rig.file, 'utf8');
    const printed = async (line) => (await run(line)).output;
    const cases = [
      ['', /it is empty/],
      ['hunter2', /it is not JSON/],
      [await printed(`status ${rig.url}`), /it is not JSON/],
      [text.slice(0, -30), /cut, damaged or followed by more/],
      [text + text, /cut, damaged or followed by more/],
      ['null', /not a whole document/],
      [JSON.stringify(JSON.parse(text).devices), /not a whole document/],
      ['{"schema":1,"devices":[]}', /lists no device/],
      ['{"schema":1,"devices":[7]}', /device 1 has no name/],
      [text.replace('"schema": 1', '"schema": 2'), /has the schema 2/],
      [text.replace('"0xb1"', '"hunter2"'), /the state of device 1 is damaged/],
      [await printed('status --json'), /failed before it read a device/],
      [await printed(`keys ${rig.url} --json`), /another command/],
      [await printed(`check ${rig.url} --free --json`), /another command/],
      [await printed(`watch ${rig.url} --count 1 --json`), /another command/],
    ];
    let commands = 0;
    rig.answer = (cdb, real) => (commands++, real());
    for (const [content, cause] of cases) {
      const { code, error } = await check(write(content), rig.url);
      expect([code, error.message]).toEqual([1, expect.stringMatching(cause)]);
      expect(error.message).not.toContain('hunter2');
    }
    expect([(await check(rig.file, '--hosts node1')).code, commands]).toEqual([1, 0]);
  });

  test('can be written and used by the library', async () => {
    const { url } = await practice({ state: JOINED });
    const client = connect();
    const sameAs = write(JSON.stringify(await client.status(url)));
    expect(await client.check([], { sameAs, only: [0xa1n, 'b1'] })).toMatchObject({
      ok: true,
      devices: [{ device: url }],
    });
    await client.close();
  });
});

test('--only passes while no other key is registered, and not on a cut list', async () => {
  const rig = await practice({ state: JOINED });
  const failure = async (flags) => (await run(`check ${rig.url} ${flags}`)).document.devices[0].error;
  expect(await failure('--only a1 --only b1 --only c1')).toBeUndefined();
  expect(await failure('--only a1')).toMatchObject({
    code: 'check-failed',
    message: expect.stringMatching(/found 0xb1/),
  });
  rig.answer = cutKeys;
  expect([(await failure('--only a1')).code, (await failure('--only b1')).code]).toEqual([
    'cannot-tell',
    'check-failed',
  ]);
});
