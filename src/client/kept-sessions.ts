/** The sessions that reads leave open for the next read. None is under the stable identity, so none holds a lock. */
import type { DeviceAddress } from '../device/address.ts';
import type { Login } from '../device/login.ts';
import type { Document } from '../output/document.ts';
import { credentialsFor } from '../transport/iscsi/credentials.ts';
import { IscsiPool } from '../transport/iscsi/pool.ts';

/** Short of the time after which a firewall forgets a quiet connection without a word. */
const IDLE_MS = 60_000;

interface Kept {
  readonly pool: IscsiPool;
  users: number;
  timer?: NodeJS.Timeout;
}

/** A session serves only calls that could have logged in themselves, so the secrets are part of it. */
function keyOf(addresses: readonly DeviceAddress[], login: Login): string {
  const logins = addresses.flatMap((address) => {
    if (address.kind !== 'iscsi') return [];
    const { url } = address;
    return JSON.stringify([url.portal, url.target, credentialsFor(url, login, login.env)]);
  });
  return [login.initiatorName, ...new Set(logins)].join();
}

export class KeptSessions {
  private readonly all = new Map<string, Kept>();

  async lend(
    addresses: readonly DeviceAddress[],
    login: Login,
    read: (pool: IscsiPool) => Promise<Document>,
  ): Promise<Document> {
    const key = keyOf(addresses, login);
    const used = this.all.has(key);
    const kept = this.all.get(key) ?? { pool: new IscsiPool(), users: 0 };
    this.all.set(key, kept);
    kept.users++;
    try {
      const document = await read(kept.pool);
      // A target that has restarted may show that only when the old session is next used.
      const stale = used && document.devices.some(({ error }) => error?.code === 'connection-lost');
      return stale ? await read(kept.pool) : document;
    } finally {
      kept.users--;
      kept.timer = kept.timer?.refresh() ?? setTimeout(() => void (kept.users || this.drop(key)), IDLE_MS).unref();
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.all.keys()].map((key) => this.drop(key)));
  }

  private async drop(key: string): Promise<void> {
    const kept = this.all.get(key);
    this.all.delete(key);
    clearTimeout(kept?.timer);
    await kept?.pool.close();
  }
}
