import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';
import { noCircles } from './.config/no-circles.mjs';
import { unknownIsNotFalse } from './.config/unknown-is-not-false.mjs';

/** Top to bottom. A layer may import only those after it. */
const LAYERS = [
  'cli',
  'commands',
  'fence-agent',
  'compat',
  'target',
  'client',
  'output',
  'operations',
  'decode',
  'assess',
  'device',
  'transport',
  'model',
  'scsi',
  'input',
];

/** The same, inside src/operations/. */
const OPERATIONS = ['agent', 'cluster', 'validate', 'change', 'inspect', 'explain', 'run'];

const importingAnyOf = (folders) => ({ regex: `^(\\.\\./)+(${folders.join('|')})/`, message: 'Imports point down.' });

const before = (list, name) => list.slice(0, list.indexOf(name));

const ASSESS_ALONE = 'Only src/assess/ says whose a nexus is, who has access, and whether two states are the same.';

/** What it takes to compare nexuses, or to apply the rules of access. */
const ASSESSING = [
  { regex: '/assess/nexus\\.ts$', message: ASSESS_ALONE },
  { regex: '/transport-id-text\\.ts$', importNames: ['portName', 'printedName', 'covers'], message: ASSESS_ALONE },
  { regex: '/model/access\\.ts$', message: ASSESS_ALONE },
];

/** They reach devices through src/client/ alone. */
const OUTSIDE_THE_CLIENT = ['commands', 'fence-agent'];

const BEHIND_THE_CLIENT = {
  regex: `^(\\.\\./)+(${LAYERS.slice(LAYERS.indexOf('operations'), LAYERS.indexOf('input')).join('|')})/`,
  message: 'Commands and the fence agent go through src/client/.',
};

const NOT_OURS = 'This runs in the process of whoever imports the library. Take it as an option of the client.';

/** The parts of src/output/ that print, and that src/client/ must do without. */
const PRINTING = { regex: '/output/(terminal|finish|write-all|layout|table|text/)', message: NOT_OURS };

/** The process belongs to the library's caller. */
const LEAVING_THE_PROCESS_ALONE = {
  'no-console': 'error',
  'no-restricted-properties': [
    'error',
    ...'env argv on once addListener exit exitCode stdin stdout stderr chdir umask title emitWarning'
      .split(' ')
      .map((property) => ({ object: 'process', property, message: NOT_OURS })),
  ],
};

const NO_IO = {
  regex: '^node:|/(inspect|explain|transport(?!/iscsi/identity)|linux)/|/(engine|deadline|context|read-[a-z-]+)\\.ts',
  message: 'Assessments, results and plans do no I/O and make no sentences.',
};

const barring = (...patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });

/** The layers above assess/ must ask it. The practice target enforces the model, and assesses nothing. */
const barsOf = (layer) => [
  importingAnyOf(before(LAYERS, layer)),
  { regex: '^node:v8$', message: 'V8 is tuned from src/cli/ alone.' },
  ...(OUTSIDE_THE_CLIENT.includes(layer) ? [BEHIND_THE_CLIENT] : []),
  ...(layer === 'client' ? [PRINTING] : []),
  ...(before(LAYERS, 'assess').includes(layer) && layer !== 'target' ? ASSESSING : []),
];

const barsInOperations = (folder) => [
  ...barsOf('operations'),
  ...(folder === OPERATIONS[0] ? [] : [importingAnyOf(before(OPERATIONS, folder))]),
];

const COMPARING_NAMES = {
  selector:
    ':matches(BinaryExpression[operator=/^[!=]==$/], CallExpression[callee.property.name=/^(has|get|includes)$/]) > CallExpression[callee.name="nodeName"]',
  message: ASSESS_ALONE,
};

const NAMING_A_TARGET = {
  selector: 'Literal[value=/^(IET|LIO-ORG|SCST_.*|FreeBSD)$/]',
  message: 'Give the behaviour a name in src/device/quirks.ts.',
};

const forbidding = (...syntax) => ({ 'no-restricted-syntax': ['error', ...syntax] });

const PURE = ['TryStatement', 'ThrowStatement', 'AwaitExpression'];

export default typescript.config(
  { ignores: ['dist', 'native/build'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['bin/**', '**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { local: { rules: { 'no-circles': noCircles, 'unknown-is-not-false': unknownIsNotFalse } } },
    rules: {
      'local/no-circles': 'error',
      eqeqeq: 'error',
      'local/unknown-is-not-false': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  LAYERS.slice(1).map((layer) => ({ files: [`src/${layer}/**`], rules: barring(...barsOf(layer)) })),
  OPERATIONS.map((folder) => ({ files: [`src/operations/${folder}/**`], rules: barring(...barsInOperations(folder)) })),
  {
    files: ['src/*.ts', ...LAYERS.slice(LAYERS.indexOf('client')).map((layer) => `src/${layer}/**`)],
    ignores: ['src/output/{terminal,finish,layout}.ts'],
    rules: LEAVING_THE_PROCESS_ALONE,
  },
  { files: ['src/assess/**'], rules: barring(...barsOf('assess'), NO_IO) },
  { files: ['src/operations/run/report.ts'], rules: barring(...barsInOperations('run'), NO_IO) },
  { files: ['src/operations/change/plans/**'], rules: barring(...barsInOperations('change'), NO_IO) },
  { files: ['src/**'], ignores: ['src/device/quirks.ts'], rules: forbidding(NAMING_A_TARGET) },
  {
    files: before(LAYERS, 'assess').map((layer) => `src/${layer}/**`),
    rules: forbidding(NAMING_A_TARGET, COMPARING_NAMES),
  },
  {
    files: ['src/operations/change/plans/**', 'src/operations/change/engine/**'],
    rules: forbidding(NAMING_A_TARGET, COMPARING_NAMES, ...PURE),
  },
  { files: ['src/assess/**'], rules: forbidding(NAMING_A_TARGET, 'AwaitExpression') },
);
