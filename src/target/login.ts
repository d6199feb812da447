/** The target's side of a login. It asks for no authentication: it listens on loopback and holds no data. */
import { LIMITS } from '../limits.ts';
import type { TransportId } from '../scsi/transport-id.ts';
import { FLAG, flagsOf, hasFlag, lunOf, OP, opcodeOf, protocolError, STAGE, type Pdu } from '../transport/iscsi/pdu.ts';
import { decodeTextKeys, encodeTextKeys, numericValue, type TextKeys } from '../transport/iscsi/text-keys.ts';
import type { Responder } from './responder.ts';

export interface Login {
  readonly initiator: TransportId;
  readonly discovery: boolean;
  readonly maxSendBytes: number;
  readonly maxBurstBytes: number;
}

/** Status class and detail (RFC 7143 11.13.5). */
const REFUSAL = { authentication: 0x0201, notFound: 0x0203, missingParameter: 0x0207 } as const;

const MAX_NAME_BYTES = 223;
const MAX_BURST = 262_144;
const DECLARATIONS = ['InitiatorName', 'InitiatorAlias', 'TargetName', 'SessionType', 'MaxRecvDataSegmentLength'];
const ECHOED = ['ImmediateData', 'DefaultTime2Wait'];
const CHOICES: Readonly<Record<string, readonly string[]>> = {
  AuthMethod: ['None'],
  HeaderDigest: ['None', 'CRC32C'],
  DataDigest: ['None', 'CRC32C'],
};
const FIXED = new Map([
  ['InitialR2T', 'Yes'],
  ['DataPDUInOrder', 'Yes'],
  ['DataSequenceInOrder', 'Yes'],
  ['MaxConnections', '1'],
  ['MaxOutstandingR2T', '1'],
  ['ErrorRecoveryLevel', '0'],
  ['DefaultTime2Retain', '0'],
  ['IFMarker', 'No'],
  ['OFMarker', 'No'],
]);

const lengthIn = (text: string | undefined, fallback: number): number =>
  Math.min(Math.max(numericValue(text ?? '') ?? fallback, 512), MAX_BURST);

function answerTo(key: string, value: string): string {
  if (Object.hasOwn(CHOICES, key)) return value.split(',').find((choice) => CHOICES[key]?.includes(choice)) ?? 'Reject';
  if (key === 'MaxBurstLength' || key === 'FirstBurstLength') return String(lengthIn(value, MAX_BURST));
  return FIXED.get(key) ?? (ECHOED.includes(key) ? value : 'NotUnderstood');
}

function refusalFor(settled: ReadonlyMap<string, string>, targetName: string): number | null {
  const name = settled.get('InitiatorName');
  if (!name || Buffer.byteLength(name) > MAX_NAME_BYTES) return REFUSAL.missingParameter;
  if (settled.get('AuthMethod') === 'Reject') return REFUSAL.authentication;
  const found = settled.get('SessionType') === 'Discovery' || settled.get('TargetName')?.toLowerCase() === targetName;
  return found ? null : REFUSAL.notFound;
}

async function nextRequest(responder: Responder): Promise<[Pdu, TextKeys]> {
  const parts: Buffer[] = [];
  while (parts.length < LIMITS.loginRounds) {
    const request = await responder.connection.receive();
    if (opcodeOf(request) !== OP.loginRequest) break;
    responder.note(request);
    parts.push(request.data);
    if (!hasFlag(request, FLAG.continues)) return [request, decodeTextKeys(Buffer.concat(parts))];
    responder.reply(request, { opcode: OP.loginResponse, flags: flagsOf(request) & 0x0c, lun: lunOf(request) });
  }
  throw protocolError('a login request was expected');
}

let lastHandle = 0;

/** Null if the login was refused. */
export async function acceptLogin(
  responder: Responder,
  targetName: string,
  portalGroup: number,
): Promise<Login | null> {
  const settled = new Map<string, string>();
  let declared = false;
  for (let round = 0; round < LIMITS.loginRounds; round++) {
    const [request, keys] = await nextRequest(responder);
    const answers = keys
      .filter(([key]) => !DECLARATIONS.includes(key))
      .map(([key, value]) => [key, answerTo(key, value)] as const);
    for (const [key, value] of [...keys, ...answers]) settled.set(key, value);
    const session = Buffer.from(lunOf(request));
    const refusal = refusalFor(settled, targetName);
    if (refusal) {
      responder.reply(request, { opcode: OP.loginResponse, flags: 0, lun: session, words: { dataSn: refusal << 16 } });
      return null;
    }
    const discovery = settled.get('SessionType') === 'Discovery';
    if (round === 0 && !discovery) answers.push(['TargetPortalGroupTag', String(portalGroup)]);
    if (!declared && ((flagsOf(request) >> 2) & 3) === STAGE.operational) {
      answers.push(['MaxRecvDataSegmentLength', String(LIMITS.pduDataBytes)]);
      declared = true;
    }
    const done = hasFlag(request, FLAG.transit) && (flagsOf(request) & 3) === STAGE.fullFeature;
    if (done) session.writeUInt16BE((lastHandle = (lastHandle % 0xffff) + 1), 6);
    responder.reply(request, {
      opcode: OP.loginResponse,
      flags: flagsOf(request),
      lun: session,
      data: encodeTextKeys(answers),
    });
    if (!done) continue;
    responder.connection.useDigests({
      header: settled.get('HeaderDigest') === 'CRC32C',
      data: settled.get('DataDigest') === 'CRC32C',
    });
    return {
      initiator: { protocol: 'iscsi', name: settled.get('InitiatorName') ?? '', isid: session.toString('hex', 0, 6) },
      discovery,
      maxSendBytes: lengthIn(settled.get('MaxRecvDataSegmentLength'), 8192),
      maxBurstBytes: lengthIn(settled.get('MaxBurstLength'), MAX_BURST),
    };
  }
  return null;
}
