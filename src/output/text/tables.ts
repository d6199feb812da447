import type { Owner } from '../../assess/ownership.ts';
import { isIdleState } from '../../scsi/alua.ts';
import type { PathField, RegistrationField } from '../fields.ts';
import { yesNo } from '../layout.ts';
import { table } from '../table.ts';

const OWNERS: Readonly<Record<Owner, string | null>> = {
  path: 'this host',
  kernel: 'this host',
  scsipr: 'this host (scsipr)',
  'old-session': 'this host, old ISID',
  other: null,
};

function noteOn({ owner, path, looksLike }: RegistrationField): string {
  const whose = path ? `this host (${path.startsWith('iscsi:') ? 'scsipr' : path})` : owner && OWNERS[owner];
  return [whose, looksLike && `looks like ${looksLike}`].filter(Boolean).join('; ');
}

export function registrationTable(
  registrations: readonly RegistrationField[] | null | undefined,
  withHolder = true,
): string | null {
  if (!registrations?.length) return null;
  const rows = registrations.map((entry) => [
    entry.key,
    withHolder ? yesNo(entry.holder) : '',
    entry.initiator ?? '',
    entry.allTargetPorts === true ? 'all' : String(entry.targetPort ?? ''),
    noteOn(entry),
  ]);
  return table(['KEY', 'HOLDER', 'INITIATOR', 'PORT', 'NOTE'], rows);
}

/** Only for a device with several. */
export function pathTable(paths: readonly PathField[] | undefined): string | null {
  if (!paths || paths.length < 2) return null;
  const rows = paths.map(({ path, state, targetPort, registered, key, holder, mayRead, mayWrite }) => [
    path,
    isIdleState(state) ? `${state}, no I/O` : state === 'active' ? 'up' : state,
    String(targetPort ?? ''),
    key ?? yesNo(registered),
    ...[holder, mayRead, mayWrite].map(yesNo),
  ]);
  return table(['PATH', 'STATE', 'PORT', 'REGISTERED', 'HOLDER', 'MAY READ', 'MAY WRITE'], rows);
}
