import type { Deadline } from '../deadline.ts';
import { usageError } from '../errors.ts';
import { encodeLun, needsFlatAddress, type LunList } from '../scsi/lun.ts';
import { shellQuoted } from '../text.ts';
import type { Link } from '../transport/iscsi/link.ts';
import { IscsiPool } from '../transport/iscsi/pool.ts';
import type { Trace } from '../transport/transport.ts';
import type { DeviceAddress, UrlAddress } from './address.ts';
import { HostFacts } from './host-facts.ts';
import { identify } from './identify.ts';
import { identityFor, type Login } from './login.ts';
import { readLuns } from './luns.ts';
import { Notes } from './notes.ts';
import { Path } from './path.ts';
import { quirksOf } from './quirks.ts';
import { spellPlace, type Unit } from './unit.ts';

function referenceTo({ name }: UrlAddress, { initiatorName, isid, secretFlags = [] }: Login): string {
  const flags = [...(initiatorName ? ['--initiator-name', initiatorName] : []), ...(isid ? ['--isid', isid] : [])];
  return [name, ...flags, ...secretFlags].map(shellQuoted).join(' ');
}

/** Opens devices, and keeps their descriptors until the run ends. Their sessions end with it too, unless they are `kept`. */
export class Devices {
  readonly pool: IscsiPool;
  readonly facts = new HostFacts();
  private readonly kernelUnits = new Set<Unit>();
  /** Kept, so that a later line of a batch knows what an earlier one did on the same nexus. */
  private readonly urlUnits = new Map<string, Unit>();
  private readonly lunLists = new Map<Link, Promise<LunList>>();
  private closed = false;

  constructor(
    private readonly trace?: Trace,
    private readonly kept?: IscsiPool,
  ) {
    this.pool = kept ?? new IscsiPool();
    this.pool.trace = trace;
  }

  async open(address: DeviceAddress, login: Login, deadline: Deadline): Promise<Unit> {
    if (address.kind === 'iscsi') return this.openUrl(address, login, deadline);
    const { openKernelUnit } = await import('./linux/open-kernel.ts');
    const unit = await openKernelUnit(address, this.facts, deadline, this.trace);
    this.kernelUnits.add(unit);
    if (this.closed) this.release(unit);
    return unit;
  }

  /** A session to a URL's logical unit. Opening it sends that unit no command. */
  async urlPath(address: UrlAddress, login: Login, notes: Notes, deadline: Deadline): Promise<Path> {
    const { name, url } = address;
    if (url.lun === null) throw usageError(`${name} names no logical unit.`, 'End the URL with /target/lun.');
    const identity = identityFor(login);
    const link = await this.pool.link(url, identity, login, deadline);
    // A read speaks for the stable identity too: that is the nexus which its user means by "this path".
    const ports = [{ protocol: 'iscsi', name: identity.name, isid: identity.isid } as const];
    const kind = identity.stable ? 'stable' : 'throwaway';
    // The two forms of a high LUN cannot be tried in turn: tgt takes the bare 300 for its LUN 44.
    const list = needsFlatAddress(url.lun)
      ? await (this.lunLists.get(link) ?? this.lunsOf(address, login, deadline))
      : null;
    const transport = link.transport(url.lun, encodeLun(url.lun, list?.unflattened.includes(url.lun)));
    return new Path(name, { ports, certain: true, targetPort: null }, kind, transport, notes, this.trace);
  }

  /** REPORT LUNS, of the target that a URL names. */
  async lunsOf(address: UrlAddress, login: Login, deadline: Deadline): Promise<LunList> {
    const link = await this.pool.link(address.url, identityFor(login), login, deadline);
    const path = await this.urlPath({ ...address, url: { ...address.url, lun: 0 } }, login, new Notes(), deadline);
    const list = this.lunLists.get(link) ?? readLuns(path.bePatient(), deadline);
    this.lunLists.set(link, list);
    list.catch(() => this.lunLists.delete(link));
    return list;
  }

  /** Has the local disks and each target's LUNs listed again, for a command that waits for them. */
  forgetDisks(): void {
    this.facts.forgetDisks();
    this.lunLists.clear();
  }

  /** Gives back the descriptors of a unit that is no longer needed. */
  release(unit: Unit): void {
    if (this.kernelUnits.delete(unit)) for (const path of unit.paths) path.close();
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const unit of this.kernelUnits) this.release(unit);
    if (!this.kept) await this.pool.close();
  }

  private async openUrl(address: UrlAddress, login: Login, deadline: Deadline): Promise<Unit> {
    const { target, lun } = address.url;
    const wanted = identityFor(login);
    const { name, isid, stable } = wanted;
    // Two portals that share a session are one nexus, and go by the first one's address.
    const { portal } = stable ? (await this.pool.link(address.url, wanted, login, deadline)).options : address.url;
    const key = [portal.host, portal.port, target, lun, name, isid].join(' ');
    const reference = referenceTo(address, login);
    const earlier = stable ? this.urlUnits.get(key) : undefined;
    if (earlier) return { ...earlier, name: address.name, reference };

    const notes = new Notes();
    const path = await this.urlPath(address, login, notes, deadline);
    const identity = await identify(path.bePatient(), deadline);
    path.newToTarget = quirksOf(identity).forgetsNexus;
    const unit: Unit = {
      name: address.name,
      reference,
      identity,
      place: spellPlace(target, lun, portal.host, portal.port),
      paths: [path],
      deadPaths: [],
      map: null,
      partOf: null,
      host: { ports: this.facts.ports },
      facts: this.facts,
      notes,
    };
    if (stable) this.urlUnits.set(key, unit);
    return unit;
  }
}
