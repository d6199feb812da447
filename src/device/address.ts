import { located, usageError } from '../errors.ts';
import { readLines, withoutComment } from '../input/text-file.ts';
import { displayIscsiUrl, looksLikeUrl, parseIscsiUrl, type IscsiUrl } from '../transport/iscsi/url.ts';

/** A DEVICE argument. `name` holds no secret, and is all that is ever shown. */
export type DeviceAddress = KernelAddress | UrlAddress;

export interface KernelAddress {
  readonly kind: 'kernel';
  readonly name: string;
  /** Stands for the other local paths to the same logical unit too; see `withSiblings`. */
  readonly siblings?: 'map' | 'wwid';
}

export interface UrlAddress {
  readonly kind: 'iscsi';
  readonly name: string;
  readonly url: IscsiUrl;
}

export function parseDevice(text: string): DeviceAddress {
  if (text === '') throw usageError('A device name is empty.', 'Check the variable that it came from.');
  if (!looksLikeUrl(text)) return { kind: 'kernel', name: text };
  const url = parseIscsiUrl(text);
  return { kind: 'iscsi', name: displayIscsiUrl(text, url), url };
}

export function readDeviceList(path: string): DeviceAddress[] {
  return readLines(path).map(({ where, text }) =>
    located(where, () => {
      const name = withoutComment(text);
      if (/\s/.test(name)) throw usageError('there is more than one word.', 'Write one device on each line.');
      return parseDevice(name);
    }),
  );
}

/** Whether it names one logical unit, as opposed to all of a target or a portal. */
export const isSingle = (address: DeviceAddress): boolean => address.kind === 'kernel' || address.url.lun !== null;
