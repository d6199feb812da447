import type { TestResult } from '../../operations/run/report.ts';
import type { DeviceDocument } from '../document.ts';
import { safeLine } from '../safe-text.ts';
import { totalAs } from './total.ts';
import type { View } from './view.ts';

export const testLine = ({ name, result, detail }: TestResult): string =>
  safeLine(`${result.padEnd(7)}  ${name.padEnd(17)}  ${detail}`);

/** What is not proven follows as a warning. */
const verdictIn = ([device]: readonly DeviceDocument[]): string | undefined =>
  device?.result?.replace(/ Not proven:.*/, '');

/** The tests have been printed as they ended. */
export const validateView: View = {
  paragraphs(devices, { strong, quiet }) {
    const verdict = verdictIn(devices);
    return [!quiet && verdict && `\n${strong(verdict)}`];
  },
  total: (devices) => verdictIn(devices) ?? totalAs('passed')(devices),
};
