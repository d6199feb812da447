/**
 * Whether two portals lead to one target port. A login through the second would then evict the session through the
 * first (RFC 7143 6.3.5). Equal names and portal group tags do not show it, as two servers can have those alike.
 */
import { lookup } from 'node:dns/promises';
import type { Deadline } from '../../deadline.ts';
import { asScsiprError } from '../../errors.ts';
import { inquiry } from '../../scsi/command.ts';
import { encodeLun } from '../../scsi/lun.ts';
import { timedOut } from '../transport.ts';
import { CommandTask } from './command-task.ts';
import { throwawayIsid } from './identity.ts';
import type { Link } from './link.ts';
import { logIn, type LoginOptions } from './login.ts';
import type { Session } from './session.ts';
import type { Portal } from './url.ts';

const LOGOUT_MS = 500;

/** Without the prefix that maps an IPv4 address into IPv6. */
const plain = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/i, '');

async function resolvesToOneOf({ host, port }: Portal, reached: readonly Portal[], time: Deadline): Promise<boolean> {
  const known = reached.filter((portal) => portal.port === port).map((portal) => plain(portal.host));
  if (known.length === 0) return false;
  const found = await time.race(lookup(host, { all: true }), () => timedOut(`the address of ${host}`, false));
  return found.some(({ address }) => known.includes(plain(address)));
}

/** Any status will do. INQUIRY passes every reservation, and takes no unit attention away. */
const ping = (session: Session, time: Deadline): Promise<unknown> =>
  session.run(new CommandTask(encodeLun(0), inquiry(36), session.parameters), time);

/** Logs in through both portals under an ISID that has nothing to lose, and sees whether the first session survives. */
async function evicts(first: LoginOptions, second: LoginOptions, time: Deadline): Promise<boolean> {
  const identity = { name: first.identity.name, isid: throwawayIsid(), stable: false };
  const sessions: Session[] = [];
  try {
    const earlier = await logIn({ ...first, identity }, time);
    sessions.push(earlier);
    await ping(earlier, time);
    sessions.push(await logIn({ ...second, identity }, time));
    return await ping(earlier, time).then(
      () => false,
      (error: unknown) => asScsiprError(error).code === 'connection-lost',
    );
  } finally {
    await Promise.all(sessions.map((session) => session.logOut(time.share(1, LOGOUT_MS))));
  }
}

/** True only on proof, as commands for `other` will then go down `link`. */
export async function isSameTargetPort(link: Link, other: LoginOptions, time: Deadline): Promise<boolean> {
  try {
    const session = await link.connect(time);
    if (await resolvesToOneOf(other.portal, link.reached, time)) return true;
    if (!(await evicts(link.options, other, time))) return false;
    // A target that has just dropped every session has shown nothing.
    await ping(session, time);
    return true;
  } catch {
    return false;
  }
}
