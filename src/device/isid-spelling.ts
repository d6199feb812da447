/**
 * SCST prints an ISID as a little-endian number, so 00023d000001 comes out as 100003d0200, and it compares ports as
 * text. This turns what a device prints into the ISID that it stands for, and back.
 */
import type { Capabilities } from '../scsi/capabilities.ts';
import { ISID_DIGITS, type IscsiId, type TransportId } from '../scsi/transport-id.ts';
import { nodeName, portName } from '../scsi/transport-id-text.ts';
import { stableIsid } from '../transport/iscsi/identity.ts';
import { hasScstCapabilities, quirksOf } from './quirks.ts';
import { routesOf, type Unit } from './unit.ts';

type Port = IscsiId & { readonly isid: string };
type Named = { readonly initiator: TransportId | null };

export const isPort = (id: TransportId | null): id is Port => id?.protocol === 'iscsi' && id.isid !== null;

const whole = (digits: string): string => digits.padStart(ISID_DIGITS, '0');
const reversed = (digits: string): string => Buffer.from(whole(digits), 'hex').reverse().toString('hex');

/** 2 for an ISID of open-iscsi or scsipr, 1 for the other usual formats of RFC 7143 11.12.5. */
function likelihood(name: string, isid: string): number {
  if (isid.startsWith('00023d') || (isid.startsWith('8073') && isid === stableIsid(name))) return 2;
  return /^[48]0/.test(isid) ? 1 : 0;
}

function looksReversed({ name, isid }: Port): boolean {
  const [ahead, back] = [likelihood(name, whole(isid)), likelihood(name, reversed(isid))];
  if (isid.length === ISID_DIGITS) return back === 2 && ahead < 2;
  return !isid.startsWith('0') && back >= ahead;
}

/** Whether the device is SCST, by its name or by the ISIDs that it printed. */
export function reversesIsids(unit: Unit, capabilities: Capabilities | null, printed: readonly Named[]): boolean {
  const { isidOrder } = quirksOf(unit.identity, capabilities);
  if (isidOrder === 'reversed') return true;
  const alike = hasScstCapabilities(capabilities);
  const own = new Set(alike ? routesOf(unit).flatMap(({ nexus }) => nexus.ports.map(portName)) : []);
  return printed.some(({ initiator: id }) => {
    if (!isPort(id) || (isidOrder === 'standard' && id.isid.length === ISID_DIGITS)) return false;
    return looksReversed(id) || (alike && !own.has(portName(id)) && own.has(portName(asPrinted(id, true))));
  });
}

function asPrinted(port: Port, reverses: boolean): Port {
  const isid = reverses ? reversed(port.isid) : whole(port.isid);
  return isid === port.isid ? port : { ...port, isid, spelling: port.isid };
}

/** An entry as a device printed it, with the ISID that its initiator has. */
export function withTrueIsid<Entry extends Named>(entry: Entry, reverses: boolean): Entry {
  const { initiator } = entry;
  if (!isPort(initiator) || (!reverses && initiator.isid.length === ISID_DIGITS)) return entry;
  return { ...entry, initiator: asPrinted(initiator, reverses) };
}

/** A port that the user typed, by its ISID or as SCST prints it, in the spelling that SCST gives a session. */
export function spelledForScst(typed: Port, known: readonly TransportId[]): Port {
  const names = new Set(known.map(portName));
  const mirror = asPrinted(typed, true);
  const isPrinted =
    typed.isid.length < ISID_DIGITS ||
    looksReversed(typed) ||
    (!names.has(portName(typed)) && names.has(portName(mirror)) && likelihood(typed.name, typed.isid) < 2);
  const { isid } = isPrinted ? mirror : typed;
  return { ...typed, isid, spelling: reversed(isid).replace(/^0+(?=.)/, '') };
}

/** On SCST, a port that was registered by its ISID as the standard spells it. No session goes by that text. */
export function isMisspelt(id: TransportId | null): boolean {
  if (!isPort(id)) return false;
  const printed = id.spelling ?? id.isid;
  return /^0./.test(printed) || printed === stableIsid(nodeName(id));
}
