import { expect, test } from 'vitest';
import { launch, ROOT } from '../support/cli.ts';
import { tool, toolEnv } from './tools.ts';

test('shellcheck passes the script that runs on other hosts', async () => {
  const script = `${ROOT}/src/operations/cluster/remote.sh`;
  expect(await launch(tool('shellcheck'), [script], { env: toolEnv() }).done).toMatchObject({ code: 0, stdout: '' });
});
