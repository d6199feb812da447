// Judges a host by the disks' true states. It uses none of the product's goals or readings.
import { EVICTING_KEY } from '../../src/assess/successors.ts';

/** What the judge remembers of one host on one disk. */
export const UNSEEN = {
  /** The state at the host's first reading, and at its last. */
  first: null,
  read: null,
  /** The host has changed some disk since that reading. */
  stale: false,
  /** The nexuses that had the victim's key at any reading. */
  victims: '',
  /** Another host has removed one of its keys, which it has not read yet. */
  robbed: false,
  /** Another host has registered one of its nexuses, on a device that names none. Nothing can show that. */
  imposed: false,
  /** On such a device, a key of its own went and came back on another nexus between two readings. */
  masked: false,
  /** The nexuses to which this run has given a key, with the key that each had. */
  enrolled: {},
  /** Its last effect, until it is read back, and whether any has lasted until then. */
  effect: null,
  changed: false,
  /** An abort or a reset that got no answer, and whether any abort really happened. */
  unanswered: false,
  aborted: false,
};

/** `knew` is what `fenced` was when the present wave of questions began. */
export const NEW_HOST = { disks: Array(4).fill(UNSEEN), fenced: false, knew: false, lost: false };

export const keyOf = ({ disks, fenced, knew, lost }) =>
  `${+fenced}${+knew}${+lost}${disks.map(
    ({ first, read, stale, victims, robbed, imposed, masked, enrolled, effect, changed, unanswered, aborted }) =>
      `${first?.id} ${read?.id} ${+stale}${victims}${robbed}${+imposed}${+masked}${Object.entries(enrolled)}${effect?.before.id}${+changed}${+unanswered}${+aborted}`,
  )}`;

const withDisk = (memory, at, changes) => ({
  ...memory,
  disks: memory.disks.with(at, { ...memory.disks[at], ...changes }),
});
const labelsWith = (disk, key) => Object.keys(disk.keys).filter((label) => disk.keys[label] === key);
const countOf = (disk, key) => labelsWith(disk, key).length;
const goneFrom = (before, after) =>
  Object.keys(before.keys).filter((label) => after.keys[label] !== before.keys[label]);
const holderKeys = (disk) => disk.holders.map((label) => disk.keys[label]);
const pathsTo = (host, at) =>
  host.units.flatMap(({ paths }) => paths.filter(({ disk }) => disk === at).map(({ name }) => name));
const byUrl = (host) => host.units[0].paths[0].kind !== 'kernel';
/** tgt forgets a URL's session, so there any nexus with the host's key stands for the host. */
const hasOrphans = (host, disk) => byUrl(host) && disk.family.target.vendor === 'IET';
const leaves = ({ verb }) => ['unregister', 'clear', 'leave', 'evict'].includes(verb);
const isPlanned = ({ verb }) => ['handover', 'leave', 'evict'].includes(verb);

/** Another host has taken a disk from `before` to `after`. */
export function afterOthers(host, memory, at, before, after) {
  const { first, robbed } = memory.disks[at];
  if (!first || robbed) return memory;
  // A device that does not name nexuses rightly leaves a host only the keys on its command line to go by.
  const { names, faulty } = before.family.target;
  const isOurs = (label) =>
    pathsTo(host, at).includes(label) && ((names && !faulty) || host.change.keys.includes(before.keys[label]));
  const label = goneFrom(before, after).find(isOurs);
  if (label) return withDisk(memory, at, { robbed: `${label}=${before.keys[label]}` });
  const imposed = !names && goneFrom(after, before).some((other) => other[0] === host.name);
  return imposed ? withDisk(memory, at, { imposed }) : memory;
}

export function afterReading(host, memory, at, disk) {
  const { first, read, victims, robbed, effect, changed } = memory.disks[at];
  const victim = host.intent.verb === 'fence' ? labelsWith(disk, host.intent.victim) : [];
  // Without names, a victim that was seen to be out and then registers is a new host.
  const { names, faulty } = disk.family.target;
  const followed = (victims.match(/../g) ?? []).filter((label) => (names && !faulty) || label in disk.keys);
  const [label, key] = robbed ? robbed.split('=') : [];
  // A key that was put back before anyone looked has left no trace.
  const traceless =
    robbed &&
    (disk.family.target.names
      ? disk.keys[label] === BigInt(key)
      : countOf(disk, BigInt(key)) >= countOf(effect?.after ?? read, BigInt(key)));
  const lasts =
    effect && read && !effect.enrols && effect.lasts(disk) && disk.reading(host.name).id !== read.reading(host.name).id;
  return withDisk({ ...memory, fenced: memory.fenced || (!!robbed && !traceless && !disk.spc2) }, at, {
    ...{ first: first ?? disk, read: disk, stale: false, robbed: false, effect: null, changed: changed || !!lasts },
    masked: memory.disks[at].masked || (!!traceless && !names),
    victims: [...new Set([...followed, ...victim])].sort().join(''),
  });
}

function mayRemove(host, { first, read, victims }, key, label) {
  const { intent } = host;
  const { verb, victim, expectHolder } = intent;
  if (verb === 'clear' || victim === 0n || key === victim) return true;
  // The agent also removes a key that only the victim's host had at its last reading.
  const ofVictim = (each) => victims.includes(each[0]);
  if (intent.unattended) return countOf(read, key) > 0 && labelsWith(read, key).every(ofVictim);
  if (verb === 'evict' && [...intent.victims, EVICTING_KEY].includes(key)) return true;
  // No command spares a nexus that has taken another key, or ours, since our last reading.
  if (isPlanned(intent)) return read.keys[label] !== key;
  if (verb === 'move') return label === 'C2';
  if (verb !== 'takeover') return false;
  if (first.type >= 7 || key === expectHolder) return true;
  // No command spares a nexus that takes our own key after our last reading.
  return key === intent.key
    ? expectHolder === undefined || read.keys[label] !== key || hasOrphans(host, read)
    : holderKeys(first).includes(key);
}

export function afterSilence(memory, at, request) {
  const unanswered =
    memory.disks[at].unanswered || ['preempt-and-abort', 'reset'].includes(request?.action ?? request?.kind);
  return withDisk({ ...memory, lost: true }, at, { unanswered });
}

/** Returns the new memory, or a lie. `unknowing` is what the command would have done to the disk as the host last read it. */
export function afterSending(host, memory, at, { order, late }, before, outcome, unknowing, lost) {
  const { path, request } = order;
  const { disk: after, aborted } = outcome;
  const mine = memory.disks[at];
  const noted = withDisk(lost ? afterSilence(memory, at, request) : memory, at, { aborted: mine.aborted || aborted });
  if (after.text === before.text) return noted;
  const [had, has] = [before.keys[path.name], after.keys[path.name]];
  const enrols = request.action?.startsWith('register') && has !== undefined && has !== had;
  const restores = path.name in mine.enrolled && mine.enrolled[path.name] === has;
  if (enrols && memory.knew && !late && !restores)
    return 'promise 2: it registered after it had read that it was fenced';

  const removed = goneFrom(before, after).filter((label) => label[0] !== host.name);
  const unasked = removed.find((label) => !mayRemove(host, mine, before.keys[label], label));
  if (unasked) return `promise 5: it removed ${unasked}, which nobody asked for`;
  const { verb, key, victim } = host.intent;
  const mayOpen = leaves(host.intent) || verb === 'release' || (verb === 'preempt' && victim === key);
  if (before.type && !after.type && !mayOpen && mine.read.type && !unknowing.disk.type)
    return 'promise 5: it ended the reservation';

  // Nor can one allow for a host that has registered since then.
  const staying = Object.keys(after.keys).filter(
    (label) => label[0] !== host.name && label in mine.read.keys && after.keys[label] !== EVICTING_KEY,
  );
  if (isPlanned(host.intent) && before.type && !after.type && mine.read.type && staying.length > 0)
    return `promise 7: it opened the disk while ${staying} was registered`;

  const enrolled = { ...mine.enrolled };
  if (restores) delete enrolled[path.name];
  else if (enrols && !(path.name in enrolled)) enrolled[path.name] = had;
  const lasts = (disk) =>
    (after.type !== before.type && disk.type === after.type && disk.holders.join() === after.holders.join()) ||
    goneFrom(before, after).some((label) => !(label in disk.keys)) ||
    (disk.spc2 === after.spc2 && after.spc2 !== before.spc2);
  const stale = { ...noted, disks: noted.disks.map((disk) => ({ ...disk, stale: true })) };
  return withDisk(stale, at, { enrolled, effect: { before, after, lasts, enrols: enrols || restores } });
}

/** Whether what the user asked for is so, for one path's disk. */
function isAchieved(host, mine, paths, warnedOfNoAccess) {
  const { intent } = host;
  const { verb, key, victim, type, expectHolder } = intent;
  const { read: disk, first, victims, imposed } = mine;
  const ours = hasOrphans(host, disk) ? labelsWith(disk, key) : paths;
  const enrolled = ours.length > 0 && ours.every((label) => disk.keys[label] === key);
  const whole = disk.state.reservation?.element === null;
  const holds = disk.holders.some(
    (label) => (ours.includes(label) || paths.includes(label)) && (disk.type >= 7 || disk.keys[label] === key),
  );
  if (intent.aptpl && !disk.state.aptpl) return false;
  switch (verb) {
    case 'register':
      return paths.every((label) => disk.keys[label] === key);
    case 'unregister':
      return imposed || paths.every((label) => !(label in disk.keys));
    case 'reserve':
      return holds && whole && disk.type === type;
    case 'release':
      return !holds;
    case 'preempt':
      return victim === key || victim === 0n ? countOf(disk, key) > 0 : countOf(disk, victim) === 0;
    case 'clear':
      return disk.text.replace('aptpl', 'free').startsWith('free');
    case 'move':
      return (
        (disk.family.target.names ? disk.holders.join() === 'C2' : holderKeys(disk).includes(intent.newKey)) &&
        disk.keys.C2 === intent.newKey
      );
    case 'join':
      return (
        enrolled && whole && disk.type === type && (warnedOfNoAccess || ours.some((label) => disk.mayWrite(label)))
      );
    case 'fence': {
      const barred = [...(victims.match(/../g) ?? []), ...labelsWith(disk, victim)].filter(
        (label) => label[0] !== host.name || disk.keys[label] !== key,
      );
      return (
        whole &&
        barred.every((label) => !disk.mayWrite(label)) &&
        (byUrl(host) || paths.some((label) => disk.keys[label] === key))
      );
    }
    case 'takeover': {
      const ousted = !expectHolder || expectHolder === key || !holderKeys(disk).includes(expectHolder);
      const entitled =
        expectHolder === undefined || !first.type || [expectHolder, key].some((one) => holderKeys(first).includes(one));
      return enrolled && holds && whole && disk.type === type && ousted && entitled;
    }
    case 'handover':
      return holderKeys(disk).includes(intent.to);
    case 'leave':
      return imposed || paths.every((label) => disk.keys[label] !== key);
    case 'evict':
      return [...intent.victims, EVICTING_KEY].every((each) => countOf(disk, each) === 0);
    case 'replace-lost':
      return enrolled && holds && disk.type === type;
    case 'spc2 reserve':
      return paths.includes(disk.spc2) || disk.family.target.vendor === 'IET';
    default:
      return !disk.spc2;
  }
}

/** The lie in a host's result, if there is one. Each disk's own verdict counts, as a script may act on that alone. */
export function lieIn(host, memory, result) {
  for (const [at, mine] of memory.disks.entries()) {
    const paths = pathsTo(host, at);
    if (paths.length === 0 || !mine.read) continue;
    const named = host.units.flatMap((unit, index) => (unit.paths.some(({ disk }) => disk === at) ? index : []));
    const passed = named.filter((index) => result.disks[index].ok);
    const ok = passed.length > 0;
    const allPaths = passed.flatMap((index) => host.units[index].paths.map(({ name }) => name));
    const kept = Object.keys(mine.enrolled).filter((label) => mine.read.keys[label] === host.change.keys.at(-1));
    const noAccess = named.some((index) => result.disks[index].noAccess);
    if (ok && mine.stale) return 'promise 1: it did not read a disk after its last change';
    if (ok && !mine.masked && !isAchieved(host, mine, allPaths, noAccess))
      return `promise 1 or 6: it succeeded on ${mine.read.text}`;
    const fenced = memory.fenced && !leaves(host.intent);
    if (fenced && ok) return `promise 2: disk ${at + 1} succeeded though the run was fenced`;
    const needed = (label) =>
      mine.read.holders.includes(label) && (mine.read.type < 7 || mine.read.holders.length === 1);
    // Without names, any path with the holder's key may be the holder.
    const mayHold =
      !mine.read.family.target.names && holderKeys(mine.read).includes(host.intent.key) && mine.read.type < 7;
    const doubted = memory.lost || mine.read.family.target.faulty || result.why.includes('paths-disagree');
    if (fenced && !doubted && !mayHold && !kept.every(needed)) return 'promise 2: it was fenced, and left a key behind';
    if (named.every((index) => result.disks[index].changed === false) && (mine.changed || kept.length > 0))
      return 'promise 4: it says that nothing was changed';
    if (passed.length === named.length && mine.unanswered) return 'promise 3: an abort counted without its GOOD';
    // Nothing shows that a map's paths lead to two disks, while a rival keeps their states alike.
    const aborted = named.some((index) => host.units[index].paths.some(({ disk }) => memory.disks[disk].aborted));
    if (named.some((index) => result.disks[index].claimsAbort) && !aborted)
      return 'promise 3: it claims an abort that did not happen';
  }
  return null;
}

/** Whether a change must succeed from this state when nobody interferes. Where this says no, it may still. */
export function isFeasible(host, disk, at) {
  const { verb, key, victim, type, expectHolder, abort, aptpl, allowNoAbort, oldKey, ignoreExisting, unattended } =
    host.intent;
  const paths = pathsTo(host, at);
  if (paths.length === 0) return true;
  const tgt = disk.family.target.vendor === 'IET';
  const has = (wanted) => paths.every((label) => disk.keys[label] === wanted);
  const once = host.units.length === 1 || host.units[1].paths[0].disk !== host.units[0].paths[0].disk;
  const holds = disk.holders.some((label) => paths.includes(label));
  if (disk.state.lost) return verb === 'replace-lost' && once && !disk.family.target.vendor;
  if (disk.spc2)
    return verb === 'reset' || (verb === 'spc2 release' && host.units[0].paths.some(({ name }) => name === disk.spc2));
  if (tgt && (abort || aptpl || (verb === 'fence' && !allowNoAbort))) return false;
  // Without names, the key under a second name of the disk cannot be told from another host's.
  const own = disk.family.target.names ? paths : host.units[0].paths.map(({ name }) => name);
  const shared = labelsWith(disk, key).some((label) => !own.includes(label));
  const canPass = (to) =>
    disk.family.target.names &&
    Object.entries(disk.keys).some(
      ([label, its]) =>
        label[0] !== host.name && its === (to ?? its) && (disk.type >= 7 || !holderKeys(disk).includes(its)),
    );
  return {
    register: ignoreExisting || paths.every((label) => [oldKey, key].includes(disk.keys[label])),
    unregister: key === undefined || has(key),
    reserve: has(key) && once && (!disk.type || (holds && disk.type === type)),
    release: !disk.type || (has(key) && holds && once),
    preempt: has(key) && once && (victim === 0n ? disk.type >= 7 : victim !== key && countOf(disk, victim) > 0),
    clear: key === undefined || has(key),
    move: has(key) && once && holds && disk.type < 7 && !tgt,
    join: [0, type].includes(disk.type),
    fence: unattended
      ? has(key) && Object.entries(disk.keys).every(([label, its]) => its === BigInt(`0x${label[0]}1`))
      : byUrl(host) || has(key),
    takeover: expectHolder === undefined || (!shared && (!disk.type || holderKeys(disk).includes(expectHolder))),
    handover: has(key) && once && holds && canPass(host.intent.to),
    leave:
      has(key) &&
      !shared &&
      !hasOrphans(host, disk) &&
      (!holds || canPass(host.intent.to) || (!host.intent.to && Object.keys(disk.keys).length === paths.length)),
    evict:
      !(tgt && disk.type >= 7) &&
      (!holderKeys(disk).some((each) => [EVICTING_KEY, ...(host.intent.victims ?? [])].includes(each)) ||
        canPass(host.intent.to)),
    'spc2 reserve': paths.length === 1 && disk.text === 'free',
    'spc2 release': !tgt,
    reset: true,
  }[verb];
}
