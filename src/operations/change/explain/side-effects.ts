/** What a change's steps did beside their purpose, whether or not the change succeeded. */
import { iscsiHostsByKey, isNamedAsOneOf } from '../../../assess/ownership.ts';
import { deadRoutes } from '../../../assess/registration.ts';
import { departures } from '../../../assess/sameness.ts';
import { quirksOf } from '../../../device/quirks.ts';
import { persistentIn, type Snapshot } from '../../../device/state/snapshot.ts';
import { routesOf } from '../../../device/unit.ts';
import { ScsiprError, type Warning } from '../../../errors.ts';
import { describeVerdict } from '../../../scsi/answer.ts';
import { formatKey } from '../../../scsi/key.ts';
import type { PrOut } from '../../../scsi/pr-out.ts';
import { listOf } from '../../../text.ts';
import type { Truth } from '../../../uncertain.ts';
import { entryList, warningsFrom, type Note } from '../../explain/phrases.ts';
import { hasOthersChanges } from '../engine/effects.ts';
import { commandOf, doneAs, givesNewKey, isGood, isUnregister, type DiskRun, type Intent, type Sent } from '../plan.ts';
import { stepThatOpened } from '../plans/leave.ts';

/** Before Linux commit 49790e6a5820, LIO aborts only when the victim's reservation is taken, and says GOOD either way. */
export function isAborted({ unit }: DiskRun, { request, earlier, later }: Sent & { request: PrOut }): Truth {
  if (request.action !== 'preempt-and-abort') return false;
  const [victim, after] = [request.serviceActionKey, later as Snapshot];
  // Had anything else happened, the victim might have handed the reservation over first.
  const alone = (after.generation ?? 0) - (earlier.generation ?? 0) <= 1;
  const took =
    alone && victim !== 0n && persistentIn(earlier)?.key === victim && persistentIn(after)?.key === request.key;
  return !quirksOf(unit.identity).abortsOnlyHolder || took || null;
}

/** A command carries a value from the reading before it. Another host that set its own in between has lost that. */
const overwrote = (message: string): Note => [
  'concurrent-change',
  `Another host changed the disk at the same time. ${message}`,
];

function onPreempt(intent: Intent, disk: DiskRun, step: Sent & { request: PrOut }): Note[] {
  const { unit, now, steps } = disk;
  const { key, serviceActionKey: victim = 0n } = step.request;
  const removed = departures(step.earlier, step.later as Snapshot);
  const own = departures(step.earlier, now).filter((entry) => entry.key === key);
  const dead = deadRoutes(disk).filter((route) => own.some((entry) => isNamedAsOneOf([route], entry)));
  const others = own.filter((entry) => !isNamedAsOneOf(routesOf(unit), entry));
  // To remove this host's own old registrations is what these were asked for.
  const asked = ['join', 'leave', 'evict'].includes(intent.verb);
  const strips = !asked && (victim === key || victim === 0n);
  const mended = steps
    .slice(steps.indexOf(step))
    .filter(({ request, result }) => givesNewKey(request) && result === 'changed');
  const hosts = iscsiHostsByKey(removed).get(victim) ?? new Set();
  const keptType = intent.verb === 'fence' || (intent.verb === 'preempt' && intent.type === undefined);
  return [
    keptType &&
      persistentIn(step.earlier)?.key === victim &&
      hasOthersChanges(unit, step, step.later as Snapshot) === true &&
      overwrote(`If it gave the reservation another type, the preempt has made that type ${step.request.type} again.`),
    isAborted(disk, step) === null && [
      'abort-unproven',
      'Older LIO answers GOOD but aborts nothing when the victim is not the sole holder, so writes that it had queued may still land.',
    ],
    intent.verb === 'fence' &&
      step.request.action === 'preempt' && [
        'not-aborted',
        'PREEMPT AND ABORT is not to be had here, so writes that the victim had queued may still land.',
      ],
    hosts.size > 1 && [
      'shared-key',
      `The key ${formatKey(victim)} was used by ${listOf([...hosts])}. All of them have lost it.`,
    ],
    strips &&
      mended.length > 0 && [
        'paths-mended',
        `The preempt removed the registration of ${listOf(mended.map(({ path }) => path.name))}, so it was made again.`,
      ],
    strips &&
      dead.length > 0 && [
        'dead-path-preempted',
        `The registration of ${listOf(dead.map(({ name }) => name))}, which is down, was removed by preempting this host's own key.`,
      ],
    strips &&
      others.length > 0 &&
      intent.verb !== 'unregister' && [
        'own-key-preempted',
        `Other nexuses with this key are no longer registered: ${entryList(others)}.`,
      ],
  ];
}

function onRegister(intent: Intent, { unit, now }: DiskRun, step: Sent & { request: PrOut }): Note[] {
  const { path, request, earlier, result } = step;
  const unasked = !('aptpl' in intent && intent.aptpl !== undefined);
  return [
    intent.verb !== 'register' &&
      result === 'changed' &&
      givesNewKey(request) &&
      request.key !== 0n && ['key-replaced', `${path.name} was registered as ${formatKey(request.key)}.`],
    unasked &&
      now.capabilities?.ptplC === true &&
      !now.capabilities.ptplA &&
      hasOthersChanges(unit, step, step.later as Snapshot) === true &&
      overwrote('If it switched APTPL on, this REGISTER has switched it off again.'),
    unasked &&
      !!request.serviceActionKey &&
      !earlier.capabilities &&
      !!earlier.registrations?.length && [
        'aptpl-unknown',
        'The device does not say whether APTPL was on, and registering switches it off unless you give --aptpl.',
      ],
  ];
}

/** Mending a path's access has taken its key away, and has not given it back. */
function onMending({ verb }: Intent, disk: DiskRun): Note {
  const last = doneAs(disk, 'register').findLast(({ result }) => result === 'changed');
  return (
    ['join', 'takeover'].includes(verb) &&
    last !== undefined &&
    isUnregister(last.request) && [
      'path-not-registered',
      `${last.path.name} was unregistered to mend its access, and has not been registered again.`,
    ]
  );
}

function onOpening({ verb }: Intent, disk: DiskRun): Note {
  const { request } = stepThatOpened(disk) ?? {};
  const others =
    request?.kind === 'pr-out' ? (disk.now.registrations ?? []).filter(({ key }) => key !== request.key) : [];
  return (
    others.length > 0 && [
      'reservation-ends',
      `The reservation ends with this, so any host can write, though ${entryList(others)} ${others.length > 1 ? 'are' : 'is'} still registered. Run \`scsipr join\` there.${verb === 'leave' ? '' : ' `scsipr leave` and `scsipr handover` keep a disk shut.'}`,
    ]
  );
}

export function warningsOnSteps(intent: Intent, disk: DiskRun): Warning[] {
  const lost = disk.steps
    .filter((step) => step.ending === 'done' && !isGood(step))
    .map(({ request, answer }): Note => {
      const how = answer instanceof ScsiprError ? 'got no answer' : `ended in ${describeVerdict(answer)}`;
      return ['answer-lost', `${commandOf(request).name} ${how}, but the device shows that it was carried out.`];
    });
  return warningsFrom([
    ...lost,
    onMending(intent, disk),
    onOpening(intent, disk),
    ...doneAs(disk, 'register').flatMap((step) => onRegister(intent, disk, step)),
    ...doneAs(disk, 'preempt').flatMap((step) => onPreempt(intent, disk, step)),
  ]);
}
