import { isIdleState } from '../../scsi/alua.ts';
import { listOf } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import type { PathField, ReservationField } from '../fields.ts';
import { wrap } from '../layout.ts';
import { statusTables } from './status-table.ts';
import { pathTable, registrationTable } from './tables.ts';
import { stateTotal } from './total.ts';
import { isBrief, isSeveral, perDevice, type Page, type Paragraphs, type Style, type View } from './view.ts';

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

/** Advice has the mildest way first, and that is the one to end on. */
function nextStep({ advice = [] }: DeviceDocument): string {
  return `${advice.length > 1 ? '`scsipr holder` shows every way to get it back.\n' : ''}${steps(advice.slice(0, 1))}`;
}

function detail(device: DeviceDocument, style: Style): Paragraphs {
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

export const statusView: View = {
  paragraphs(devices, page) {
    if (page.quiet) return [];
    if (devices.length === 0) return ['This host has no SCSI disk or tape.'];
    return isSeveral(page) ? statusTables(devices) : perDevice(detail)(devices, page);
  },
  total: stateTotal,
};

/** The state in two lines at most, however many registrations there are. */
function briefFacts({ reservation, registrations }: DeviceDocument): string {
  const keys = [...new Set(registrations?.map(({ key }) => key))].sort();
  const lines = [
    reservation && `Reservation: ${describeHeld(reservation)}`,
    keys.length > 0 && `Keys: ${listOf(keys)}`,
  ];
  return wrap(lines.filter(Boolean).join('\n'));
}

function holderText(device: DeviceDocument, page: Page): Paragraphs {
  const { summary, state, reservation, registrations, advice } = device;
  if (!summary) return [];
  const [opening, ways] = [page.strong(wrap(summary)), advice && steps(advice)];
  if (isBrief(page)) {
    const lines = [opening, briefFacts(device), state === 'spc2-reserved' && evidenceIn(device), ways];
    return [lines.filter(Boolean).join('\n')];
  }
  const holders = registrations?.filter(({ holder }) => holder !== false || !reservation);
  return [opening, registrationTable(holders), facts(device), advice && evidenceIn(device), ways];
}

export const holderView: View = { paragraphs: perDevice(holderText), total: stateTotal };
