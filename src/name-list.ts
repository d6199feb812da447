/** The names of many devices in few characters. None is left out. */
import { groupBy } from './group-by.ts';
import { count, inOrder, listOf } from './text.ts';

/** So few names are given whole, so that they can be pasted. */
export const FEW_NAMES = 3;

/** About a line. A shorter list is not worth a description. */
const SHORT_LIST = 80;

/** A name, cut around the part in which it differs from others of its kind. */
interface Parts {
  readonly name: string;
  readonly start: string;
  readonly middle: string;
  /** A URL's options. */
  readonly end: string;
}

/** Linux and multipath count their disks a, b, ..., z, aa, ab. */
const LETTERED = /(?<=\/(?:sd|mpath))[a-z]{1,4}$/;
const NUMBERED = /(?<!\d)\d{1,9}$/;
const LAST_PART = /(?<=\/)[^/]+$/;

function cut(name: string, middleOf: (path: string) => RegExpExecArray | null): Parts {
  const [path = name] = name.split('?');
  const at = middleOf(path)?.index ?? path.length;
  return { name, start: path.slice(0, at), middle: path.slice(at), end: name.slice(path.length) };
}

const atCounter = (name: string): Parts => cut(name, (path) => LETTERED.exec(path) ?? NUMBERED.exec(path));
const atFolder = (name: string): Parts => cut(name, (path) => LAST_PART.exec(path));

function next(counter: string): string {
  if (/^\d+$/.test(counter)) return String(Number(counter) + 1).padStart(counter.length, '0');
  if (counter === '') return 'a';
  const [rest, last] = [counter.slice(0, -1), counter.slice(-1)];
  return last === 'z' ? `${next(rest)}a` : `${rest}${String.fromCharCode(last.charCodeAt(0) + 1)}`;
}

function ranges(counters: string[]): string[] {
  const runs: string[][] = [];
  for (const counter of counters.sort((a, b) => a.length - b.length || inOrder(a, b))) {
    const run = runs.at(-1);
    if (run && next(run.at(-1) ?? '') === counter) run.push(counter);
    else runs.push([counter]);
  }
  return runs.flatMap((run) => (run.length > 2 ? `${run[0]}..${run.at(-1)}` : run));
}

/** The names that differ only in their middle become one. `rest` has the others. */
function merge(
  parts: readonly Parts[],
  shorten: (middles: string[]) => string[],
): { merged: string[]; rest: string[] } {
  const [merged, rest]: [string[], string[]] = [[], []];
  for (const kin of groupBy(parts, ({ name, start, middle, end }) => (middle ? `${start}\0${end}` : name)).values()) {
    const [first] = kin;
    if (!first || kin.length < FEW_NAMES) rest.push(...kin.map(({ name }) => name));
    else merged.push(`${first.start}{${shorten(kin.map(({ middle }) => middle)).join(', ')}}${first.end}`);
  }
  return { merged, rest };
}

/** Such as "/dev/sd{b..k, m} and /dev/st0". */
export function nameList(names: readonly string[]): string {
  const distinct = [...new Set(names)];
  if (distinct.length <= FEW_NAMES) return listOf(distinct);
  const counted = merge(distinct.map(atCounter), ranges);
  const filed = merge(counted.rest.map(atFolder), (middles) => middles);
  return listOf([...counted.merged, ...filed.merged, ...filed.rest], 'and', Infinity);
}

export const allDevices = (amount: number): string =>
  amount === 2 ? 'Both devices' : `All ${count(amount, 'device')}`;

/** Says which of `all` these are: by their names or, if those are long, by the names of the rest. */
export function whichOf(names: readonly string[], all: readonly string[]): string {
  const list = nameList(names);
  const [these, every] = [new Set(names), new Set(all.length > 2 * names.length ? [] : all)];
  if (list.length <= SHORT_LIST || these.size <= FEW_NAMES || every.size === 0) return list;
  const rest = [...every].filter((name) => !these.has(name));
  const described = rest.length > 0 ? `${allDevices(every.size)} but ${nameList(rest)}` : allDevices(every.size);
  return described.length < list.length ? described : list;
}
