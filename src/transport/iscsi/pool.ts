import { Deadline } from '../../deadline.ts';
import type { Trace } from '../transport.ts';
import { textTask } from './control-tasks.ts';
import { credentialsFor, type Secrets } from './credentials.ts';
import { lockIdentity } from './identity-lock.ts';
import { throwawayIsid, type IscsiIdentity } from './identity.ts';
import { Link } from './link.ts';
import type { LoginOptions } from './login.ts';
import type { IscsiUrl } from './url.ts';

const LOGOUT_MS = 500;

/** All the iSCSI sessions of one run: one for each portal, target and identity. */
export class IscsiPool {
  private readonly links = new Map<string, Link>();
  private readonly locks = new Map<string, Promise<() => void>>();
  private lastLock: Promise<unknown> = Promise.resolve();

  constructor(private readonly trace?: Trace) {}

  /** Logs in, unless an earlier call has. */
  async link(url: IscsiUrl, identity: IscsiIdentity, secrets: Secrets, deadline: Deadline): Promise<Link> {
    if (identity.stable && url.target !== null) await this.lock(identity, url.target, deadline);
    // Two portals can lead to one portal group, where two logins with one ISID would evict each other.
    const key = [url.portal.host, url.portal.port, url.target, identity.name, identity.stable && identity.isid].join(
      ' ',
    );
    let link = this.links.get(key);
    if (!link) {
      const own = identity.stable ? identity : { ...identity, isid: throwawayIsid() };
      link = new Link(this.loginOptions(url, own, secrets));
      this.links.set(key, link);
    }
    await link.connect(deadline);
    return link;
  }

  /** The names of the targets that a portal offers to this initiator. */
  async discover(url: IscsiUrl, name: string, secrets: Secrets, deadline: Deadline): Promise<string[]> {
    const link = await this.link({ ...url, target: null }, { name, isid: '', stable: false }, secrets, deadline);
    const keys = await (await link.connect(deadline)).run(textTask([['SendTargets', 'All']]), deadline);
    await link.close(deadline.share(1, LOGOUT_MS));
    return [...new Set(keys.filter(([key]) => key === 'TargetName').map(([, value]) => value))];
  }

  async close(): Promise<void> {
    const deadline = new Deadline(LOGOUT_MS);
    await Promise.all([...this.links.values()].map((link) => link.close(deadline)));
    for (const lock of this.locks.values()) lock.then((unlock) => unlock()).catch(() => undefined);
    this.links.clear();
    this.locks.clear();
  }

  private loginOptions(url: IscsiUrl, identity: IscsiIdentity, secrets: Secrets): LoginOptions {
    const { portal, target, headerDigest, dataDigest } = url;
    const credentials = credentialsFor(url, secrets, process.env);
    return { portal, target, headerDigest, dataDigest, identity, credentials, trace: this.trace };
  }

  /** Locks are taken in the order asked for, so two runs that both sort their targets cannot deadlock. */
  private lock(identity: IscsiIdentity, target: string, deadline: Deadline): Promise<unknown> {
    const key = `${identity.name} ${identity.isid} ${target}`.toLowerCase();
    let lock = this.locks.get(key);
    if (!lock) {
      lock = this.lastLock.then(() => lockIdentity(identity, target, deadline));
      this.locks.set(key, lock);
      this.lastLock = lock.catch(() => this.locks.delete(key));
    }
    return lock;
  }
}
