/** `status` of several devices: a row for each, and a row for each key. */
import { groupBy } from '../../group-by.ts';
import { whichOf } from '../../name-list.ts';
import { typeOf } from '../../scsi/reservation-type.ts';
import { listOf } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import type { RegistrationField, ReservationField } from '../fields.ts';
import { fitsPage, table } from '../table.ts';
import type { Paragraphs } from './view.ts';

/** The part of an initiator's name that tells one host from the next. */
function hostOf({ thisHost, initiator }: RegistrationField | ReservationField): string {
  return thisHost === true ? 'this host' : (initiator?.replace(/^iqn\.[^:]*:|,i,0x\w+$/g, '') ?? '');
}

const HEAD = ['DEVICE', 'STATE', 'HOLDER', 'TYPE', 'KEYS', 'PATHS', 'NOTE'];

function row({ device, error, state, reservation, registrations, paths = [], warnings }: DeviceDocument): string[] {
  if (error) return [device, 'error', '', '', '', '', error.code];
  const type = typeOf(reservation?.typeCode ?? 0);
  return [
    device,
    state ?? 'unsupported',
    type?.allRegistrants ? 'all' : reservation ? (reservation.key ?? hostOf(reservation)) : '',
    type?.short ?? String(reservation?.typeCode ?? ''),
    registrations ? String(new Set(registrations.map(({ key }) => key)).size) : '',
    paths.length > 1 ? `${paths.filter(({ up }) => up).length}/${paths.length}` : '',
    [...new Set(warnings.map(({ code }) => code))].join(', '),
  ];
}

function keyTable(devices: readonly DeviceDocument[]): string | null {
  const all = devices.map(({ device }) => device);
  const uses = devices.flatMap(({ device, registrations }) =>
    (registrations ?? []).map((entry) => ({ device, entry })),
  );
  const rows = [...groupBy(uses, ({ entry }) => entry.key)].map(([key, its]) => {
    const names = [...new Set(its.map(({ device }) => device))];
    const hosts = new Set(its.map(({ entry }) => hostOf(entry)).filter(Boolean));
    return [key, listOf([...hosts], 'and', 3), names.length === new Set(all).size ? 'all' : whichOf(names, all)];
  });
  return rows.length > 0 ? table(['KEY', 'HOST', 'ON DEVICES'], rows) : null;
}

/** What the names have in common, up to a slash. */
function sharedStart(names: readonly string[]): string {
  const start = names.reduce((shared, name) => {
    while (shared !== '' && (!name.startsWith(shared) || name === shared)) shared = shared.replace(/[^/]*\/?$/, '');
    return shared;
  });
  return start.length > 'iscsi://'.length ? start : '';
}

/** Names longer than this make a row hard to follow, even where it fits. */
const LONGEST_NAME = 40;

export function statusTables(devices: readonly DeviceDocument[]): Paragraphs {
  const names = devices.map(({ device }) => device);
  const roomy = names.every(({ length }) => length <= LONGEST_NAME) && fitsPage(HEAD, devices.map(row));
  const start = roomy ? '' : sharedStart(names);
  const shortened = start ? devices.map((it) => ({ ...it, device: `.../${it.device.slice(start.length)}` })) : devices;
  return [`${start && `${start}\n`}${table(HEAD, shortened.map(row))}`, keyTable(shortened)];
}
