// Forty disks on a screen of 80 columns.
import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { as, flat, scratch, scsipr } from '../support/cli.ts';
import { inProcess } from '../support/in-process.ts';
import { nexus } from '../support/nexus.ts';
import { practice } from '../support/practice.ts';

const { columns } = process.stdout;
beforeEach(() => void (process.stdout.columns = 80));
afterEach(() => void (process.stdout.columns = columns));

const run = async (line, answer?) => (await inProcess(line.split(' '), answer)).output;
const linesOf = (text) => text.trimEnd().split('\n');
const times = (text, phrase) => flat(text).split(phrase).length - 1;
const forty = (scenario = 'stuck') => practice({ scenario, luns: 40 });
const FREE = { registrants: [], reservation: null };

function fileOf(lines) {
  const folder = scratch();
  onTestFinished(folder.remove);
  return folder.write('steps', lines.join('\n'));
}

function expectScreenful(text, total) {
  const lines = linesOf(text);
  expect(lines.length, text).toBeLessThan(25);
  expect(lines.filter((line) => line.length > 80 && !line.startsWith('  '))).toEqual([]);
  expect(lines.at(-1)).toBe(total);
}

describe('forty disks that are alike', () => {
  test.each([
    ['holder', '40 reserved'],
    ['keys', '40 read'],
    ['reservation', '40 read'],
    ['capabilities', '40 read'],
    ['full-status', '40 read'],
    ['check --registered a1 --type 5', '40 passed'],
    ['check --free --writable', '40 failed'],
    ['join --expand --yes --key c1', '40 changed'],
    ['unregister --expand --yes --key c1', '40 unchanged'],
    ['release --expand --yes --key c1', '40 failed'],
    ['reserve --expand --yes --key c1 --type 1', '1 failed and 39 left alone'],
    ['takeover --expand --key c1 --type 1 --dry-run', '40 would change'],
    ['clear --expand', '40 failed'],
  ])('%s fits, and ends with the total', async (command, total) => {
    const { whole } = await forty();
    expectScreenful(await run(`${command} ${whole}`), `40 devices: ${total}.`);
  });

  test('a warning is put once, and --verbose gives each disk with its own commands', async () => {
    const rig = await forty();
    expect(times(await run(`join ${rig.whole} --expand -y --key c1`), 'Warning:')).toBe(1);
    const all = await run(`holder ${rig.whole} --verbose`);
    expect([times(all, 'Held by 0xa1'), times(all, 'Serial:')]).toEqual([40, 40]);
    expect(all).toContain(`scsipr clear ${rig.lun(39)}\n`);
  });

  test('a question is put once, and says which disks lose what', async () => {
    const rig = await forty();
    rig.set({ registrants: [...rig.state(7).registrants, { ...nexus('extra'), key: 0xeen }] }, 7);
    const text = await run(`clear ${rig.whole} --expand`, true);
    const [question, ...rest] = text.split('Go ahead?');
    expect([linesOf(question).length < 20, rest.length]).toEqual([true, 1]);
    const [most, odd] = flat(question).split(`On ${rig.lun(7)}:`);
    expect([most.includes(`On ${rig.whole}/{0..6, 8..39}:`), most.includes('0xee'), odd.includes('0xee')]).toEqual([
      true,
      false,
      true,
    ]);
    expect(rig.keys(39)).toEqual([]);
  });
});

describe('one bad disk of forty', () => {
  test('check begins with it, and lists on standard output what failed there', async () => {
    const rig = await forty();
    rig.set(FREE, 17);
    const { code, stdout, stderr } = await scsipr(`check ${rig.whole} --type 5 --not-registered c1`);
    expect([code, linesOf(stdout)]).toEqual([
      36,
      [
        `${rig.lun(17)}:`,
        '1 check of 2 failed.',
        '- Failed: Expected type 5 (write-exclusive-registrants-only), but there is no reservation.',
        '- Passed: 0xc1 is not registered.',
        '',
        `${rig.whole}/{0..16, 18..39}:`,
        'Passed.',
        '- 0xc1 is not registered.',
        '- It is reserved as type 5 (write-exclusive-registrants-only).',
        '',
        '40 devices: 1 failed and 39 passed.',
      ],
    ]);
    expect(stderr).toContain(`scsipr status ${rig.lun(17)}\n`);
  });

  test('the cause comes before the disks that were left alone, and keeps its name in their error', async () => {
    const rig = await forty();
    rig.set({ reservation: { ...rig.state(17).reservation, type: 6 } }, 17);
    const text = flat(await run(`join ${rig.whole} --expand -y --key c1`));
    expect(text.startsWith(`Error: ${rig.lun(17)}: The type differs`), text).toBe(true);
    expect(text).toContain(`Error: ${rig.whole}/{0..16, 18..39}: Left alone, because ${rig.lun(17)} failed.`);
  });

  test('status shows which keys are on which disks, and its notes are codes alone', async () => {
    const rig = await forty();
    await run(`register ${rig.whole} --expand -y --key c1 ${as('c')}`);
    await run(`unregister ${rig.lun(17)} --key c1 ${as('c')}`);
    const text = await run(`status ${rig.whole} ${rig.lun(99)}`);
    const rows = linesOf(text).map((line) => line.split(/ {2,}/));
    expect(rows.find(([name]) => name.startsWith('.../'))).toEqual(['.../99', 'error', 'device-not-found']);
    expect(rows).toContainEqual(['.../16', 'reserved', '0xa1', 'wero', '2']);
    expect(rows).toContainEqual(['.../17', 'reserved', '0xa1', 'wero', '1', 'key-missing']);
    expect(rows).toContainEqual(['0xa1', 'node-1', '.../{0..39}']);
    expect(rows).toContainEqual(['0xc1', 'c', '.../{0..16, 18..39}']);
  });
});

describe('a batch', () => {
  test('tells one command on forty disks once, and a warning once', async () => {
    const rig = await forty('empty');
    const lines = Array.from({ length: 40 }, (_, lun) => [
      `register ${rig.lun(lun)} --key a1`,
      `join ${rig.lun(lun)} --key a1`,
    ]);
    const text = await run(`batch ${fileOf(lines.flat())}`);
    expectScreenful(text, 'Ran 80 of 80 commands on 40 devices: 40 changed.');
    expect([text.match(/^Lines .*/gm), times(text, 'Warning:')]).toEqual([
      ['Lines 1, 3, 5, 7 and 36 more: register', 'Lines 2, 4, 6, 8 and 36 more: join'],
      1,
    ]);
  });

  test('keeps the order of what happens to a disk, and tells what ran before a failure', async () => {
    const { lun } = await practice({ luns: 3 });
    const lines = [`keys ${lun(0)}`, `register ${lun(1)} --key a1`, `keys ${lun(1)}`, `check ${lun(1)} --free`];
    const text = await run(`batch ${fileOf([...lines, `register ${lun(2)} --key a1`])}`);
    expect(text.match(/^Lines? .*/gm)).toEqual(['Line 1: keys', 'Line 2: register', 'Line 3: keys', 'Line 4: check']);
    expect(flat(text)).toContain('Ran 4 of 5 commands on 2 devices: 1 failed after a change and 1 unchanged.');
  });

  test('tells what has run before it asks', async () => {
    const { lun } = await practice({ scenario: 'stuck', luns: 2 });
    const text = await run(`batch ${fileOf([`keys ${lun(0)}`, `clear ${lun(0)}`, `keys ${lun(1)}`])}`, true);
    expect(text.match(/^Line \d|Go ahead/gm)).toEqual(['Line 1', 'Go ahead', 'Line 3', 'Line 2']);
  });
});

describe('--quiet', () => {
  test.each([
    ['status WHOLE', '3 devices: 3 free.'],
    ['holder ONE', '1 device: 1 free.'],
    ['join WHOLE --expand --yes --key a1', '3 devices: 3 changed.'],
    ['spc2 reserve ONE', '1 device: 1 changed.'],
    ['watch WHOLE --count 1', ''],
  ])('%s prints only its closing line', async (command, closing) => {
    const { url, whole } = await practice({ luns: 3 });
    expect((await run(`${command.replace('WHOLE', whole).replace('ONE', url)} -q`)).trimEnd()).toBe(closing);
  });

  test('validate prints only its verdict', async () => {
    expect(await run(`validate ${(await practice()).url} -qy`)).toMatch(/^Fit for fencing[^\n]*\n$/);
  });

  test('a failure is still told, in a batch too', async () => {
    const rig = await practice({ scenario: 'stuck', luns: 3 });
    rig.set(FREE, 1);
    const check = `check ${rig.whole} --registered a1`;
    for (const text of [await run(`${check} -q`), await run(`batch -q ${fileOf([`keys ${rig.url}`, check])}`)]) {
      expect(flat(text)).toContain(`Error: ${rig.lun(1)}: 0xa1 is not registered.`);
      expect(text).not.toMatch(/practice\/[02{]|Line 1/);
      expect(linesOf(text).at(-1)).toContain('3 devices: 1 failed and 2');
    }
  });

  test('it takes nothing from JSON, or from the bytes of --hex', async () => {
    const { whole } = await practice({ luns: 2 });
    expect(JSON.parse(await run(`keys ${whole} -qj`)).devices).toHaveLength(2);
    expect(await run(`keys ${whole} --hex -q`)).toBe(await run(`keys ${whole} --hex`));
  });
});
