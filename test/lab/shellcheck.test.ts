import { expect, test } from 'vitest';
import { launch, ROOT } from '../support/cli.ts';
import { tool, toolEnv } from './tools.ts';

test.each(['src/operations/cluster/remote.sh', 'packaging/watchdog.sh'])('shellcheck passes %s', async (name) => {
  const script = `${ROOT}/${name}`;
  expect(await launch(tool('shellcheck'), [script], { env: toolEnv() }).done).toMatchObject({ code: 0, stdout: '' });
});
