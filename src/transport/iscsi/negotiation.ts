import { LIMITS } from '../../limits.ts';
import { loginRefused } from './login-errors.ts';
import { protocolError, type Digests } from './pdu.ts';
import { numericValue, type TextKeys } from './text-keys.ts';

/** What the full feature phase needs to know of the login. */
export interface SessionParameters {
  readonly digests: Digests;
  /** The largest data segment that the target takes. */
  readonly maxSendBytes: number;
  /** How much data may travel with a command. */
  readonly immediateBytes: number;
}

export interface Wishes {
  readonly discovery: boolean;
  readonly headerDigest: boolean | null;
  readonly dataDigest: boolean | null;
}

const FIRST_BURST = 65_536;
const MAX_BURST = 262_144;

/** Keys that the target states and that need no answer (RFC 7143 section 13). */
const DECLARATIONS = [
  'TargetAlias',
  'TargetAddress',
  'TargetName',
  'TargetPortalGroupTag',
  'MaxRecvDataSegmentLength',
  'X#NodeArchitecture',
];

/** Answers, as opposed to values. They leave a key at its default. */
const NO_VALUE = ['Reject', 'Irrelevant', 'NotUnderstood'];

/** The result of each "Yes" but ImmediateData is the OR of both sides, so no target can turn it off. */
const FOR_COMMANDS: TextKeys = [
  ['MaxConnections', '1'],
  ['InitialR2T', 'Yes'],
  ['ImmediateData', 'Yes'],
  ['MaxBurstLength', String(MAX_BURST)],
  ['FirstBurstLength', String(FIRST_BURST)],
  ['MaxOutstandingR2T', '1'],
  ['DataPDUInOrder', 'Yes'],
  ['DataSequenceInOrder', 'Yes'],
];

/** Never offered, as they are the defaults (RFC 7143 13.23 and 13.24). */
const IF_PROPOSED: TextKeys = [
  ['TaskReporting', 'RFC3720'],
  ['iSCSIProtocolLevel', '1'],
];

const digestOffer = (wish: boolean | null): string => (wish === null ? 'None,CRC32C' : wish ? 'CRC32C' : 'None');

export function operationalOffers({ discovery, headerDigest, dataDigest }: Wishes): TextKeys {
  const always: TextKeys = [
    ['HeaderDigest', digestOffer(headerDigest)],
    ['DataDigest', digestOffer(dataDigest)],
    ['MaxRecvDataSegmentLength', String(LIMITS.pduDataBytes)],
    ['DefaultTime2Wait', '0'],
    ['DefaultTime2Retain', '0'],
    ['ErrorRecoveryLevel', '0'],
  ];
  return discovery ? always : [...always, ...FOR_COMMANDS];
}

/** Our answer to a key that the target proposed by itself, or null if it needs none. */
export function answerProposal(key: string, value: string, ours: TextKeys): string | null {
  if (DECLARATIONS.includes(key) || key.startsWith('CHAP_') || NO_VALUE.includes(value)) return null;
  // RFC 7143 13.25: markers are obsolete, and may be declined in these words.
  if (key === 'IFMarker' || key === 'OFMarker') return 'No';
  if (key === 'IFMarkInt' || key === 'OFMarkInt') return 'Reject';
  const offer = [...ours, ...IF_PROPOSED].find(([name]) => name === key)?.[1];
  // RFC 7143 6.2: a key of the standard is never NotUnderstood, even where discovery has no use for it.
  if (offer === undefined) return FOR_COMMANDS.some(([name]) => name === key) ? 'Irrelevant' : 'NotUnderstood';
  if (key === 'ImmediateData' || key === 'DefaultTime2Wait') return value;
  if (offer === 'Yes') return offer;
  const [mine, theirs] = [numericValue(offer), numericValue(value)];
  if (mine !== null) return theirs === null ? 'Reject' : String(Math.min(mine, theirs));
  return value.split(',').find((choice) => offer.split(',').includes(choice)) ?? 'Reject';
}

function settledValue(results: ReadonlyMap<string, string>, key: string, fallback: string): string {
  const value = results.get(key);
  return value === undefined || NO_VALUE.includes(value) ? fallback : value;
}

function settleDigest(results: ReadonlyMap<string, string>, key: string, wish: boolean | null): boolean {
  const value = settledValue(results, key, 'None');
  if (value !== 'None' && value !== 'CRC32C') throw protocolError(`the target chose a ${key} that was not offered`);
  const used = value === 'CRC32C';
  if (wish === null || wish === used) return used;
  throw loginRefused(
    `the target ${used ? 'insists on' : 'does not offer'} ${key}=CRC32C`,
    `Change that on the target, or leave ${key === 'HeaderDigest' ? 'header' : 'data'}_digest out of the URL.`,
  );
}

function settleLength(results: ReadonlyMap<string, string>, key: string, fallback: number): number {
  const value = numericValue(settledValue(results, key, String(fallback)));
  if (value === null || value < 512 || value > 0xffffff) throw protocolError(`the target's ${key} is out of range`);
  return value;
}

export function settle(results: ReadonlyMap<string, string>, wishes: Wishes): SessionParameters {
  const maxSendBytes = settleLength(results, 'MaxRecvDataSegmentLength', 8192);
  const firstBurst = settleLength(results, 'FirstBurstLength', FIRST_BURST);
  const maxBurst = settleLength(results, 'MaxBurstLength', MAX_BURST);
  const immediate = settledValue(results, 'ImmediateData', 'Yes') === 'Yes';
  return {
    digests: {
      header: settleDigest(results, 'HeaderDigest', wishes.headerDigest),
      data: settleDigest(results, 'DataDigest', wishes.dataDigest),
    },
    maxSendBytes,
    immediateBytes: immediate ? Math.min(maxSendBytes, firstBurst, maxBurst, FIRST_BURST) : 0,
  };
}
