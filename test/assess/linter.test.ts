import { ESLint } from 'eslint';
import { expect, test } from 'vitest';
import { ROOT } from '../support/cli.ts';

const MISTAKES = [
  "import { isSameNexus } from '../../assess/nexus.ts';",
  "import { admitted } from '../../model/access.ts';",
  "import { portName } from '../../scsi/transport-id-text.ts';",
  "import { Engine } from '../change/engine/engine.ts';",
  "export const isHost = (id: TransportId): boolean => nodeName(id) === 'iqn.a';",
  "export const isTgt = (vendor: string): boolean => vendor === 'IET';",
  'export const isAbsent = (listed: boolean | null): boolean => !listed;',
  'export const known = (facts: (boolean | null)[]): unknown => facts.filter((fact) => fact);',
];

test('the linter keeps assessing in assess/, and unknown from passing for no', { timeout: 300_000 }, async () => {
  const text = [
    ...MISTAKES,
    "import type { TransportId } from '../../scsi/transport-id.ts';",
    "import { nodeName } from '../../scsi/transport-id-text.ts';",
    'export const used = [isSameNexus, admitted, portName, Engine];',
  ].join('\n');
  const [{ messages }] = await new ESLint({ cwd: ROOT }).lintText(text, {
    filePath: 'src/operations/inspect/status.ts',
  });
  expect(messages.map(({ line }) => MISTAKES[line - 1])).toEqual(MISTAKES);
});

test.each([
  ['src/commands/keys.ts', "export { status } from '../operations/inspect/status.ts';"],
  ['src/fence-agent/actions.ts', "export { Devices } from '../device/devices.ts';"],
  ['src/client/reads.ts', "export { Terminal } from '../output/terminal.ts';"],
  ['src/device/login.ts', 'export const home = process.env.HOME;'],
  ['src/transport/outlast.ts', "process.on('SIGINT', () => undefined);"],
  ['src/operations/inspect/status.ts', "export { setFlagsFromString } from 'node:v8';"],
])('in %s the linter refuses: %s', { timeout: 300_000 }, async (filePath, text) => {
  const [{ messages }] = await new ESLint({ cwd: ROOT }).lintText(text, { filePath });
  expect(messages.map(({ ruleId }) => ruleId)).toEqual([expect.stringMatching(/^no-restricted-/)]);
});
