import type { DeviceDocument, PredictionField } from '../document.ts';
import type { StepField } from '../fields.ts';
import { hexRows, spaced, wrap } from '../layout.ts';
import { pathTable } from './tables.ts';
import { changeOf, tally } from './total.ts';
import { isBrief, isSeveral, perDevice, type Page, type Paragraphs, type View } from './view.ts';

const RESULTS: Readonly<Record<StepField['result'], string>> = {
  changed: 'done',
  unchanged: 'no effect',
  refused: 'refused',
  unknown: 'outcome unknown',
  undone: 'done, then undone',
  undo: 'done, as an undo',
};

const titleOf = ({ command, path }: StepField, { paths = [] }: DeviceDocument): string =>
  paths.length > 1 ? `${command} on ${path}` : command;

function dryRunText(device: DeviceDocument, prediction: PredictionField, page: Page): Paragraphs {
  const { steps = [], summary } = device;
  const sentenceOn = (step: StepField): string =>
    wrap(`Would send ${titleOf(step, device)}, and expect ${step.answer}.`);
  const commands = steps.map((step) =>
    [
      sentenceOn(step),
      ...(step.cdb ? [`  CDB: ${spaced(step.cdb)}`] : []),
      ...(step.parameters ? ['  Parameter list:', ...hexRows(step.parameters).map((row) => `  ${row}`)] : []),
    ].join('\n'),
  );
  const verdict = !prediction.ok
    ? 'It would fail.'
    : prediction.changed
      ? 'It would succeed.'
      : 'It would change nothing.';
  const losses = prediction.losses.map(({ message }) => message);
  const lines = [
    summary && `Now: ${summary}`,
    prediction.changed && `Predicted: ${prediction.summary}`,
    ...(losses.length > 0 ? losses : ['Nobody would lose a registration or access.']),
    prediction.assumed &&
      "The device does not say which registration is this path's, so this goes by the key that you gave.",
  ];
  const [opening, outlook] = [
    page.strong(`Dry run: no change was sent. ${verdict}`),
    wrap(lines.filter(Boolean).join('\n')),
  ];
  return isBrief(page) ? [[opening, ...steps.map(sentenceOn), outlook].join('\n')] : [opening, ...commands, outlook];
}

function changeText(device: DeviceDocument, page: Page): Paragraphs {
  const { ok, changed, result, steps = [], summary, prediction, paths } = device;
  if (prediction) return dryRunText(device, prediction, page);
  // Among several, the error does not stand next to it.
  const failed = isSeveral(page) && !ok && device.error?.code !== 'not-attempted' ? 'It failed. ' : '';
  if (!ok && steps.length === 0) return [isSeveral(page) && `${failed}Nothing was changed.`];
  const outcome =
    changed === null
      ? 'Whether it was changed is unknown.'
      : changed
        ? 'It failed, and the device was changed.'
        : `${failed}Nothing was changed.`;
  const trail =
    ok || (steps.length === 1 && changed === false)
      ? []
      : steps.map((step) => wrap(`- ${titleOf(step, device)}: ${RESULTS[step.result]}`));
  return [
    [page.strong(wrap(result ?? outcome)), ...trail, ...(summary ? [wrap(summary)] : [])].join('\n'),
    pathTable(paths),
  ];
}

export const changeView: View = {
  paragraphs: perDevice(changeText),
  total: (devices) => `${tally(devices, changeOf)}.`,
};
