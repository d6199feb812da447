import { located, usageError, type ScsiprError, type Warning } from '../errors.ts';
import { isSurelyPath } from '../input/safe-path.ts';
import { refuseShellSyntax } from '../input/shell-syntax.ts';
import { nameOf, readLines, withoutComment } from '../input/text-file.ts';
import { tooLong } from '../input/words.ts';
import { LIMITS } from '../limits.ts';
import { displayIscsiUrl, looksLikeUrl, parseIscsiUrl, type IscsiUrl } from '../transport/iscsi/url.ts';
import { identityIn, type Wanted } from './identity-name.ts';
import { tooManyDevices } from './luns.ts';

/** A DEVICE argument. `name` holds no secret, and is all that is ever shown. */
export type DeviceAddress = KernelAddress | UrlAddress;

/**
 * - `wwid`: every path with the same identity.
 * - `map`: the multipath map above it, or else the same as `wwid`.
 * - `map-only`: that map, or else no other path.
 */
export type Siblings = 'wwid' | 'map' | 'map-only';

export interface KernelAddress {
  readonly kind: 'kernel';
  readonly name: string;
  /** Stands for the other local paths to the same logical unit too; see `withSiblings`. */
  readonly siblings?: Siblings;
  /** Set for `wwid:` and `serial:`, which name no file. */
  readonly wanted?: Wanted;
  /** The user's names that led to this one, and what its report says of that. */
  readonly origin?: { readonly names: readonly string[]; readonly warning: Warning };
  /** The word names nothing and could be a secret, so it is dropped, and `name` only says where it stood. */
  readonly withheld?: true;
}

export interface UrlAddress {
  readonly kind: 'iscsi';
  readonly name: string;
  readonly url: IscsiUrl;
}

/** A device's name without its folder. */
const BARE_NAME = /^((sd|vd|mpath)[a-z]{1,3}\d{0,2}|(sg|n?st|sr|dm-)\d{1,5}|nvme\d{1,3}n\d{1,3})$/;

function parseIdentity(name: string, position: number): KernelAddress {
  const wanted = identityIn(name);
  if (wanted) return { kind: 'kernel', name, wanted };
  throw name.startsWith('serial:')
    ? usageError(`Device ${position} has nothing after "serial:".`, 'Check the variable that it came from.')
    : usageError(
        `Device ${position} has no whole WWID after "wwid:".`,
        'Write it as naa.6001…, 36001… or 0x6001…, with all of its digits. `scsipr status DEVICE` shows it.',
      );
}

/** `position` counts the devices of a command from 1. */
export function parseDevice(text: string, position = 1): DeviceAddress {
  if (text === '') throw usageError('A device name is empty.', 'Check the variable that it came from.');
  if (/^(wwid|serial):/.test(text) && !text.includes('://')) return parseIdentity(text, position);
  if (looksLikeUrl(text)) {
    const url = parseIscsiUrl(text);
    return { kind: 'iscsi', name: displayIscsiUrl(text, url), url };
  }
  if (BARE_NAME.test(text) || isSurelyPath(text)) return { kind: 'kernel', name: text };
  return { kind: 'kernel', name: `<device ${position}>`, withheld: true };
}

export const isWithheld = (address: DeviceAddress): boolean => address.kind === 'kernel' && address.withheld === true;

/** In a file, such a word shows that the line is not what it seems. */
export function notADevice(name: string): ScsiprError {
  return usageError(
    `${name} is neither the path of a device nor an iscsi:// URL.`,
    'Name a device in full, such as /dev/sdb. `scsipr status --all` lists the local ones.',
  );
}

function parseListed(line: string): DeviceAddress {
  if (line.length > LIMITS.wordCharacters) throw tooLong('it');
  if (/\s/.test(line)) throw usageError('there is more than one word.', 'Write one device on each line.');
  const literal = /^'([^']+)'$/.exec(line)?.[1];
  if (literal === undefined) refuseShellSyntax({ text: line, active: line }, 'it', true);
  const address = parseDevice(literal ?? line);
  if (isWithheld(address)) throw notADevice('it');
  return address;
}

export function readDeviceList(path: string): DeviceAddress[] {
  const lines = readLines(path);
  if (lines.length > LIMITS.devices) throw tooManyDevices();
  // Whatever wrote the list may have failed, and the devices beside it would then pass for all.
  if (lines.length === 0)
    throw usageError(`No device is listed in ${nameOf(path)}.`, 'Put one on each line, or leave the list out.');
  return lines.map(({ where, text }) => located(where, () => parseListed(withoutComment(text))));
}

/** False for a URL that names all of a target or a portal. */
export const isSingle = (address: DeviceAddress): boolean => address.kind === 'kernel' || address.url.lun !== null;
