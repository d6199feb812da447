/** The actions that reach devices. */
import { isShutOut } from '../assess/goals.ts';
import { sleep } from '../deadline.ts';
import { notSupportedError } from '../device/state/read-reply.ts';
import { isListed, stateOf, type Snapshot } from '../device/state/snapshot.ts';
import { interrupted, ScsiprError, usageError } from '../errors.ts';
import { changeDevices } from '../operations/change/change-devices.ts';
import { fence } from '../operations/change/plans/fence.ts';
import { join } from '../operations/change/plans/join.ts';
import { check } from '../operations/inspect/check.ts';
import type { Run } from '../operations/run/context.ts';
import { eachUnit } from '../operations/run/each-unit.ts';
import { KEYS_ONLY, readState } from '../operations/run/read-state.ts';
import type { Findings, Report } from '../operations/run/report.ts';
import { formatKey } from '../scsi/key.ts';
import { DEFAULT_TYPE } from '../scsi/reservation-type.ts';
import { doubtAbout } from './key-doubts.ts';
import type { NamedNode } from './named-node.ts';
import { ownKey, saveDevices, savedKey, saveKey } from './node-files.ts';
import type { Request } from './request.ts';

/** `line` and `code` count only if no report has an error. */
export interface Outcome {
  readonly reports: readonly Report[];
  readonly line?: string;
  readonly code?: number;
}

const STATUS_OFF = 2;

export const failed = (reports: readonly Report[]): boolean => reports.some(({ error }) => error);

async function namedNodeOf({ key, node, method, cmapctl, timeoutMs }: Request, run: Run): Promise<NamedNode> {
  if (key !== undefined) return { name: 'the node', key, isLocal: null };
  if (node === undefined) throw usageError('No node was named.', 'Give plug, or key.');
  const [{ readCluster }, { deriveNamedNode }] = await Promise.all([
    import('./corosync.ts'),
    import('./named-node.ts'),
  ]);
  return deriveNamedNode(await readCluster(cmapctl, timeoutMs, run.signal), node, method);
}

export async function on(request: Request, run: Run): Promise<Outcome> {
  const { addresses, stateDir, aptpl } = request;
  const { name, key, isLocal } = await namedNodeOf(request, run);
  if (isLocal === false)
    throw new ScsiprError(
      'guard-refused',
      `${name} is not this node, and on would give its key to this node's paths.`,
      `Run it on ${name}.`,
    );
  // First, so that no node is registered and yet unable to fence.
  saveKey(stateDir, key);
  const change = { ...join({ key, type: DEFAULT_TYPE, aptpl: aptpl || undefined }), namesOptional: true };
  const reports = await changeDevices(addresses, run, change);
  if (failed(reports)) return { reports };
  // Last, as a watchdog starts to check a device once it is listed.
  saveDevices(
    stateDir,
    addresses.map((address) => address.name),
  );
  await sleep(request.waitMs, run.signal);
  return { reports, line: 'Success: Powered ON' };
}

export async function off(request: Request, run: Run): Promise<Outcome> {
  const named = await namedNodeOf(request, run);
  const key = ownKey(request.stateDir);
  if (named.isLocal === true || named.key === key)
    throw new ScsiprError(
      'guard-refused',
      `A node cannot fence itself, and ${named.isLocal === true ? `${named.name} is this node` : `${formatKey(key)} is this node's key`}.`,
      'Run it on another node.',
    );
  // Before any reading, so that a node which is fenced meanwhile finds that out.
  await sleep(request.delayMs, run.signal);
  if (run.signal.aborted) throw interrupted();
  const change = fence({
    key,
    victim: named.key,
    type: DEFAULT_TYPE,
    allowNoAbort: false,
    strict: false,
    unattended: true,
    doubt: (keys, found) => doubtAbout(named, key, keys, found),
  });
  const reports = await changeDevices(request.addresses, run, change);
  if (failed(reports)) return { reports };
  if (reports.every(({ change }) => change?.changed === false)) return { reports, line: 'Success: Already OFF' };
  await sleep(request.waitMs, run.signal);
  return { reports, line: 'Success: Powered OFF' };
}

function withoutKey(named: NamedNode, own: bigint | undefined, now: Snapshot): Findings {
  const key = formatKey(named.key);
  const warning =
    isShutOut(now, named.key) === true
      ? { code: 'not-registered', message: `${key} is not registered.` }
      : { code: 'not-reserved', message: `${key} is not registered, but no reservation keeps its node from writing.` };
  return {
    error: doubtAbout(named, own, now.registrations?.map((entry) => entry.key) ?? [], false),
    warnings: [warning],
  };
}

/** ON while any device has the key. */
export async function status(request: Request, run: Run): Promise<Outcome> {
  const named = await namedNodeOf(request, run);
  const own = named.derived && named.isLocal !== true ? savedKey(request.stateDir) : undefined;
  let registered = false;
  const reports = await eachUnit(request.addresses, run, async (unit, deadline) => {
    const now = await readState(run, unit, deadline, KEYS_ONLY);
    if (stateOf(now) === null) throw notSupportedError();
    const [disagreement, listed] = [now.disagreement, isListed(now, named.key)];
    const hint = '`scsipr status` shows the state.';
    if (disagreement !== null) throw new ScsiprError('paths-disagree', disagreement, hint);
    if (listed === null) throw new ScsiprError('cannot-tell', 'The device does not show all of its keys.', hint);
    registered ||= listed;
    return listed ? {} : withoutKey(named, own, now);
  });
  return registered ? { reports, line: 'Status: ON' } : { reports, line: 'Status: OFF', code: STATUS_OFF };
}

/** Passes while this node could fence: every device answers, and has its key. */
export async function monitor({ addresses, stateDir }: Request, run: Run): Promise<Outcome> {
  const registered = [ownKey(stateDir)];
  const conditions = { registered, notRegistered: [], free: false, allPaths: false, writable: false };
  return { reports: await check(addresses, run, conditions, 0) };
}
