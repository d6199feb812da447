// The library in the process of a user's program.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { json, launch, ROOT, scratch } from '../support/cli.ts';
import { program } from '../support/library.ts';
import { practice } from '../support/practice.ts';
import { startRelay } from '../support/relay.ts';

const QUIET_END = { code: 0, stderr: '' };

test('require and import give the same one function', async () => {
  const { done } = program(`
    import { createRequire } from 'node:module';
    import { connect } from 'scsipr';
    const required = createRequire(process.cwd() + '/')('scsipr');
    console.log(Object.keys(required).join(), required.connect === connect);`);
  expect(await done).toMatchObject({ ...QUIET_END, stdout: 'connect true\n' });
});

test('neither importing it nor using it changes the process', async () => {
  const disk = await practice({ luns: 600 });
  const { done } = program(
    `
    import { deepStrictEqual } from 'node:assert';
    import { defaultMaxListeners } from 'node:events';
    import { cachedDataVersionTag } from 'node:v8';
    const BUILT_IN = [globalThis, Object.prototype, Array.prototype, BigInt.prototype, Promise.prototype, Error, Symbol];
    const state = () => ({
      properties: BUILT_IN.map((object) => Reflect.ownKeys(object).map(String).sort()),
      listeners: process.eventNames().map((name) => [name, process.listenerCount(name)]),
      // It changes with any of V8's flags.
      flags: cachedDataVersionTag(),
      errors: [Error.stackTraceLimit, Error.prepareStackTrace],
      process: [{ ...process.env }, process.cwd(), process.title, process.exitCode, defaultMaxListeners],
    });
    const before = state();
    const { connect } = await import('scsipr');
    deepStrictEqual(state(), before);
    const [, url, whole] = process.argv;
    const client = connect();
    const documents = [await client.join(url, { key: 'a1' }), await client.status(whole)];
    for await (const event of client.watch(url, { count: 1 })) documents.push(event);
    deepStrictEqual(documents.map(({ ok }) => ok), [true, true, true]);
    deepStrictEqual(state(), before);`,
    [disk.url, disk.whole],
  );
  expect(await done).toMatchObject({ ...QUIET_END, stdout: '' });
});

test('the environment counts only where it is given', async () => {
  const { done } = program(
    `
    import { connect } from 'scsipr';
    for (const options of [{}, { env: process.env }])
      console.log(await connect(options).status(process.argv[1]).then(({ ok }) => ok, ({ code }) => code));`,
    [(await practice()).url],
    { env: { LIBISCSI_CHAP_USERNAME: 'a-user-without-a-secret' } },
  );
  expect(await done).toMatchObject({ ...QUIET_END, stdout: 'true\nusage\n' });
});

/** Every wait in it is longer than a test may take, so a timer or socket that was left would fail the test. */
const BUSY = `
  import { connect } from 'scsipr';
  const [, url, silent] = process.argv;
  const client = connect({ timeout: 3600 });
  await client.join(url, { key: 'a1' });
  console.log((await client.status(url)).devices[0].state);`;

test('a client that is idle lets the process end', async () => {
  expect(await program(BUSY, [(await practice()).url]).done).toMatchObject({ ...QUIET_END, stdout: 'reserved\n' });
});

test('close lets the process end, whatever was under way', async () => {
  const disk = await practice({ luns: 2 });
  const silent = await startRelay(disk.url);
  onTestFinished(silent.close);
  silent.onPdu = () => 'stall';
  const { done } = program(
    `${BUSY}
    const watching = client.watch(url, { interval: 3600 });
    const calls = [client.status(silent), client.check(url, { free: true, wait: 3600 }), client.watch(silent).next()];
    await watching.next();
    await client.spc2Reserve(url.replace(/0$/, '1'), { hold: true });
    await client.close();
    console.log((await Promise.all(calls)).map(({ ok, done }) => ok ?? done).join());`,
    [disk.url, silent.url],
  );
  expect(await done).toMatchObject({ ...QUIET_END, stdout: 'reserved\nfalse,false,true\n' });
});

test('the workers of node:cluster take turns with the identity', async () => {
  const [disk, folder] = [await practice({ luns: 2 }), scratch()];
  onTestFinished(folder.remove);
  const script = folder.write(
    'workers.cjs',
    `const cluster = require('node:cluster');
    async function work() {
      const client = require(${JSON.stringify(ROOT)}).connect();
      const disk = process.argv[2] + '/' + (cluster.worker.id - 1);
      for (let key = 1n; key <= 30n; key++) {
        const [{ error, warnings }] = (await client.register(disk, { key, oldKey: key - 1n })).devices;
        if (error || warnings.some(({ code }) => code === 'reconnected')) console.error(error, warnings);
      }
      cluster.worker.disconnect();
    }
    if (cluster.isPrimary) cluster.fork(), cluster.fork();
    else work();`,
  );
  expect(await launch(process.execPath, [script, disk.whole]).done).toMatchObject(QUIET_END);
  expect([disk.keys(0), disk.keys(1)]).toEqual([['1e'], ['1e']]);
});

test("the manual's example prints what the manual says", async () => {
  const page = readFileSync(join(ROOT, 'docs/library.md'), 'utf8');
  const [example, printed] = ['js', 'text'].map((kind) => new RegExp(`\`\`\`${kind}\\n([^]*?)\`\`\``).exec(page)[1]);
  const disk = await practice({ scenario: 'stuck' });
  expect(await program(example, [], { env: { DISK: disk.url } }).done).toMatchObject({ ...QUIET_END, stdout: printed });
  expect((await json(`keys ${disk.url}`)).device.keys).toEqual(['0xb1']);
});
