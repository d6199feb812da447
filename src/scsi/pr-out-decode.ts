/** PERSISTENT RESERVE OUT, as a target reads it. */
import { malformedReply } from '../errors.ts';
import { bit, Cursor } from './cursor.ts';
import { PR_OUT_ACTIONS, type PrOut } from './pr-out.ts';
import { decodeTransportIds } from './transport-id.ts';

/** Null for a service action that is not defined. Throws if the parameter list has the wrong length. */
export function decodePrOut([, second = 0, third = 0]: Buffer, parameters: Buffer): PrOut | null {
  const action = PR_OUT_ACTIONS[second & 0x1f];
  if (!action) return null;
  const cursor = new Cursor(parameters, 'The parameter list');
  const common = { action, scope: third >> 4, type: third & 0x0f, key: cursor.u64(), serviceActionKey: cursor.u64() };
  if (action === 'register-and-move') {
    const flags = cursor.skip(1).u8();
    const relativeTargetPort = cursor.u16();
    const transportIds = decodeTransportIds(cursor.bytes(cursor.u32()));
    return { ...common, aptpl: bit(flags, 0), unregister: bit(flags, 1), relativeTargetPort, transportIds };
  }
  const element = cursor.u32();
  const flags = cursor.u8();
  cursor.skip(3);
  if (!bit(flags, 3) && cursor.remaining > 0) throw malformedReply('The parameter list is longer than 24 bytes.');
  const transportIds = bit(flags, 3) ? decodeTransportIds(cursor.bytes(cursor.u32())) : [];
  return { ...common, element, aptpl: bit(flags, 0), allTargetPorts: bit(flags, 2), transportIds };
}
