import { describe, expect, onTestFinished, test } from 'vitest';
import { describeCommands } from '../../src/cli/manifest.ts';
import { camelCased, dashed } from '../../src/client/names.ts';
import { json, scratch } from '../support/cli.ts';
import { connect, library, nameOf } from '../support/library.ts';
import { practice } from '../support/practice.ts';
import { freePort, until } from '../support/process.ts';

const flagsOf = (options) =>
  Object.entries(options).flatMap(([name, value]) => [`--${dashed(name)}`, ...(value === true ? [] : [String(value)])]);

/** What differs between two practice targets, and between two runs. */
const comparable = (document, { port }) =>
  JSON.parse(
    JSON.stringify({ ...document, time: undefined })
      .replaceAll(`:${port}`, ':PORT')
      .replace(/736373697072\w{4}/g, 'TEMPORARY'),
  );

const STUCK = { scenario: 'stuck' };
const JOINED = { before: ['join', { key: 'b1', type: 1 }] };

/** The method, its options, the disk that it meets, and whether it succeeds. */
const CASES = [
  ['status', {}, STUCK, true],
  ['status', { noFullStatus: true }, STUCK, true],
  ['holder', {}, { scenario: 'spc2' }, true],
  ['keys', {}, STUCK, true],
  ['reservation', {}, STUCK, true],
  ['capabilities', {}, STUCK, true],
  ['fullStatus', {}, STUCK, true],
  ['check', { registered: 'a1', type: 'wero' }, STUCK, true],
  ['check', { free: true }, STUCK, false],
  ['register', { key: 'b1', aptpl: true }, STUCK, true],
  ['unregister', { key: 'b1' }, JOINED, true],
  ['reserve', { key: 'b1', type: 3 }, { before: ['register', { key: 'b1' }] }, true],
  ['reserve', { key: 'b1', type: 3 }, STUCK, false],
  ['release', { key: 'b1' }, JOINED, true],
  ['preempt', { key: 'b1', victim: 'a1', abort: true }, { ...STUCK, before: ['register', { key: 'b1' }] }, true],
  ['clear', { yes: true }, STUCK, true],
  ['clear', { dryRun: true }, STUCK, true],
  ['clear', {}, STUCK, false],
  ['move', { key: 'b1', newKey: 'c1', to: `${nameOf('c')},i,0x00023d000001` }, JOINED, true],
  ['replaceLost', { key: 'b1', type: 5, yes: true }, { state: { lost: true } }, true],
  ['join', { key: 'b1' }, {}, true],
  ['fence', { key: 'b1', victim: 'a1' }, STUCK, true],
  ['takeover', { key: 'b1', type: 5, expectHolder: 'a1' }, STUCK, true],
  ['handover', { key: 'b1', to: 'c1' }, JOINED, false],
  ['leave', { key: 'b1' }, JOINED, true],
  ['evict', { victim: 'a1', yes: true }, STUCK, true],
  ['validate', { yes: true, write: true }, {}, true],
  ['spc2Reserve', { ten: true }, {}, true],
  ['spc2Release', {}, { scenario: 'spc2' }, false],
  ['reset', { yes: true }, { scenario: 'spc2' }, true],
];

test.each(CASES)('%s %j resolves to what --json prints', async (method, options, { before, ...setting }, ok) => {
  const [ours, theirs] = [await practice(setting), await practice(setting)];
  const initiatorName = nameOf('b');
  const client = connect({ initiatorName });
  if (before) for (const { url } of [ours, theirs]) await client[before[0]](url, before[1]);
  const document = await client[method](ours.url, options);
  const printed = await json([...dashed(method).split(' '), theirs.url, ...flagsOf({ ...options, initiatorName })]);
  expect(document).toStrictEqual(JSON.parse(JSON.stringify(document)));
  expect(comparable(document, ours)).toEqual(comparable(printed.json, theirs));
  expect([document.ok, ours.keys()]).toEqual([ok, theirs.keys()]);
});

test('decode resolves to what --json prints', async () => {
  const input = '00000002 00000008 00000000000000a1';
  const document = await connect().decode(input, { kind: 'keys' });
  expect(document).toEqual({ ...(await json('decode keys', { input })).json, time: expect.any(String) });
  expect(document.devices[0].keys).toEqual(['0xa1']);
});

test('batch resolves to what --json prints, and stops at the first failure', async () => {
  const [ours, theirs] = [await practice(), await practice()];
  const steps = [
    ['join', { key: 'b1' }],
    ['fullStatus', {}],
    ['check', { free: true }],
    ['release', { key: 'b1' }],
  ];
  const document = await connect().batch(steps.map(([command, options]) => ({ command, devices: ours.url, options })));
  const input = steps.map(([name, options]) => [dashed(name), theirs.url, ...flagsOf(options)].join(' ')).join('\n');
  expect(comparable(document, ours)).toEqual(comparable((await json('batch -', { input })).json, theirs));
  expect(document.devices.map(({ ok }) => ok)).toEqual([true, true, false]);
});

test('every command is a method that is compared with it, and every flag is an option', async () => {
  const commands = (await describeCommands()).filter(({ name }) => !['serve', 'completion'].includes(name));
  const methods = commands.map(({ name }) => camelCased(name)).sort();
  const client = connect();
  expect(Object.keys(client).sort()).toEqual([...methods, 'close'].sort());
  expect([...new Set(CASES.map(([method]) => method)), 'batch', 'decode', 'watch'].sort()).toEqual(methods);
  for (const { name, flags } of commands) {
    const call = client[camelCased(name)]([], { unheardOf: true });
    const { hint } = await (call.next?.() ?? call).catch((error) => error);
    const wanted = flags.filter(
      (flag) => !['json', 'hex', 'prometheus', 'quiet', 'verbose', 'no-aptpl'].includes(flag.name),
    );
    expect(hint.match(/\w+/g), name).toEqual(expect.arrayContaining(wanted.map((flag) => camelCased(flag.name))));
  }
});

test('a key is a string or a bigint, and devices are one or many', async () => {
  const disk = await practice({ luns: 2 });
  expect((await connect().join([disk.lun(0), disk.lun(1)], { key: 0xffffffffffffffffn })).ok).toBe(true);
  expect([disk.keys(0), disk.keys(1)]).toEqual([['ffffffffffffffff'], ['ffffffffffffffff']]);
});

describe('a mistake in the arguments rejects, and nothing is sent', () => {
  test.each([
    ['join', {}, /^key: The value is missing/],
    ['join', { key: 10 }, /^key: .* a key in a string/],
    ['join', { key: -1n }, /^key: .*not a hexadecimal key/],
    ['join', { key: 1n << 64n }, /more than 64 bits/],
    ['join', { key: 0n }, /key 0/],
    ['join', { key: 'a1', dryrun: true }, /^dryrun is not an option/],
    ['join', { key: 'a1', type: 2 }, /not a reservation type/],
    ['clear', { yes: 'no' }, /^yes: .*true or false/],
    ['clear', new Map([['dryRun', true]]), /^The options: .*an object/],
    ['status', { timeout: NaN }, /^timeout: /],
    ['status', { signal: {} }, /AbortSignal/],
    ['status', { sudo: true }, /none is named/],
    ['check', {}, /nothing to check/],
    ['fullStatus', { noFullStatus: true }, /cannot run under/],
  ])('%s %o', async (method, options, message) => {
    const disk = await practice();
    let commands = 0;
    disk.answer = (cdb, real) => (commands++, real());
    const call = connect()[method](disk.url, options);
    const error = await call.then(expect.unreachable, (caught) => caught);
    expect(error).toBeInstanceOf(Error);
    expect([error.code, error.message, commands]).toEqual(['usage', expect.stringMatching(message), 0]);
  });

  test.each([[[]], [undefined], [[7]], ['iscsi://bad:port/x/1']])('the devices %j', async (devices) => {
    await expect(connect().status(devices)).rejects.toMatchObject({ code: 'usage' });
  });

  test.each([
    [{ command: 'join' }, /^Step 2: key/],
    [{ command: 'watch' }, /^Step 2: That command cannot run/],
    [{ command: 'spc2Reserve', options: { hold: true } }, /^Step 2: A step cannot use hold/],
  ])('a later step %j of a batch', async (step, message) => {
    const { url: devices, sent } = await practice();
    const steps = [{ command: 'join', options: { key: 'a1' } }, step].map((each) => ({ ...each, devices }));
    await expect(connect().batch(steps)).rejects.toThrow(message);
    expect(sent).toEqual([]);
  });

  test('connect throws for its own options', () => {
    expect(() => library.connect({ isid: 'xyz' })).toThrow(/^isid: .*not an ISID/);
  });
});

test('a failure resolves', async () => {
  const folder = scratch();
  onTestFinished(folder.remove);
  const document = await connect().status([`iscsi://127.0.0.1:${await freePort()}/iqn.x/0`, `${folder.path}/absent`]);
  expect([document.ok, document.devices.map(({ error }) => error.code)]).toEqual([
    false,
    ['connection-failed', 'device-not-found'],
  ]);
});

describe('what would ask', () => {
  const fail = () => {
    throw new Error('no terminal');
  };

  test.each([
    ['nothing', {}, {}, false],
    ["the call's yes", {}, { yes: true }, true],
    ["the client's yes", { yes: true }, {}, true],
    ["the client's yes and the call's no", { yes: true }, { yes: false }, false],
    ["the client's confirm", { confirm: async () => true }, {}, true],
    ["the client's yes and a call's confirm that says no", { yes: true }, { confirm: () => false }, false],
    ['a confirm that gives a string', {}, { confirm: () => 'no' }, false],
    ['a confirm that throws', {}, { confirm: fail }, false],
  ])('with %s', async (_, defaults, options, cleared) => {
    const disk = await practice(STUCK);
    const { devices } = await connect(defaults).clear(disk.url, options);
    expect([devices[0].error?.code, disk.keys()]).toEqual(cleared ? [undefined, []] : ['not-confirmed', ['a1', 'a1']]);
  });

  test('confirm is shown what would be lost, and close ends the wait for it', async () => {
    const [disk, client, questions] = [await practice(STUCK), connect(), []];
    const clearing = client.clear(disk.url, { confirm: (question) => new Promise(() => questions.push(question)) });
    await until(() => questions.length);
    await client.close();
    expect([questions, (await clearing).ok, disk.sent]).toEqual([[expect.stringContaining('0xa1')], false, []]);
  });

  test('stops a batch before its first step', async () => {
    const { url: devices, sent } = await practice();
    const steps = [
      { command: 'join', devices, options: { key: 'a1' } },
      { command: 'clear', devices },
    ];
    expect([(await connect().batch(steps)).error.code, sent]).toEqual(['not-confirmed', []]);
    expect((await connect().batch(steps, { confirm: () => true })).ok).toBe(true);
  });
});

describe('watch', () => {
  test('gives what --json prints', async () => {
    const { url } = await practice(STUCK);
    const events = [];
    for await (const event of connect().watch(url, { count: 1 })) events.push(event);
    expect(events).toEqual([{ ...(await json(`watch ${url} --count 1`)).json, time: expect.any(String) }]);
  });

  test("tells of its own client's change, also under an ISID, and ends with the loop", async () => {
    const [disk, client, events] = [await practice(), connect({ isid: '800000000001' }), []];
    const watching = client.watch(disk.url, { interval: 0.01 });
    for await (const { event, devices } of watching) {
      events.push([event, devices[0].state]);
      if (event !== 'start') break;
      expect((await client.register(disk.url, { key: 'a1' })).ok).toBe(true);
    }
    expect(events).toEqual([
      ['start', 'free'],
      ['change', 'registered'],
    ]);
    expect((await watching.next()).done).toBe(true);
  });

  test.each(['close', 'signal', 'return'])('%s ends it while it waits for a change', async (how) => {
    const [disk, client, stop] = [await practice(), connect(), new AbortController()];
    const watching = client.watch(disk.url, { interval: 3600, signal: stop.signal });
    await watching.next();
    const waiting = watching.next();
    await { close: () => client.close(), signal: () => stop.abort(), return: () => watching.return() }[how]();
    expect((await waiting).done).toBe(true);
  });
});

test('spc2Reserve with hold resolves once it holds, and close releases', async () => {
  const [disk, client] = [await practice(), connect()];
  expect((await client.spc2Reserve(disk.url, { hold: true })).ok).toBe(true);
  expect((await client.register(disk.url, { key: 'a1' })).devices[0].error.causes).toEqual(['spc2-reservation']);
  await client.close();
  expect(disk.sent.map(({ cdb }) => cdb[0])).toEqual([0x16, 0x5f, 0x17]);
});

test('trace hears the bytes, and its failure breaks off nothing', async () => {
  const [disk, lines] = [await practice(), []];
  const trace = (line) => {
    lines.push(line);
    throw new Error('the log is full');
  };
  expect((await connect().register(disk.url, { key: 'a1', trace })).ok).toBe(true);
  expect(lines).toContainEqual(expect.stringContaining('REGISTER: 5f 00'));
});
