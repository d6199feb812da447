/** Lists the identity locks that a run will need. */
import type { Deadline } from '../deadline.ts';
import type { Devices } from '../device/devices.ts';
import { identityFor, type Login } from '../device/login.ts';
import type { IscsiIdentity } from '../transport/iscsi/identity.ts';
import type { Claim } from '../transport/iscsi/pool.ts';
import type { Needs } from './job.ts';
import { loginOf } from './settings.ts';

function stableIdentity(login: Login): IscsiIdentity | null {
  try {
    const identity = identityFor(login);
    return identity.stable ? identity : null;
  } catch {
    // Opening the device will say why it is refused.
    return null;
  }
}

/** A URL without a target stands for all that its portal lists. One that does not answer fails later, as its device. */
export async function claimsOf(jobs: readonly Needs[], { pool, facts }: Devices, deadline: Deadline): Promise<Claim[]> {
  const needs = jobs.flatMap(({ addresses, settings, stable = false, peerName }) => {
    const login = { ...loginOf(settings, stable), facts };
    const peer = { addresses: addresses.slice(-1), login: { ...login, initiatorName: peerName, isid: undefined } };
    return peerName ? [{ addresses, login }, peer] : [{ addresses, login }];
  });
  const listings = new Map<string, Promise<Claim[]>>();
  const claims: Claim[] = [];
  for (const { addresses, login } of needs) {
    const identity = stableIdentity(login);
    if (!identity) continue;
    for (const { url } of addresses.filter((address) => address.kind === 'iscsi')) {
      const key = url.target ?? JSON.stringify([url, identity]);
      if (url.target !== null) claims.push({ identity, target: url.target });
      else if (!listings.has(key)) {
        const listing = pool.discover(url, identity.name, login, deadline).catch(() => []);
        listings.set(
          key,
          listing.then((records) => records.map(({ name }) => ({ identity, target: name }))),
        );
      }
    }
  }
  return [...claims, ...(await Promise.all(listings.values())).flat()];
}
