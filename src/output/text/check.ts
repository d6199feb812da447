import { count } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import { wrap } from '../layout.ts';
import { totalAs } from './total.ts';
import { isSeveral, perDevice, type Page, type Paragraphs, type View } from './view.ts';

function checkText({ ok, checks }: DeviceDocument, page: Page): Paragraphs {
  if (!checks) return [];
  const [met, unmet] = [checks.filter((check) => check.ok === true), checks.filter((check) => check.ok !== true)];
  // "All checks hold" would pass for the verdict on all devices.
  const passed = isSeveral(page) ? 'Passed.' : 'All checks hold.';
  const verdict = ok ? passed : `${count(unmet.length, 'check')} of ${checks.length} failed.`;
  const lines = [
    ...unmet.map(({ message }) => `- Failed: ${message}`),
    ...(page.quiet ? [] : met).map(({ message }) => `- ${ok ? '' : 'Passed: '}${message}`),
  ];
  return [[page.strong(verdict), ...lines.map(wrap)].join('\n')];
}

export const checkView: View = { paragraphs: perDevice(checkText), total: totalAs('passed') };
