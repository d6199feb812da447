import type { TestResult } from '../../operations/run/report.ts';
import { safeLine } from '../safe-text.ts';
import { perDevice, type View } from './view.ts';

export const testLine = ({ name, result, detail }: TestResult): string =>
  safeLine(`${result.padEnd(7)}  ${name.padEnd(17)}  ${detail}`);

/** The tests have been printed as they ended. What is not proven follows as a warning. */
export const validateView: View = perDevice(({ result }, { strong }) => [
  result && `\n${strong(result.replace(/ Not proven:.*/, ''))}`,
]);
