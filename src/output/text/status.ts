import { isIdleState } from '../../scsi/alua.ts';
import { typeOf } from '../../scsi/reservation-type.ts';
import { count, listOf } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import type { PathField, ReservationField } from '../fields.ts';
import { wrap } from '../layout.ts';
import { table } from '../table.ts';
import { pathTable, registrationTable } from './tables.ts';
import { perDevice, type Style, type View } from './view.ts';

function describePath({ state, registered, key, holder, mayRead, mayWrite }: PathField, spc2: boolean): string {
  const standing = key
    ? `registered as ${key}`
    : registered === false
      ? 'not registered'
      : 'the device does not say whether it is registered';
  const role = spc2
    ? holder === true
      ? 'the holder'
      : holder === false
        ? 'not the holder'
        : 'it may or may not be the holder'
    : `${standing}${holder === true ? ', and the holder' : ''}`;
  if (isIdleState(state))
    return `${role}; its target port is ${state === 'standby' ? 'on standby' : state}, so it carries no I/O`;
  if (mayWrite === null) return `${role}${mayRead === true ? '; it may read' : ''}`;
  if (!mayWrite && mayRead === null) return `${role}; it may not write`;
  return `${role}; it may ${mayWrite ? 'read and write' : mayRead === true ? 'read, but not write' : 'neither read nor write'}`;
}

export const describeHeld = ({ kind, typeCode, type }: ReservationField): string =>
  kind === 'spc2' ? 'SPC-2 (RESERVE)' : `type ${typeCode} (${type})`;

function facts({ device, identity, reservation, generation, capabilities, paths = [] }: DeviceDocument): string {
  const [only] = paths.length === 1 ? paths : [];
  const what = [identity?.vendor, identity?.product, identity?.type].filter(Boolean).join(' ');
  const state = [
    reservation ? describeHeld(reservation) : 'none',
    typeof generation === 'number' && `generation ${generation}`,
    capabilities && reservation?.kind !== 'spc2' && `APTPL ${capabilities.ptplA ? 'on' : 'off'}`,
  ];
  const rows: [string, string | false | undefined][] = [
    ['Device', device],
    ['Identity', [what, identity?.wwid].filter(Boolean).join(', ')],
    ['Serial', identity?.serial ?? undefined],
    ['Reservation', state.filter(Boolean).join(', ')],
    ['Holder', reservation?.kind === 'spc2' && (reservation.initiator ?? undefined)],
    [
      only?.path.startsWith('iscsi:') ? 'Our nexus' : 'This path',
      only && describePath(only, reservation?.kind === 'spc2'),
    ],
  ];
  return wrap(rows.flatMap(([label, value]) => (value ? `${`${label}:`.padEnd(13)}${value}` : [])).join('\n'));
}

const evidenceIn = ({ evidence = [] }: DeviceDocument): string =>
  wrap(['Evidence:', ...evidence.map(({ message }) => `- ${message}`)].join('\n'));

const steps = (advice: NonNullable<DeviceDocument['advice']>): string =>
  wrap(advice.map(({ when, command }) => `${when}:\n  ${command}`).join('\n'));

const guidance = (device: DeviceDocument): ReturnType<View> =>
  device.advice ? [evidenceIn(device), steps(device.advice)] : [];

/** Advice has the mildest way first, and that is the one to end on. */
function nextStep({ advice = [] }: DeviceDocument): string {
  return `${advice.length > 1 ? '`scsipr holder` shows every way to get it back.\n' : ''}${steps(advice.slice(0, 1))}`;
}

function detail(device: DeviceDocument, style: Style): ReturnType<View> {
  if (!device.summary) return [];
  return [
    style.strong(wrap(device.summary)),
    registrationTable(device.registrations),
    pathTable(device.paths),
    facts(device),
    device.state === 'spc2-reserved' && evidenceIn(device),
    nextStep(device),
  ];
}

function row({ device, error, state, reservation, registrations, paths = [], warnings }: DeviceDocument): string[] {
  if (error) return [device, 'error', '', '', '', '', error.code];
  const type = typeOf(reservation?.typeCode ?? 0);
  const holder = type?.allRegistrants ? 'all' : (reservation?.key ?? '');
  const who = reservation?.initiator?.replace(/^iqn\.[^:]*:|,i,0x\w+$/g, '');
  return [
    device,
    state ?? 'unsupported',
    holder,
    type?.short ?? String(reservation?.typeCode ?? ''),
    String(registrations?.length ?? ''),
    paths.length > 1 ? `${paths.filter(({ up }) => up).length}/${paths.length}` : '',
    [...new Set(warnings.map(({ code }) => code)), reservation?.thisHost === true ? 'this host' : who]
      .filter(Boolean)
      .join(', '),
  ];
}

const LACKS = /^(reservation|key|path|aptpl)-missing$/;

function tally(devices: readonly DeviceDocument[]): string {
  const states = devices.map(({ error, state }) => (error ? 'failed' : (state ?? 'without reservations')));
  const parts = [...new Set(states)].map((state) => `${states.filter((other) => other === state).length} ${state}`);
  const disagree = devices.some(({ warnings }) => warnings.some(({ code }) => code === 'holders-disagree'));
  const odd = devices.filter(({ warnings }) => warnings.some(({ code }) => LACKS.test(code))).length;
  const lacks = odd > 0 ? ` ${odd} ${odd === 1 ? 'lacks' : 'lack'} something that related devices have.` : '';
  return `${count(devices.length, 'device')}: ${listOf(parts)}${disagree ? '; their holders disagree' : ''}.${lacks}`;
}

/** Names longer than this would push each row onto two lines. */
const LONGEST_NAME = 40;

/** What long names have in common, up to a slash. */
function sharedStart(names: readonly string[]): string {
  if (names.every((name) => name.length <= LONGEST_NAME)) return '';
  const start = names.reduce((shared, name) => {
    while (!name.startsWith(shared) || name === shared) shared = shared.replace(/[^/]*\/?$/, '');
    return shared;
  });
  return start.length > 'iscsi://'.length ? start : '';
}

export const statusView: View = (devices, style) => {
  if (devices.length === 0) return ['This host has no SCSI disk or tape.'];
  if (devices.length === 1) return perDevice(detail)(devices, style);
  const start = sharedStart(devices.map(({ device }) => device));
  const rows = devices.map((device) =>
    row({ ...device, device: start ? `.../${device.device.slice(start.length)}` : device.device }),
  );
  const head = ['DEVICE', 'STATE', 'HOLDER', 'TYPE', 'KEYS', 'PATHS', 'NOTE'];
  return [style.strong(wrap(tally(devices))), `${start && `${start}\n`}${table(head, rows)}`];
};

export const holderView: View = perDevice((device, style) => {
  const holders = device.registrations?.filter(({ holder }) => holder !== false || !device.reservation);
  return device.summary
    ? [style.strong(wrap(device.summary)), registrationTable(holders), facts(device), ...guidance(device)]
    : [];
});
