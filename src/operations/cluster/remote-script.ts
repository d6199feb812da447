/** Fills in `remote.sh` for the devices that are sought. */
import { shellQuoted } from '../../text.ts';
import type { Run } from '../run/context.ts';
import SCRIPT from './remote.sh';

/** What to look for. The match is loose, and the identity that each device then gives decides. */
export interface Sought {
  readonly wwid: string | null;
  readonly serial: string | null;
}

/** What a host is asked for: all that `status` shows, whether it may write, or only the keys and the reservation. */
export type RemoteDetail = 'status' | 'writable' | 'keys';

/** Each value goes in as one quoted word. `timeoutMs` is the time that the whole host has. */
export function remoteScript(
  sought: readonly Sought[],
  { timeoutMs, noFullStatus }: Pick<Run, 'timeoutMs' | 'noFullStatus'>,
  detail: RemoteDetail,
): string {
  const cases = sought.map(({ wwid, serial }, index) => {
    // Linux spells the other kinds of WWID in more than one way.
    const exact = wwid !== null && (serial === null || /^(naa|eui)\./.test(wwid));
    const byWwid = exact ? [`${shellQuoted(wwid)}'|'*`] : [];
    const bySerial = serial === null ? ["'?|'*"] : ["'?|'", `${exact ? "'|'" : "*'|'"}*${shellQuoted(serial)}*`];
    return `  case "$1|$2" in ${[...byWwid, ...bySerial].join(' | ')}) sought="$sought ${index}" ;; esac`;
  });
  const seconds = Math.max(1, Math.floor(timeoutMs / 3000));
  const settings = `seconds=${seconds} detail=${detail} no_full_status=${noFullStatus ? '--no-full-status' : ''}`;
  return [settings, 'is_sought() {', '  sought=', ...cases, '  [ -n "$sought" ]', '}', SCRIPT].join('\n');
}
