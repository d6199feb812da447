import { Deadline } from '../../deadline.ts';
import { asScsiprError, usageError } from '../../errors.ts';
import { inOrder } from '../../text.ts';
import { outlast } from '../outlast.ts';
import { timedOut, TransportError, type Trace } from '../transport.ts';
import { connectionLost } from './connection.ts';
import { textTask } from './control-tasks.ts';
import { credentialsFor, type Secrets } from './credentials.ts';
import { lockIdentity } from './identity-lock.ts';
import { throwawayIsid, type IscsiIdentity } from './identity.ts';
import { Link } from './link.ts';
import type { LoginOptions } from './login.ts';
import { targetRecordsIn, type TargetRecord } from './send-targets.ts';
import type { TextKeys } from './text-keys.ts';
import type { IscsiUrl } from './url.ts';

const LOGOUT_MS = 500;

/** What a URL can insist on, and so must not lose by sharing the session of another. */
const DEMANDS = ['headerDigest', 'dataDigest', 'targetUser', 'targetSecret'] as const;

/** How long it may take to find out whether two portals are one target port. A dead one must leave time for the other. */
const COMPARISON_SHARE = 1 / 3;
const COMPARISON_MS = 5000;

/** One identity at one target. Runs take turns with it. */
export interface Claim {
  readonly identity: IscsiIdentity;
  readonly target: string;
}

/** The target comes first, as that is what a change sorts its devices by. iSCSI names have no case. */
const lockKey = ({ identity: { name, isid }, target }: Claim): string => `${target} ${name} ${isid}`.toLowerCase();

function linkKey(url: IscsiUrl, { name, isid, stable }: IscsiIdentity): string {
  // A second login under another spelling would evict the first.
  const nexus = [url.portal.host, url.portal.port, url.target, name].join(' ').toLowerCase();
  return JSON.stringify([nexus, stable ? isid : DEMANDS.map((demand) => url[demand])]);
}

interface Entry {
  readonly link: Link;
  /** The first URL that led to it. */
  readonly url: IscsiUrl;
  /** The key of the lock that it logs in under, if any. */
  readonly lock: string | null;
}

/** iSCSI sessions: one for each target port and identity. */
export class IscsiPool {
  /** Whether another run has waited for one of its locks. */
  wanted = false;
  /** Portals that lead to one target port share an entry. */
  private readonly links = new Map<string, Entry>();
  /** By the key of the lock: the last search for an entry to share. */
  private readonly searches = new Map<string, Promise<unknown>>();
  private readonly discoveries = new Set<Link>();
  private readonly locks = new Map<string, Promise<() => void>>();
  private lastLock: Promise<unknown> = Promise.resolve();
  private closings = 0;
  private closed: Promise<unknown> = Promise.resolve();

  constructor(public trace?: Trace) {}

  /** Logs in, unless an earlier call has. */
  async link(url: IscsiUrl, identity: IscsiIdentity, secrets: Secrets, deadline: Deadline): Promise<Link> {
    const { closings } = this;
    const claim = identity.stable && url.target !== null ? { identity, target: url.target } : null;
    if (claim) await this.lock(claim, deadline);
    const [key, lock] = [linkKey(url, identity), claim && lockKey(claim)];
    const entryOr = (shared?: Entry): Entry => {
      // The lock has been given back then.
      if (closings !== this.closings) throw TransportError.from(connectionLost('The iSCSI session was closed'), false);
      const entry = this.links.get(key) ??
        shared ?? { link: new Link(this.loginOptions(url, identity, secrets)), url, lock };
      this.links.set(key, entry);
      return entry;
    };
    const entry =
      lock === null || this.links.has(key) || this.entriesUnder(lock).length === 0
        ? entryOr()
        : await this.inTurn(lock, deadline, async () =>
            entryOr(
              this.links.get(key) ?? (await this.sharing(lock, this.loginOptions(url, identity, secrets), deadline)),
            ),
          );
    if (DEMANDS.some((demand) => url[demand] !== null && url[demand] !== entry.url[demand])) {
      throw usageError(
        'Two URLs of one target differ in their digests or mutual CHAP, but must share one session.',
        'Give every URL of a target the same options.',
      );
    }
    try {
      if (!entry.link.connected) await outlast(() => entry.link.connect(deadline), deadline);
    } catch (error) {
      // The next URL may have the right secret.
      if (entry.link.unused && this.links.get(key) === entry) this.links.delete(key);
      throw error;
    }
    return entry.link;
  }

  /** The targets that a portal offers to this initiator. */
  async discover(url: IscsiUrl, name: string, secrets: Secrets, deadline: Deadline): Promise<TargetRecord[]> {
    const { closings } = this;
    const options = this.loginOptions({ ...url, target: null }, { name, isid: '', stable: false }, secrets);
    try {
      return await this.sendTargets(options, deadline);
    } catch (error) {
      const refused = ['login-refused', 'connection-lost'].includes(asScsiprError(error).code);
      if (!refused || !options.credentials || closings !== this.closings) throw error;
      // Discovery has accounts of its own, and mostly none. Each target's login still demands all that the URL does.
      const open = await this.sendTargets({ ...options, credentials: null }, deadline).catch(() => []);
      if (open.length === 0) throw error;
      return open;
    }
  }

  /** Takes the locks of a whole run ahead of its logins. All runs take theirs in one order, so none can deadlock. */
  lockAll(claims: readonly Claim[], deadline: Deadline): Promise<unknown> {
    const sorted = [...new Map(claims.map((claim) => [lockKey(claim), claim]))].sort(([a], [b]) => inOrder(a, b));
    return Promise.all(sorted.map(([, claim]) => this.lock(claim, deadline)));
  }

  async close(): Promise<void> {
    const links = [...this.discoveries, ...new Set([...this.links.values()].map(({ link }) => link))];
    const locks = [...this.locks.values()];
    this.closings++;
    this.links.clear();
    this.locks.clear();
    this.searches.clear();
    const deadline = new Deadline(LOGOUT_MS);
    // A second caller also waits for the logouts of the first.
    this.closed = Promise.all([this.closed, ...links.map((link) => link.retire(deadline))]);
    await this.closed;
    for (const lock of locks) lock.then((unlock) => unlock()).catch(() => undefined);
  }

  private entriesUnder(lock: string): Entry[] {
    return [...new Set(this.links.values())].filter((entry) => entry.lock === lock);
  }

  /** One search at a time, so that a third portal is compared with the second as well as with the first. */
  private inTurn(lock: string, deadline: Deadline, search: () => Promise<Entry>): Promise<Entry> {
    const found = (this.searches.get(lock) ?? Promise.resolve()).then(search);
    this.searches.set(
      lock,
      found.catch(() => undefined),
    );
    return deadline.race(found, () => timedOut('the iSCSI login', false));
  }

  /** The entry whose session a login with these options would evict. */
  private async sharing(lock: string, options: LoginOptions, deadline: Deadline): Promise<Entry | undefined> {
    const { isSameTargetPort } = await import('./same-port.ts');
    const [entries, time] = [this.entriesUnder(lock), deadline.share(COMPARISON_SHARE, COMPARISON_MS)];
    const same = await Promise.all(entries.map(({ link }) => isSameTargetPort(link, options, time)));
    return entries[same.indexOf(true)];
  }

  private async sendTargets(options: LoginOptions, deadline: Deadline): Promise<TargetRecord[]> {
    // A session of its own, because one connection takes one text request at a time (RFC 7143 11.10).
    const link = new Link(options);
    const ask = async (): Promise<TextKeys> =>
      (await link.connect(deadline)).run(textTask([['SendTargets', 'All']]), deadline);
    this.discoveries.add(link);
    try {
      return targetRecordsIn(await outlast(ask, deadline, { harmless: true }), options.portal);
    } finally {
      await link.retire(deadline.share(1, LOGOUT_MS));
      this.discoveries.delete(link);
    }
  }

  private loginOptions(url: IscsiUrl, wanted: IscsiIdentity, secrets: Secrets): LoginOptions {
    const { portal, target, headerDigest, dataDigest } = url;
    const credentials = credentialsFor(url, secrets, secrets.env);
    // Two portals can lead to one portal group, where two logins with one ISID would evict each other.
    const identity = wanted.stable ? wanted : { ...wanted, isid: throwawayIsid() };
    return { portal, target, headerDigest, dataDigest, identity, credentials, trace: (line) => this.trace?.(line) };
  }

  /** Locks are taken in the order asked for, so two runs that both sort their targets cannot deadlock. */
  private lock(claim: Claim, deadline: Deadline): Promise<unknown> {
    const key = lockKey(claim);
    // The waits before this one run on the deadlines of other callers.
    const inTime = (earlier: Promise<unknown>): Promise<unknown> =>
      deadline.race(earlier, () => timedOut('another scsipr run to log out', false));
    const asked = this.locks.get(key);
    if (asked) return inTime(asked);
    const earlier = this.lastLock;
    const lock = inTime(earlier).then(() =>
      lockIdentity(claim.identity, claim.target, deadline, () => (this.wanted = true)),
    );
    this.locks.set(key, lock);
    this.lastLock = lock.catch(() => this.locks.get(key) === lock && this.locks.delete(key)).then(() => earlier);
    return lock;
  }
}
