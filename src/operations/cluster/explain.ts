/** The hosts' joined answer in words: what it rests on, what is odd, and which host can free the device. */
import { holds, registrationOf } from '../../assess/registration.ts';
import { statesDiffer } from '../../assess/sameness.ts';
import { quirksOf } from '../../device/quirks.ts';
import { anySpc2, persistentIn, spc2In, type Evidence, type Snapshot } from '../../device/state/snapshot.ts';
import type { Advice, Warning } from '../../errors.ts';
import { stateInWords } from '../../scsi/alua.ts';
import { formatKey } from '../../scsi/key.ts';
import { listOf, shellQuoted } from '../../text.ts';
import { elsewhere } from '../explain/advice.ts';
import { commandFor, entryList, holderOf, takeoverCommand, warningsFrom, type Note } from '../explain/phrases.ts';
import type { Report } from '../run/report.ts';
import type { FailedPath } from './failed-paths.ts';
import type { HostView } from './host-views.ts';
import type { HostPath, Joined } from './join-views.ts';

const hostList = (views: readonly HostView[]): string => listOf([...new Set(views.map(({ host }) => host))]);

/** The errors of ssh itself name their host already. */
export const ofHost = (host: string, message = ''): string =>
  message.includes(`${host} `) ? message : `${host}: ${message}`;

export const aboutFailedPath = (host: string, { name, state, down, error }: FailedPath): string =>
  `${host}: the path ${name} ${down ? `is ${stateInWords(state ?? 'down')}` : 'could not be read'}. ${error.message}`;

export function evidenceOf({ snapshot, hostPaths, holding, holder }: Joined, own: Snapshot | undefined): Evidence[] {
  const said = (message: string): Evidence => ({ source: 'hosts', message });
  const barred = hostPaths.filter(({ now, view }) => anySpc2(now) && view !== holding?.view).map(({ view }) => view);
  const read =
    hostPaths.length > 0 && !own && said(`The state was read on ${hostList(hostPaths.map(({ view }) => view))}.`);
  const named = holder !== null && said(`The device names the holder's initiator, which is ${holder}'s.`);
  const passes =
    holding && said(`Commands pass on ${holding.view.host}, through ${holding.unit.name}, and only the holder's do.`);
  return [
    ...(own?.evidence ?? []),
    read,
    anySpc2(snapshot) && barred.length > 0 && said(`The SPC-2 reservation shows on ${hostList(barred)}.`),
    (anySpc2(snapshot) && passes) || named,
  ].filter((evidence) => !!evidence);
}

/** `named` says that the hosts were asked for the initiator of each key. */
export function concernsAcross(local: Report, joined: Joined, named: boolean): Warning[] {
  const { snapshot, views, readings, passing, holding, holder, findHost } = joined;
  const spc2 = spc2In(snapshot);
  const silent = views.filter(({ error }) => error);
  const suspects = spc2?.initiator
    ? `the host of ${holderOf(spc2)}`
    : `${silent.length > 0 ? `${hostList(silent)}, or ` : ''}a host that is not listed`;
  const nameless = views.filter(
    ({ names, error }) => names.size === 0 && (error !== undefined || views.some((view) => view.readings.length > 0)),
  );
  const strays = (snapshot.registrations ?? []).filter((entry) => entry.initiator && findHost(entry).host === null);
  const [shared, unowned] = [true, false].map((wanted) => strays.filter((entry) => findHost(entry).shared === wanted));
  const unsure = nameless.filter(({ seesDevice }) => seesDevice !== false);
  return warningsFrom([
    ...views.map(({ host, error }): Note => !!error && [error.code, `${ofHost(host, error.message)} ${error.hint}`]),
    ...views.flatMap(({ host, error, deadPaths }) =>
      (error ? [] : deadPaths).map((path): Note => [
        path.down ? 'path-down' : 'path-unread',
        aboutFailedPath(host, path),
      ]),
    ),
    local.error !== undefined &&
      local.error.code !== 'device-not-found' && [
        'not-read-here',
        `This host could not read it: ${local.error.message}`,
      ],
    !!unowned?.length && [
      'key-unowned',
      unsure.length > 0
        ? `No host that gave its names owns ${entryList(unowned)}. That says nothing of ${hostList(unsure)}.`
        : `No listed host owns ${entryList(unowned)}.`,
    ],
    !!shared?.length && [
      'shared-initiator',
      `Several hosts have the initiator name of ${entryList(shared)}, so whose it is cannot be told.`,
    ],
    named &&
      (snapshot.registrations ?? []).some(({ initiator }) => !initiator) && [
        'owners-unknown',
        'The device does not name the initiator of each key, so its host is unknown.',
      ],
    anySpc2(snapshot) &&
      !holding &&
      holder === null &&
      spc2In(snapshot)?.heldHere !== true && [
        'holder-unnamed',
        passing.length > 0
          ? `Commands pass on ${hostList(passing.map(({ view }) => view))}, and only one can be the SPC-2 holder. They may be one machine, or share a nexus.`
          : `No host that answered is shown to be the SPC-2 holder. It may be ${suspects}${silent.length > 0 ? ': silence is no evidence' : ''}.`,
      ],
    statesDiffer(readings) && [
      'hosts-disagree',
      'The hosts read different states. It changed meanwhile, or they reach gateways that share none, or two disks have this identity.',
    ],
  ]);
}

/** The command for the host of a path: scsipr's if that has it, and else sg3_utils'. `sg` has DEVICE in place of the path. */
function onHost({ view, unit }: HostPath, when: string, command: string, sg: string): Advice {
  const { host, hasScsipr } = view;
  return {
    when: `${when}, run this on ${host}`,
    host,
    command: hasScsipr ? command.trim() : sg.replace('DEVICE', unit.name),
  };
}

/** For a command that sg3_utils has no safe twin of. */
const withScsiprOn = ({ host, hasScsipr }: HostView, when: string, command: string): Advice => ({
  when: `${when}, run this on ${host}${hasScsipr ? '' : ', with scsipr installed'}`,
  host,
  command: command.trim(),
});

const TO_FREE = 'To free it, once nothing there needs it';

function forSpc2(local: Report, { hostPaths: [anyone], passing, identity, snapshot }: Joined): readonly Advice[] {
  if (passing.length > 0)
    return passing.map((one) =>
      onHost(one, TO_FREE, commandFor(one.unit, 'spc2 release'), 'sg_raw --readonly DEVICE 17 00 00 00 00 00'),
    );
  const here = commandFor({ reference: shellQuoted(local.device) }, 'spc2 release').trim();
  if (spc2In(snapshot)?.heldHere === true && !local.advice?.length)
    return [{ when: `${TO_FREE}, run this here`, command: here }];
  if (!anyone || quirksOf(identity).spc2AsPersistent || spc2In(snapshot)?.heldHere === true)
    return local.advice?.slice(-1) ?? [];
  const when =
    'If the holder is down or cannot be found, a reset frees it. That aborts all I/O, and a tape may rewind. As a last resort';
  const reset = onHost(anyone, when, commandFor(anyone.unit, 'reset'), 'sg_reset --device --no-esc DEVICE');
  const held = spc2In(snapshot);
  if (!held?.initiator) return [reset];
  const command = commandFor(elsewhere({ identity }), 'spc2 release').trim();
  return [{ when: `${TO_FREE}, run this on the host of ${holderOf(held)}`, command }, reset];
}

export function adviceAcross(local: Report, joined: Joined): readonly Advice[] {
  const { snapshot, identity, views, hostPaths, holding, holder } = joined;
  if (anySpc2(snapshot)) return forSpc2(local, joined);
  const held = persistentIn(snapshot);
  if (!held) return local.advice ?? [];
  if (holding) {
    const key = registrationOf(holding.unit.paths[0], holding.now).own?.key ?? held.key;
    const sg = `sg_persist --no-inquiry --out --release --param-rk=${formatKey(key)} --prout-type=${held.type} DEVICE`;
    return [onHost(holding, TO_FREE, commandFor(holding.unit, 'release', { key }), sg)];
  }
  const owner = views.find(({ host }) => host === holder);
  if (
    owner &&
    (owner.deadPaths.length > 0 || owner.readings.some(({ unit, now }) => holds(unit.paths[0], now) !== false))
  ) {
    const device = owner.readings[0]?.unit ?? elsewhere({ identity });
    return [withScsiprOn(owner, TO_FREE, commandFor(device, 'release', { key: held.key }))];
  }
  // A holder that has rebooted has a new nexus, and must first take the reservation from its old one.
  const reborn = hostPaths.find(({ view }) => view.host === holder);
  const taker =
    reborn ?? hostPaths.find(({ view }) => view.hasScsipr) ?? (local.advice?.length ? undefined : hostPaths[0]);
  if (!taker) return local.advice ?? [];
  const key = reborn ? held.key : (registrationOf(taker.unit.paths[0], taker.now).own?.key ?? 'YOUR_KEY');
  const why = reborn
    ? `${holder} holds it through a nexus that it no longer has. To move it to a live path`
    : `To take it, ${owner ? `as ${holder} no longer has the device` : 'if the holder is down'}`;
  return [withScsiprOn(taker.view, why, takeoverCommand(taker.unit, snapshot, key, held.type))];
}
