// Writes the V8 code cache of each bundle in dist/.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';

/**
 * A cache holds only the functions that have run, so each bundle first does its main job on the practice target.
 * `status` reads one LUN and then the whole target, which has enough of them for a long table.
 *
 * @param root The folder that holds bin/ and dist/.
 * @param node The command that starts the Node which is to use the caches: its path, after an emulator if it needs one.
 */
export async function writeCodeCaches(root, node = [process.execPath]) {
  const [program, ...options] = node;
  const env = {
    ...process.env,
    NODE_OPTIONS: '',
    LIBISCSI_CHAP_USERNAME: undefined,
    LIBISCSI_CHAP_TARGET_USERNAME: undefined,
  };
  const target = spawn(
    process.execPath,
    [join(root, 'bin/scsipr.js'), 'serve', '--scenario', 'stuck', '--luns', '40'],
    {
      env,
      stdio: ['ignore', 'pipe', 'inherit'],
    },
  );
  try {
    const [url] = await once(createInterface(target.stdout), 'line', { signal: AbortSignal.timeout(60_000) });
    // A cache also marks each function that grew hot, and V8 then compiles it to machine code at its first call. That
    // would cost a single read 5 ms. The flag is put back, as a cache is valid only under the flags that it was made with.
    const warm = `
      const { load, cacheOf } = require(${JSON.stringify(join(root, 'bin/launch.js'))});
      const [name, ...words] = process.argv.slice(1);
      const { main, script } = load(name);
      const { setFlagsFromString } = require('node:v8');
      setFlagsFromString('--no-sparkplug');
      process.on('exit', () => {
        setFlagsFromString('--sparkplug');
        require('node:fs').writeFileSync(cacheOf(name), script.createCachedData());
      });
      main(words);`;
    for (const words of [
      ['scsipr', 'status', url, url.replace(/\/0$/, '')],
      ['sg-persist', '-n', '-k', url],
      ['fence-agent', '--action=status', '--key=a1', '--quiet', `--devices=${url}`],
    ]) {
      execFileSync(program, [...options, '-e', warm, '--', ...words], { env, stdio: ['ignore', 'ignore', 'inherit'] });
    }
  } finally {
    target.kill();
  }
}
