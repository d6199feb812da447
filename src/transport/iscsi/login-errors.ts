import { ScsiprError, type ErrorCode } from '../../errors.ts';

export const CHAP_HINT =
  'Give the user in the URL (iscsi://user@host/…), and the secret with --chap-secret-file or in LIBISCSI_CHAP_PASSWORD.';

export function loginRefused(cause: string, hint: string, code: ErrorCode = 'login-refused'): ScsiprError {
  return new ScsiprError(code, `The iSCSI login failed: ${cause}.`, hint);
}

const LIST_TARGETS = 'Check the name. `scsipr status iscsi://HOST` lists what the portal offers.';
const SEE_LOG = "Look in the target's log, and run it again with --verbose.";
const TRY_LATER = "Try again later, and look in the target's log.";

/** RFC 7143 11.13.5, by status class and detail. */
const STATUSES: Readonly<Record<number, readonly [cause: string, hint: string]>> = {
  0x0201: ['authentication failed, or the target needs CHAP', CHAP_HINT],
  0x0202: [
    'this initiator is not allowed on the target',
    "Add the name to the target's access list, or use --initiator-name.",
  ],
  0x0203: ['the portal has no such target for this initiator', LIST_TARGETS],
  0x0204: ['the target has been removed', LIST_TARGETS],
  0x0205: ['the target does not speak this version of iSCSI', SEE_LOG],
  0x0206: ['the session has too many connections', TRY_LATER],
  0x0207: ['the target misses a parameter', SEE_LOG],
  0x0209: ['the target does not offer this kind of session', 'Name the target in the URL.'],
  0x0301: ['the target is not in service', TRY_LATER],
  0x0302: ['the target is out of resources', TRY_LATER],
};

/** Whether the target has said that the same login may work later. */
export const isTemporary = ({ hint }: ScsiprError): boolean => hint === TRY_LATER;

/** The same, or that it has no such target, as while it is starting. */
export const isTargetAway = (error: ScsiprError): boolean => isTemporary(error) || error.hint === LIST_TARGETS;

/** LIO gives no status when it misses CHAP: it just hangs up. */
export function hungUpOnLogin({ code, message }: ScsiprError, offeredChap: boolean): ScsiprError {
  const cause = offeredChap ? 'the CHAP user or secret is wrong' : 'they need CHAP and none was offered';
  return new ScsiprError(
    code,
    `${message.replace(/\.$/, '')} during the login. Some targets do that when ${cause}.`,
    `${CHAP_HINT} If CHAP is not the cause, look in the target's log.`,
  );
}

export function loginStatusError(status: number, initiator: string): ScsiprError {
  const fallback = status >> 8 === 3 ? 'the target reports an error of its own' : 'the target rejects the request';
  const [cause, hint] = STATUSES[status] ?? [fallback, SEE_LOG];
  return loginRefused(`${cause} (status ${status.toString(16).padStart(4, '0')}h, logging in as ${initiator})`, hint);
}
