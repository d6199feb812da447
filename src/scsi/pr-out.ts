import { usageError } from '../errors.ts';
import { LIMITS } from '../limits.ts';
import { OPCODE, type ScsiCommand } from './command.ts';
import { flag } from './cursor.ts';
import { ELEMENT_SCOPE, LU_SCOPE } from './reservation-type.ts';
import { encodeTransportId, type TransportId } from './transport-id.ts';

/** In the order of their service action codes. */
export const PR_OUT_ACTIONS = [
  'register',
  'reserve',
  'release',
  'clear',
  'preempt',
  'preempt-and-abort',
  'register-and-ignore-existing-key',
  'register-and-move',
  'replace-lost-reservation',
] as const;
export type PrOutAction = (typeof PR_OUT_ACTIONS)[number];

/** PERSISTENT RESERVE OUT, field by field. What is left out goes as zero. */
export interface PrOut {
  readonly action: PrOutAction;
  readonly key: bigint;
  readonly serviceActionKey?: bigint;
  readonly type?: number;
  readonly scope?: number;
  /** SPC-2's SCOPE-SPECIFIC ADDRESS. */
  readonly element?: number;
  readonly aptpl?: boolean;
  readonly allTargetPorts?: boolean;
  /** Any sets SPEC_I_PT. For REGISTER AND MOVE, this is the one destination. */
  readonly transportIds?: readonly TransportId[];
  readonly relativeTargetPort?: number;
  readonly unregister?: boolean;
}

export const BASIC_LIST_BYTES = 24;

export const prOutName = (action: PrOutAction): string => action.replaceAll('-', ' ').toUpperCase();

export function scopeOf(element: number | null | undefined): Pick<PrOut, 'scope' | 'element'> {
  return typeof element === 'number' ? { scope: ELEMENT_SCOPE, element } : { scope: LU_SCOPE };
}

function parameterList(request: PrOut): Buffer {
  const ids = Buffer.concat((request.transportIds ?? []).map(encodeTransportId));
  const moving = request.action === 'register-and-move';
  const specifying = !moving && ids.length > 0;
  const head = Buffer.alloc(BASIC_LIST_BYTES + (specifying ? 4 : 0));
  head.writeBigUInt64BE(request.key, 0);
  head.writeBigUInt64BE(request.serviceActionKey ?? 0n, 8);
  if (moving) {
    head[17] = flag(request.unregister, 1) | flag(request.aptpl, 0);
    head.writeUInt16BE(request.relativeTargetPort ?? 0, 18);
    head.writeUInt32BE(ids.length, 20);
  } else {
    head.writeUInt32BE(request.element ?? 0, 16);
    head[20] = flag(specifying, 3) | flag(request.allTargetPorts, 2) | flag(request.aptpl, 0);
    if (specifying) head.writeUInt32BE(ids.length, BASIC_LIST_BYTES);
  }
  return Buffer.concat([head, ids]);
}

export function persistentReserveOut(request: PrOut): ScsiCommand {
  const dataOut = parameterList(request);
  if (dataOut.length > LIMITS.parameterListBytes) {
    throw usageError(
      `The TransportIDs need ${dataOut.length} bytes, more than the limit of ${LIMITS.parameterListBytes}.`,
      'Give fewer of them.',
    );
  }
  const cdb = Buffer.alloc(10);
  cdb[0] = OPCODE.persistentReserveOut;
  cdb[1] = PR_OUT_ACTIONS.indexOf(request.action);
  cdb[2] = ((request.scope ?? LU_SCOPE) << 4) | (request.type ?? 0);
  cdb.writeUInt32BE(dataOut.length, 5);
  return { name: prOutName(request.action), cdb, dataOut };
}
