import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { Credentials } from './credentials.ts';
import { loginRefused } from './login-errors.ts';
import { protocolError } from './pdu.ts';
import { binaryValue, numericValue, type TextKeys } from './text-keys.ts';

/** By their CHAP_A numbers, best first. */
const ALGORITHMS = new Map([
  [7, 'sha256'],
  [6, 'sha1'],
  [5, 'md5'],
]);

/** MD5 is missing where OpenSSL runs in FIPS mode. */
function isAvailable(algorithm: string): boolean {
  try {
    return Boolean(createHash(algorithm));
  } catch {
    return false;
  }
}

export const chapOffer = (without?: string): TextKeys => [
  [
    'CHAP_A',
    [...ALGORITHMS].flatMap(([code, name]) => (name !== without && isAvailable(name) ? [code] : [])).join(','),
  ],
];

/** RFC 1994 4.1. */
function responseTo(algorithm: string, identifier: number, secret: string, challenge: Buffer): Buffer {
  return createHash(algorithm).update(Buffer.of(identifier)).update(secret).update(challenge).digest();
}

export interface ChapAnswer {
  readonly algorithm: string;
  readonly keys: TextKeys;
  /** Checks the target's own proof, where mutual CHAP asked for one. */
  verify(reply: ReadonlyMap<string, string>): void;
}

/** RFC 7143 12.1.3. */
export function answerChallenge(received: ReadonlyMap<string, string>, { initiator, target }: Credentials): ChapAnswer {
  const algorithm = ALGORITHMS.get(numericValue(received.get('CHAP_A') ?? '') ?? 0);
  if (!algorithm || !isAvailable(algorithm)) {
    throw loginRefused('the target accepts no CHAP algorithm that we offer', 'Enable SHA-256, SHA-1 or MD5 on it.');
  }
  const identifier = numericValue(received.get('CHAP_I') ?? '');
  const challenge = binaryValue(received.get('CHAP_C') ?? '');
  if (identifier === null || identifier > 0xff || !challenge?.length || challenge.length > 1024) {
    throw protocolError('the CHAP challenge is not valid');
  }
  const response = responseTo(algorithm, identifier, initiator.secret, challenge);
  const keys: TextKeys = [
    ['CHAP_N', initiator.user],
    ['CHAP_R', `0x${response.toString('hex')}`],
  ];
  if (!target) return { algorithm, keys, verify: () => undefined };

  // LIO refuses an identifier equal to its own.
  const ownIdentifier = (identifier + 1) & 0xff;
  const ownChallenge = randomBytes(response.length);
  const expected = responseTo(algorithm, ownIdentifier, target.secret, ownChallenge);
  return {
    algorithm,
    keys: [...keys, ['CHAP_I', String(ownIdentifier)], ['CHAP_C', `0x${ownChallenge.toString('hex')}`]],
    verify(reply) {
      const proof = binaryValue(reply.get('CHAP_R') ?? '');
      if (reply.get('CHAP_N') === target.user && proof?.length === expected.length && timingSafeEqual(proof, expected))
        return;
      throw loginRefused(
        'the target did not prove its identity (mutual CHAP)',
        "Check the target's user and secret. If they are right, something else answers at this address.",
      );
    },
  };
}
