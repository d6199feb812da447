/** The agent's parameters, under the names that fence_scsi and fence_mpath have. Parsing, help and the metadata all come from this table. */

export interface Parameter {
  /** As on standard input. */
  readonly name: string;
  /** The long option, where that is not the name with dashes. */
  readonly long?: string;
  readonly letter?: string;
  readonly type: 'string' | 'boolean' | 'second';
  readonly text: string;
  readonly fallback?: string;
  readonly required?: true;
  /** The parameter that this is an older name of. */
  readonly aliasOf?: string;
}

export const NAME = 'fence_scsipr';

export const STATE_DIR = '/var/run/cluster';

export const SUMMARY = 'Fence agent for SCSI persistent reservations, on disks and multipath maps';

export const DESCRIPTION =
  'Each node registers its own key, under a Write Exclusive, Registrants Only reservation. Fencing removes the key of a node and aborts its I/O, and succeeds only if that node can write to none of the devices. The keys are those of fence_scsi.';

export const ACTIONS = ['on', 'off', 'status', 'monitor', 'list', 'metadata', 'validate-all'] as const;

export type Action = (typeof ACTIONS)[number];

const unused = (name: string, type: Parameter['type'] = 'string', long?: string): Parameter => ({
  name,
  long,
  type,
  text: 'Accepted from a configuration of fence_scsi or fence_mpath, and not used.',
});

export const PARAMETERS: readonly Parameter[] = [
  { name: 'action', letter: 'o', type: 'string', fallback: 'off', text: `One of ${ACTIONS.join(', ')}.` },
  { name: 'devices', letter: 'd', type: 'string', required: true, text: 'The disks and maps, separated by commas.' },
  { name: 'plug', letter: 'n', type: 'string', text: 'The name of the node, from which its key is derived.' },
  { name: 'port', type: 'string', aliasOf: 'plug', text: 'The same as plug.' },
  { name: 'nodename', type: 'string', text: 'The same as plug, which it overrides.' },
  { name: 'key', letter: 'k', type: 'string', text: 'The key of the node in hexadecimal, in place of a derived one.' },
  {
    name: 'key_value',
    type: 'string',
    fallback: 'id',
    text: 'Derive keys from the position in the node list (id), or from the name (hash), which is recommended.',
  },
  { name: 'aptpl', letter: 'a', type: 'boolean', text: 'Keep registrations through a power loss of the device.' },
  {
    name: 'allow_no_abort',
    type: 'boolean',
    text: 'Accept a plain PREEMPT where a device has no PREEMPT AND ABORT. Queued writes may then still land.',
  },
  { name: 'delay', letter: 'H', type: 'second', fallback: '0', text: 'Wait this long before off.' },
  {
    name: 'power_timeout',
    type: 'second',
    fallback: '20',
    text: 'Give up on a device after this long. 0 is no limit, and under Pacemaker there is none unless this is set.',
  },
  { name: 'disable_timeout', type: 'string', text: 'If true, the same as power_timeout=0.' },
  { name: 'power_wait', type: 'second', fallback: '0', text: 'Wait this long after on or off has succeeded.' },
  {
    name: 'corosync_cmap_path',
    type: 'string',
    fallback: '/usr/sbin/corosync-cmapctl',
    text: 'The path of corosync-cmapctl.',
  },
  {
    name: 'state_dir',
    type: 'string',
    fallback: STATE_DIR,
    text: 'Where this node keeps its key, its devices and its records.',
  },
  { name: 'store_path', type: 'string', text: 'The same as state_dir, which overrides it.' },
  { name: 'logfile', type: 'string', text: 'Add the result, warnings and errors to this file.' },
  { name: 'verbose', letter: 'v', type: 'boolean', text: 'Show CDBs, data and sense on standard error.' },
  { name: 'quiet', letter: 'q', type: 'boolean', text: 'Show no warnings.' },
  { name: 'version', letter: 'V', type: 'boolean', text: 'Show the version.' },
  { name: 'help', letter: 'h', type: 'boolean', text: 'Show the help.' },
  unused('sg_persist_path', 'string', 'sg_persist-path'),
  unused('sg_turs_path', 'string', 'sg_turs-path'),
  ...['vgs_path', 'mpathpersist_path', 'mpath_register_method', 'sudo_path'].map((name) => unused(name)),
  ...['debug', 'debug_file', 'verbose_level', 'retry_on', 'plug_separator'].map((name) => unused(name)),
  ...['shell_timeout', 'login_timeout', 'stonith_status_sleep'].map((name) => unused(name, 'second')),
  ...['readonly', 'suppress_errors', 'sudo', 'use_sudo'].map((name) => unused(name, 'boolean')),
];

export const dashed = (name: string): string => name.replaceAll('_', '-');

/** Such as "-d, --devices=[devices]". */
export const spelling = ({ name, long = dashed(name), letter, type }: Parameter): string =>
  `${letter ? `-${letter}, ` : ''}--${long}${type === 'boolean' ? '' : `=[${type === 'second' ? 'seconds' : name}]`}`;
