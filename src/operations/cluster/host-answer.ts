/** Reads what `remote.sh` printed on a host. None of it is trusted. */
import { addressed, openIscsiIsids } from '../../device/linux/host-ports.ts';
import type { OwnNexus } from '../../device/nexus.ts';
import type { Obstacle } from '../../device/path.ts';
import { ScsiprError } from '../../errors.ts';
import { groupBy } from '../../group-by.ts';
import { LIMITS } from '../../limits.ts';
import type { TransportId } from '../../scsi/transport-id.ts';
import { nodeName } from '../../scsi/transport-id-text.ts';
import { recordsIn } from './records.ts';
import type { RawReply } from './sg-raw-replies.ts';

/** One way from the host to a device that may be a sought one. */
export interface RemotePath {
  /** The node that commands go through. Null if there is no safe one. */
  readonly node: string | null;
  readonly state: string;
  /** The indexes of the sought devices that it may lead to. */
  readonly sought: readonly number[];
  /** sysfs has no WWID for it, so only its own answer can show that it leads to a sought device. */
  readonly guessed: boolean;
  name: string;
  map: string | null;
  nexus: OwnNexus;
  obstacle?: Obstacle;
  /** Such as "mounted on /data". Null if the host's open files could not be looked at. */
  uses: string[] | null;
  readonly replies: Map<string, RawReply>;
}

export interface HostAnswer {
  /** The names of its initiators, without ISIDs. */
  readonly names: ReadonlySet<string>;
  readonly paths: readonly RemotePath[];
  readonly hasScsipr: boolean;
  /** What `scsipr status --json` printed, if that was used. */
  readonly json: string | null;
}

const MOST_USES = 8;
const MOST_CHARACTERS = 256;

function portsOf([protocol, name = '', session = '']: readonly string[]): TransportId[] {
  if (protocol === 'fcp' || protocol === 'sas') return addressed(protocol, name);
  if (protocol !== 'iscsi' || name === '' || name === '(null)') return [];
  return (/^session\d{1,7}$/.test(session) ? openIscsiIsids(session) : [null]).map((isid) => ({
    protocol,
    name,
    isid,
  }));
}

function pathOf([node = '', state = '', ...sought]: readonly string[]): RemotePath {
  const safe = /^\/dev\/\w+$/.test(node) ? node : null;
  const nexus = { ports: [], certain: false, targetPort: null };
  return {
    node: safe,
    state,
    sought: sought.filter((word) => word !== '?').map(Number),
    guessed: sought.includes('?'),
    name: safe ?? 'a path',
    map: null,
    nexus,
    uses: [],
    replies: new Map(),
  };
}

function addDetail(path: RemotePath, kind: string, words: readonly string[]): void {
  const text = words.join(' ').slice(0, MOST_CHARACTERS);
  if (kind === 'shown' && /^\/dev\/\w+$/.test(text)) path.name = text;
  if (kind === 'map' && text.startsWith('/dev/mapper/')) path.map = text;
  if (kind === 'obstacle') path.obstacle = text === 'no-size' ? text : 'read-only';
  if (kind === 'port')
    path.nexus = { ...path.nexus, ports: portsOf(words), certain: words[0] === 'fcp' || words[3] === 'iscsi_tcp' };
  if (kind === 'use' && (path.uses ??= []).length < MOST_USES) path.uses.push(text.replaceAll('\\040', ' '));
  if (kind === 'unsure' && path.uses?.length === 0) path.uses = null;
}

function countPathsFromPorts(paths: readonly RemotePath[]): void {
  for (const alike of groupBy(paths, ({ sought, nexus }) => JSON.stringify([sought, nexus.ports])).values())
    for (const path of alike) path.nexus = { ...path.nexus, pathsFromPort: alike.length };
}

const tooManyPaths = (): ScsiprError =>
  new ScsiprError(
    'host-output-too-large',
    `The host has more than ${LIMITS.devices} paths to these devices.`,
    'Ask about fewer devices.',
  );

export function parseAnswer(output: string): HostAnswer {
  const records = recordsIn(output);
  const has = (wanted: string): boolean => records.some(({ kind }) => kind === wanted);
  if (has('blind'))
    throw new ScsiprError('cannot-open', 'The host has no sysfs to find devices in.', 'Only Linux hosts can be asked.');
  const names = new Set<string>();
  const paths: RemotePath[] = [];
  const byNode = new Map<string | null | undefined, RemotePath>();
  let last: RemotePath | null = null;
  for (const { kind, words, body } of records) {
    if (kind === 'name') for (const port of portsOf(words)) names.add(nodeName(port));
    else if (kind === 'path') {
      last = pathOf(words);
      // A repeated node would have its reading worked through again each time.
      if (last.node !== null && byNode.has(last.node)) continue;
      if (paths.length === LIMITS.devices) throw tooManyPaths();
      paths.push(last);
      byNode.set(last.node, last);
    } else if (kind === 'reply')
      byNode.get(words[0])?.replies.set(words[1] ?? '', { status: Number(words[2]), text: body.join('\n') });
    else if (last) addDetail(last, kind, words);
  }
  countPathsFromPorts(paths);
  const json = records.find(({ kind }) => kind === 'json')?.body.join('\n') ?? null;
  return { names, paths, hasScsipr: has('scsipr'), json };
}
