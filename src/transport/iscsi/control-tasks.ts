/** The requests that are not SCSI commands: reset, text and logout. */
import { LIMITS } from '../../limits.ts';
import { hexByte } from '../../text.ts';
import {
  buildPdu,
  FLAG,
  hasFlag,
  LOGICAL_UNIT_RESET,
  lunOf,
  NO_TAG,
  OP,
  opcodeOf,
  protocolError,
  responseOf,
  wordOf,
  type Pdu,
} from './pdu.ts';
import type { Task } from './task.ts';
import { decodeTextKeys, encodeTextKeys, type TextKeys } from './text-keys.ts';

function expect(pdu: Pdu, opcode: number): void {
  if (opcodeOf(pdu) !== opcode) {
    throw protocolError(`a PDU of type ${hexByte(opcodeOf(pdu))}h came where ${hexByte(opcode)}h was due`);
  }
}

/** A request with one answer, whose response code is the result. */
function simpleTask(awaited: string, request: Pdu, answer: number): Task<number> {
  return {
    awaited,
    request,
    receive(pdu) {
      expect(pdu, answer);
      return { result: responseOf(pdu) };
    },
  };
}

export function resetTask(lun: Buffer): Task<number> {
  const flags = FLAG.final | LOGICAL_UNIT_RESET;
  const request = buildPdu({ opcode: OP.taskRequest, immediate: true, flags, lun, words: { referencedTag: NO_TAG } });
  return simpleTask('the answer to LOGICAL UNIT RESET', request, OP.taskResponse);
}

/** Reason 0: close the session. */
export function logoutTask(): Task<number> {
  const request = buildPdu({ opcode: OP.logoutRequest, immediate: true, flags: FLAG.final, words: {} });
  return simpleTask('the logout', request, OP.logoutResponse);
}

/** A text exchange, followed through as many responses as the target needs (RFC 7143 11.10). */
export function textTask(keys: TextKeys): Task<TextKeys> {
  const parts: Buffer[] = [];
  let length = 0;
  const request = (transferTag: number, lun?: Buffer, data?: Buffer): Pdu =>
    buildPdu({ opcode: OP.textRequest, immediate: true, flags: FLAG.final, lun, words: { transferTag }, data });
  return {
    awaited: 'the list of targets',
    request: request(NO_TAG, undefined, encodeTextKeys(keys)),
    receive(pdu, send) {
      expect(pdu, OP.textResponse);
      parts.push(pdu.data);
      // Headers count too, so that endless empty responses also meet the limit.
      length += pdu.header.length + pdu.data.length;
      if (length > LIMITS.discoveryTextBytes) {
        throw protocolError(`the text response is longer than the limit of ${LIMITS.discoveryTextBytes} bytes`);
      }
      const final = hasFlag(pdu, FLAG.final);
      // RFC 7143 11.11.1 and 11.11.2. Going on from either would pass off a part of the text as all of it.
      if (final ? hasFlag(pdu, FLAG.continues) : wordOf(pdu, 'transferTag') === NO_TAG) {
        throw protocolError('a text response is unfinished, but offers no way to ask for the rest');
      }
      if (final) return { result: decodeTextKeys(Buffer.concat(parts)) };
      send(request(wordOf(pdu, 'transferTag'), lunOf(pdu)));
      return null;
    },
  };
}
