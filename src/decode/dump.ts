/** Bytes from a paste, decoded as a kind only if they can be of that kind. */
import { ScsiprError, type Warning } from '../errors.ts';
import { formatKey } from '../scsi/key.ts';
import { PR_IN_NAMES } from '../scsi/pr-in.ts';
import { listOf } from '../text.ts';
import { fitOf, kindsThatFit, withTrailingZeros } from './likely-kind.ts';
import { decodeReading, type ReadingKind } from './reply.ts';
import type { Decoding } from './result.ts';

export const KIND_NAMES: Readonly<Record<ReadingKind, string>> = {
  ...PR_IN_NAMES,
  sense: 'sense data',
  'transport-id': 'a TransportID',
};

export const nameKinds = (kinds: readonly ReadingKind[]): string =>
  listOf(
    kinds.map((kind) => KIND_NAMES[kind]),
    'or',
  );

export const runAs = (kinds: readonly ReadingKind[]): string =>
  `Run ${listOf(
    kinds.map((kind) => `\`scsipr decode ${kind}\``),
    'or',
  )} on it.`;

export const RECHECK = 'Check that the paste is whole, and which command printed it.';

/** A device would need this many changes of registration to reach such a generation. */
const UNLIKELY_GENERATION = 1 << 24;

function doubtAbout({ reading }: Decoding, others: readonly ReadingKind[]): string | null {
  const { kind, bytes, registrations, generation } = reading;
  const second = registrations?.[1];
  if (kind === 'keys' && second && others.includes('reservation')) {
    return `This looks like READ RESERVATION, and then ${formatKey(second.key)} is no key but its type. ${runAs(['reservation'])}`;
  }
  if (bytes.length === 8 && others.includes('capabilities')) {
    return `This may be REPORT CAPABILITIES. ${runAs(['capabilities'])}`;
  }
  if (bytes.length === 8 && (generation ?? 0) >= UNLIKELY_GENERATION) {
    return 'The generation is so high that these 8 bytes may be one key, and no reply.';
  }
  if (fitOf(kind, bytes) === 'fits') return null;
  const unusual = `These bytes are unusual for ${KIND_NAMES[kind]}`;
  return others.length > 0
    ? `${unusual}, and look like ${nameKinds(others)}. ${runAs(others)}`
    : `${unusual}. ${RECHECK}`;
}

/** `shown` says that the paste itself names the kind, as by the command that printed the bytes. */
export function decodeDump(kind: ReadingKind, bytes: Buffer, shown: boolean): Decoding {
  const fit = fitOf(kind, bytes);
  const others = kindsThatFit(bytes).filter((other) => other !== kind);
  const refused = (message: string, hint: string): Decoding => ({
    reading: { kind, bytes },
    error: new ScsiprError('malformed-reply', message, hint),
  });
  // A TransportID and the capabilities have so little structure that most bytes can be decoded as one.
  const loose = kind === 'transport-id' || kind === 'capabilities';
  if (others.length > 0 && !shown && (fit === 'no' || (fit === 'odd' && loose))) {
    return refused(`These bytes are not ${KIND_NAMES[kind]}. They look like ${nameKinds(others)}.`, runAs(others));
  }
  const { reading, error } = decodeReading(kind, kind === 'transport-id' ? withTrailingZeros(bytes) : bytes);
  if (error?.code === 'malformed-reply') return refused(error.message, RECHECK);
  if (fit === 'no' && !shown) return refused(error?.message ?? `These bytes are not ${KIND_NAMES[kind]}.`, RECHECK);
  const decoding = { reading: { ...reading, bytes }, error };
  const message = (error && others.length === 0) || (shown && fit === 'fits') ? null : doubtAbout(decoding, others);
  const warnings: Warning[] = message ? [{ code: 'kind-in-doubt', message }] : [];
  return { ...decoding, warnings };
}
