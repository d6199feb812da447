/** The closing line, which counts the devices by how they fared. */
import { groupBy } from '../../group-by.ts';
import { count, listOf } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';

/** Failures, then the devices that were left alone because of them, then the rest. */
export function failuresFirst(devices: readonly DeviceDocument[]): DeviceDocument[] {
  const rank = ({ error }: DeviceDocument): number => (!error ? 2 : error.code === 'not-attempted' ? 1 : 0);
  return devices.toSorted((a, b) => rank(a) - rank(b));
}

function failureOf({ error, changed }: DeviceDocument): string {
  if (changed === null) return 'with an unknown outcome';
  if (changed) return 'failed after a change';
  return error?.code === 'would-fail' ? 'would fail' : error?.code === 'not-attempted' ? 'left alone' : 'failed';
}

/** Such as "40 devices: 1 failed and 39 changed", without a full stop. */
export function tally(devices: readonly DeviceDocument[], successOf: (device: DeviceDocument) => string): string {
  const outcomes = groupBy(failuresFirst(devices), (device) => (device.ok ? successOf(device) : failureOf(device)));
  const parts = [...outcomes].map(([outcome, { length }]) => `${length} ${outcome}`);
  return [count(devices.length, 'device'), listOf(parts)].filter(Boolean).join(': ');
}

export const totalAs =
  (success: string) =>
  (devices: readonly DeviceDocument[]): string =>
    `${tally(devices, () => success)}.`;

export function changeOf({ changed, prediction }: DeviceDocument): string {
  if (prediction) return prediction.changed ? 'would change' : 'would not change';
  return changed === true ? 'changed' : 'unchanged';
}

const LACKS = /^(reservation|key|path|aptpl)-missing$/;

export function stateTotal(devices: readonly DeviceDocument[]): string {
  const states = tally(devices, ({ state }) => state ?? 'without reservations');
  const disagree = devices.some(({ warnings }) => warnings.some(({ code }) => code === 'holders-disagree'));
  const odd = devices.filter(({ warnings }) => warnings.some(({ code }) => LACKS.test(code))).length;
  const lacks = odd > 0 ? ` ${odd} ${odd === 1 ? 'lacks' : 'lack'} something that related devices have.` : '';
  return `${states}${disagree ? '; their holders disagree' : ''}.${lacks}`;
}
