/** `keys`, `reservation`, `capabilities` and `full-status`: one service action, and no false comfort from it. */
import type { Deadline } from '../../deadline.ts';
import { decodeReading } from '../../decode/reply.ts';
import type { DecodedReply } from '../../decode/result.ts';
import type { DeviceAddress } from '../../device/address.ts';
import { reversesIsids, withTrueIsid } from '../../device/isid-spelling.ts';
import type { Path } from '../../device/path.ts';
import { readCapabilities, readFullStatus } from '../../device/state/read-full-status.ts';
import { readError, readReply } from '../../device/state/read-reply.ts';
import { PATHS_DISAGREE, spc2In, type Snapshot } from '../../device/state/snapshot.ts';
import type { Unit } from '../../device/unit.ts';
import { asScsiprError, incompleteReply, ScsiprError } from '../../errors.ts';
import { conflicted, succeeded, type Answer } from '../../scsi/answer.ts';
import type { Capabilities } from '../../scsi/capabilities.ts';
import { TEST_UNIT_READY } from '../../scsi/command.ts';
import { decodeKeys, USUAL_ALLOCATION, type PrInAction } from '../../scsi/pr-in.ts';
import { spc2Conflict } from '../explain/rule-texts.ts';
import type { Run } from '../run/context.ts';
import { eachUnit } from '../run/each-unit.ts';
import { readSnapshot } from '../run/read-snapshot.ts';
import { KEYS_ONLY } from '../run/read-state.ts';
import type { Findings, Report } from '../run/report.ts';

/** Below this, no reply has met the end of its room. */
const ROOMY = USUAL_ALLOCATION - 512;

/** tgt says "no reservation" under an SPC-2 one. */
async function hiddenSpc2(
  unit: Unit,
  path: Path,
  reading: DecodedReply,
  deadline: Deadline,
  snapshot?: Snapshot,
): Promise<Findings> {
  if (reading.reservations?.length !== 0) return {};
  if (!snapshot && !conflicted(await path.send(TEST_UNIT_READY, deadline))) return {};
  const held = spc2In(snapshot ?? (await readSnapshot(unit, deadline, KEYS_ONLY)));
  if (!held) return {};
  const message = 'READ RESERVATION shows nothing, but TEST UNIT READY meets a conflict. See `scsipr holder`.';
  return {
    reading: { ...reading, generation: null, reservations: [held] },
    warnings: [{ code: 'spc2-reservation', message }],
  };
}

/** A target can cut READ FULL STATUS without saying so, as LIO does. Only the count of keys shows it. */
async function silentCut(unit: Unit, path: Path, reading: DecodedReply, deadline: Deadline): Promise<Findings> {
  const { bytes, generation, registrations, reservations } = reading;
  if (bytes.length < ROOMY || !registrations || registrations.some(({ allTargetPorts }) => allTargetPorts === true))
    return {};
  const answer = await readReply(path, unit.identity, 'keys', deadline);
  const listed = succeeded(answer) ? decodeKeys(answer.data) : null;
  const total = listed && listed.generation === generation ? (listed.length - 8) / 8 : 0;
  if (total <= registrations.length) return {};
  return {
    reading: { ...reading, reservations: reservations?.length ? reservations : undefined },
    error: incompleteReply(`The reply is cut: it describes ${registrations.length} of ${total} registrations.`),
  };
}

/** One path's reply must not pass for the whole map's. Gives the first path that answers. */
async function comparePaths(unit: Unit, deadline: Deadline): Promise<{ path: Path; snapshot?: Snapshot }> {
  const [first] = unit.paths;
  if (unit.paths.length === 1) return { path: first };
  try {
    const snapshot = await readSnapshot(unit, deadline.share(1 / 2), KEYS_ONLY);
    const path = unit.paths.find(({ name }) => !snapshot.down.includes(name)) ?? first;
    const { disagreement } = snapshot;
    if (disagreement !== null) unit.notes.warn(PATHS_DISAGREE, `${disagreement} This reply is that of ${path.name}.`);
    return { path, snapshot };
  } catch (error) {
    const message = `This reply is that of ${first.name}, and the other paths may differ. ${asScsiprError(error).message}`;
    unit.notes.warn('paths-not-compared', message);
    return { path: first };
  }
}

function withTrueIsids(unit: Unit, reading: DecodedReply, capabilities: Capabilities | null): DecodedReply {
  const { registrations = [], reservations } = reading;
  const reverses = reversesIsids(unit, capabilities, registrations);
  return {
    ...reading,
    registrations: reading.registrations?.map((entry) => withTrueIsid(entry, reverses)),
    reservations: reservations?.map((held) => withTrueIsid(held, reverses)),
  };
}

/** READ FULL STATUS needs the count of keys first. If READ KEYS is refused, that refusal is the answer. */
async function ask(unit: Unit, path: Path, action: PrInAction, deadline: Deadline): Promise<Answer> {
  if (action !== 'full-status') return readReply(path, unit.identity, action, deadline);
  const keys = await readReply(path, unit.identity, 'keys', deadline);
  if (conflicted(keys)) return keys;
  if (!succeeded(keys)) throw readError('keys', keys, unit.identity);
  const answer = await readFullStatus(path, keys.data, () => unit.identity, deadline);
  if (answer instanceof ScsiprError) throw answer;
  return answer;
}

export function read(addresses: readonly DeviceAddress[], run: Run, action: PrInAction): Promise<Report[]> {
  return eachUnit(addresses, run, async (unit, deadline) => {
    const { path, snapshot } = await comparePaths(unit, deadline);
    const [answer, capabilities] = await Promise.all([
      ask(unit, path, action, deadline),
      action === 'full-status' ? readCapabilities(path, deadline) : null,
    ]);
    if (conflicted(answer))
      throw spc2Conflict(unit, spc2In(snapshot ?? (await readSnapshot(unit, deadline, KEYS_ONLY))));
    if (!succeeded(answer)) throw readError(action, answer, unit.identity);
    // Some targets pad a reply to the room that it was given.
    const stated =
      answer.data.length < 8
        ? Infinity
        : action === 'capabilities'
          ? answer.data.readUInt16BE(0)
          : 8 + answer.data.readUInt32BE(4);
    const decoded = decodeReading(action, answer.data.subarray(0, Math.max(stated, 8)));
    const findings =
      action === 'full-status' ? { ...decoded, reading: withTrueIsids(unit, decoded.reading, capabilities) } : decoded;
    if (findings.error) return findings;
    if (action === 'full-status') return { ...findings, ...(await silentCut(unit, path, findings.reading, deadline)) };
    return { ...findings, ...(await hiddenSpc2(unit, path, findings.reading, deadline, snapshot)) };
  });
}
