/** Turns local names that stand for several disks into those disks. */
import type { Warning } from '../../errors.ts';
import { listOf } from '../../text.ts';
import type { DeviceAddress, KernelAddress } from '../address.ts';
import type { Unlisted } from '../expand.ts';
import type { HostFacts } from '../host-facts.ts';
import { unitsWith } from './by-identity.ts';
import { disksBeneath } from './stack.ts';

/** Each disk comes once, however many volumes lie on it. Other names stay as they are. */
export function expandVolumes(addresses: readonly DeviceAddress[]): (DeviceAddress | Unlisted)[] {
  const stacks = addresses.map((address) =>
    address.kind === 'kernel' && !address.wanted && !address.withheld ? disksBeneath(address.name) : null,
  );
  const above = new Map<string, Set<string>>();
  for (const [index, { name }] of addresses.entries())
    for (const leaf of stacks[index] ?? [])
      if (typeof leaf === 'string') above.set(leaf, (above.get(leaf) ?? new Set<string>()).add(name));
  const withOrigin = (address: KernelAddress): KernelAddress => {
    const names = [...(above.get(address.name) ?? [])];
    if (names.length === 0) return address;
    const message = `This disk lies beneath ${listOf(names)}. A reservation covers the whole disk.`;
    return { ...address, origin: { names, warning: { code: 'beneath', message } } };
  };
  const listed = new Set(addresses.filter((_, index) => !stacks[index]).map(({ name }) => name));
  return addresses.flatMap((address, index): (DeviceAddress | Unlisted)[] => {
    if (address.kind === 'iscsi') return [address];
    const stack = stacks[index];
    if (!stack) return [withOrigin(address)];
    return stack.flatMap((leaf): (DeviceAddress | Unlisted)[] => {
      if (typeof leaf !== 'string') return [{ name: address.name, error: leaf }];
      if (listed.has(leaf)) return [];
      listed.add(leaf);
      return [withOrigin({ ...address, name: leaf })];
    });
  });
}

/** A read shows every disk that has an identity. */
export function expandTwins(address: DeviceAddress, facts: HostFacts): DeviceAddress[] {
  const twins =
    address.kind === 'kernel' && address.wanted ? unitsWith(address.wanted, facts).map(({ name }) => name) : [];
  if (twins.length < 2) return [address];
  const warning: Warning = {
    code: 'shared-identity',
    message: `${address.name} matches ${listOf(twins)}, which may be different disks. A change needs the path of one.`,
  };
  return twins.map((name) => ({ kind: 'kernel', name, siblings: 'wwid', origin: { names: [address.name], warning } }));
}
