/** Finds the devices of which the same is to be said, but for their own names. */
import { groupBy } from '../../group-by.ts';
import { elsewhere } from '../../operations/explain/advice.ts';
import { inOrder, shellQuoted } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';

const isUrl = (name: string): boolean => name.startsWith('iscsi:');

/** What stands for each name that is the device's alone. Paths are numbered in an order that like devices share. */
function placeholders({ device, identity, paths = [], hosts = [] }: DeviceDocument): Map<string, string> {
  const ordered = paths
    .map(({ path, initiator, targetPort, state, key }) => ({ path, rank: [initiator, targetPort, state, key].join() }))
    .sort((a, b) => inOrder(a.rank, b.rank));
  const own = [device, identity && elsewhere({ identity }).reference, ...hosts.map((host) => host.device)];
  if (identity?.wwid) own.push(`wwid:${identity.wwid}`);
  return new Map([
    ...ordered.map(({ path }, index) => [path, paths.length > 1 ? `PATH${index + 1}` : 'DEVICE'] as const),
    ...own.flatMap((name) => (name ? [[name, 'DEVICE'] as const, [shellQuoted(name), 'DEVICE'] as const] : [])),
  ]);
}

/** Where a message about a URL has such a name, it is that of the same disk in this host's kernel. */
const KERNEL_NAME = String.raw`/dev/(?:sd[a-z]+|sg\d+|mapper/[\w-]+)`;

const literal = (text: string): string => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&');

/** A list of paths says the same in any order. */
const withPathsInOrder = (text: string): string =>
  text.replace(/PATH\d+(?:(?:, | and )PATH\d+)+/g, (list) => {
    const numbers = (list.match(/\d+/g) ?? []).sort((a, b) => Number(a) - Number(b));
    return list.replace(/\d+/g, () => numbers.shift() ?? '');
  });

/** The device without what tells it from others in the same state. `others` are names to leave as they are. */
function nameless(device: DeviceDocument, others: ReadonlySet<string>): DeviceDocument {
  const words = placeholders(device);
  const names = [...words.keys()].sort((a, b) => b.length - a.length).map(literal);
  const either = [...names, ...(isUrl(device.device) ? [KERNEL_NAME] : [])].join('|');
  // /dev/sdb is not meant where /dev/sdba stands.
  const pattern = new RegExp(String.raw`(?<![\w/-])(?:${either})(?![\w/?-]|[.:]\w)`, 'g');
  const replace = (field: string, value: unknown): unknown => {
    // A view only asks of a URL's path whether it is one.
    if (typeof value !== 'string' || (field === 'path' && isUrl(value))) return value;
    return withPathsInOrder(
      value.replace(pattern, (name) => words.get(name) ?? (others.has(name) ? name : 'KERNEL_DEVICE')),
    );
  };
  const plain = JSON.parse(JSON.stringify(device, replace)) as DeviceDocument;
  const paths = plain.paths?.toSorted((a, b) => inOrder(a.path, b.path));
  return { ...plain, identity: undefined, generation: undefined, paths };
}

export interface Alike<T> {
  readonly names: readonly string[];
  readonly told: T;
}

/**
 * Each thing that `tell` has to say, once, with the devices that it is true of. What is true of one alone keeps its
 * names, and so does everything under `verbose`.
 */
export function groupAlike<T>(
  devices: readonly DeviceDocument[],
  { names, verbose }: { readonly names: readonly string[]; readonly verbose?: boolean },
  tell: (device: DeviceDocument) => readonly T[],
): Alike<T>[] {
  if (verbose || devices.length < 2)
    return devices.flatMap((device) => tell(device).map((told) => ({ names: [device.device], told })));
  const others = new Set(names);
  const entries = devices.flatMap((device) => {
    const own = tell(device);
    const general = own.length > 0 ? tell(nameless(device, others)) : [];
    return own.map((told, index) => ({ name: device.device, told, general: general[index] ?? told }));
  });
  return [...groupBy(entries, ({ general }) => JSON.stringify(general)).values()].flatMap((group) => {
    const [first, second] = group;
    return first ? { names: group.map(({ name }) => name), told: second ? first.general : first.told } : [];
  });
}
