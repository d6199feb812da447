/** The options of sg_persist(8), and the help text that is made from them. */
import type { OptionSpec } from './getopt.ts';

type Row = readonly [letter: string, names: string, value: string, meaning: string];

const ROWS: readonly Row[] = [
  ['i', 'in', '', 'read (the default)'],
  ['k', 'read-keys', '', 'READ KEYS (the default)'],
  ['r', 'read-reservation', '', 'READ RESERVATION'],
  ['c', 'report-capabilities', '', 'REPORT CAPABILITIES'],
  ['s', 'read-full-status read-status', '', 'READ FULL STATUS'],
  ['H', 'hex', '', 'dump the reply; twice with its header, three times bare'],
  ['l', 'alloc-length', 'HEX', 'room for the reply, up to 2000'],
  ['m', 'maxlen', 'LEN', 'the same in decimal, up to 8192'],
  ['o', 'out', '', 'change something; each action below needs it'],
  ['G', 'register', '', 'REGISTER'],
  ['I', 'register-ignore', '', 'REGISTER AND IGNORE EXISTING KEY'],
  ['R', 'reserve', '', 'RESERVE'],
  ['L', 'release', '', 'RELEASE'],
  ['C', 'clear', '', 'CLEAR'],
  ['P', 'preempt', '', 'PREEMPT'],
  ['A', 'preempt-abort', '', 'PREEMPT AND ABORT'],
  ['M', 'register-move', '', 'REGISTER AND MOVE'],
  ['z', 'replace-lost', '', 'REPLACE LOST RESERVATION'],
  ['K', 'param-rk', 'HEX', "this path's present key"],
  ['S', 'param-sark', 'HEX', "the new key, or the victim's"],
  ['T', 'prout-type', 'TYPE', '1, 3, 5, 6, 7 or 8'],
  ['Y', 'param-alltgpt', '', 'set ALL_TG_PT'],
  ['Z', 'param-aptpl', '', 'set APTPL'],
  ['X', 'transport-id', 'TID', 'another initiator; also file=PATH, or "-"'],
  ['Q', 'relative-target-port', 'HEX', 'the target port to move to'],
  ['U', 'unreg param-unreg', '', 'unregister after the move'],
  ['d', 'device', 'DEVICE', 'the same as the operand'],
  ['n', 'no-inquiry', '', 'do not print what the device is'],
  ['y', 'readonly', '', 'no effect: devices are always opened read-only'],
  ['v', 'verbose', '', 'show CDBs on standard error; twice for data too'],
  ['V', 'version', '', 'print the version'],
  ['h', 'help', '', 'print this text'],
];

export const SPECS: readonly OptionSpec[] = [
  ...ROWS.map(([letter, names, value]) => ({ letter, names: names.split(' '), takesValue: value !== '' })),
  { letter: '?', names: [], takesValue: false },
];

export function helpText(): string {
  const rows = ROWS.map(
    ([letter, names, value, meaning]) =>
      `${`  -${letter}, --${names.split(' ')[0]}${value && `=${value}`}`.padEnd(36)}${meaning}`,
  );
  return [
    'Usage: scsipr-sg_persist [OPTIONS] DEVICE',
    '',
    "Stands in for sg_persist: it sends one command, and gives sg_persist's output and exit code.",
    'DEVICE is a node in /dev, or iscsi://[user@]host[:port]/target/lun.',
    '',
    ...rows,
    '',
    'For example: scsipr-sg_persist --out --register --param-sark=a1 /dev/sdb',
    'For a URL, SCSIPR_INITIATOR_NAME and SCSIPR_ISID choose the identity to log in with.',
    '',
  ].join('\n');
}
