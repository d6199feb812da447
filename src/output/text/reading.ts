import { count, listOf } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import type { CapabilitiesField } from '../fields.ts';
import { hexRows, wrap, yesNo } from '../layout.ts';
import { table } from '../table.ts';
import { describeHeld } from './status.ts';
import { registrationTable } from './tables.ts';
import { totalAs } from './total.ts';
import { isBrief, perDevice, type Page, type Paragraphs, type View } from './view.ts';

const BITS = [
  ['ptplC', 'PTPL_C', 'can keep registrations through a power loss (APTPL)'],
  ['ptplA', 'PTPL_A', 'does so now'],
  ['atpC', 'ATP_C', 'can register on all target ports at once (ALL_TG_PT)'],
  ['sipC', 'SIP_C', 'can register other initiators by TransportID (SPEC_I_PT)'],
  ['crh', 'CRH', 'lets RESERVE and RELEASE pass from inside a persistent reservation'],
  ['rlrC', 'RLR_C', 'can replace a lost reservation'],
  ['pirh', 'PIRH', 'reports the holder of an SPC-2 reservation (the T10/08-342r1 proposal)'],
] as const;

const typesText = (types: readonly string[], page: Page): string =>
  isBrief(page) ? wrap(`Types: ${types.join(', ')}`) : ['Types:', ...types.map((type) => `  ${type}`)].join('\n');

function capabilitiesText(capabilities: CapabilitiesField, page: Page, unstated: readonly string[] = []): string[] {
  const { types, allowCommands, allowCommandsMeaning } = capabilities;
  return [
    types
      ? `The device supports ${count(types.length, 'reservation type')}.`
      : 'The device does not say which reservation types it supports.',
    table(
      ['BIT', 'SET', 'THE DEVICE'],
      BITS.map(([field, name, meaning]) => [
        name,
        unstated.includes(field) ? 'unknown' : yesNo(capabilities[field]),
        meaning,
      ]),
    ),
    types?.length ? typesText(types, page) : '',
    wrap(`ALLOW COMMANDS is ${allowCommands.toString(2).padStart(3, '0')}b: ${allowCommandsMeaning}.`),
  ];
}

/** A log repeats itself, so what is the same is shown once, with its count. */
function senseText({ senses = [] }: DeviceDocument): string[] {
  const times = new Map<string, number>();
  for (const { description, host, device, format, information } of senses) {
    const facts = Object.entries({ Host: host, Device: device, Format: format, Information: information });
    const details = facts.flatMap(([name, value]) => (value ? [`${name}: ${value}`] : []));
    const text = [`${description}.`, ...details].join('\n');
    times.set(text, (times.get(text) ?? 0) + 1);
  }
  return [...times].flatMap(([text, seen]) => {
    const [sentence = '', ...details] = [...text.split('\n'), ...(seen > 1 ? [`Seen: ${seen} times`] : [])];
    const parts = [wrap(sentence), details.join('\n')].filter(Boolean);
    return times.size > 1 ? [parts.join('\n')] : parts;
  });
}

function conflictText({ conflicts = [], advice = [] }: DeviceDocument): string[] {
  if (conflicts.length === 0) return [];
  const met = conflicts.map(
    ({ host, device, commands, probable }) =>
      `${host ? `${host}: ` : ''}${listOf(commands) || 'A command'} ${probable ? 'probably ' : ''}met a reservation conflict${device ? ` on ${device}` : ''}.`,
  );
  return [
    met.map((sentence) => wrap(sentence)).join('\n'),
    wrap('A conflict has no sense data, and does not say who holds the disk or which keys are registered.'),
    advice.map(({ when, command }) => `${wrap(`${when}:`)}\n  ${command}`).join('\n'),
  ];
}

function readingText(device: DeviceDocument, page: Page): Paragraphs {
  const { ok, summary, generation, keys, registrations, reservation, reservations, capabilities, transportIds } =
    device;
  if (capabilities) return capabilitiesText(capabilities, page, device.unstated);
  if (transportIds) return [transportIds.join('\n')];
  if (device.senses ?? device.conflicts) return [...conflictText(device), ...senseText(device)];
  const listed =
    registrations &&
    (ok || registrations.length > 0) &&
    `${ok ? '' : 'At least '}${count(registrations.length, 'key')} ${registrations.length === 1 ? 'is' : 'are'} registered.`;
  const held = (reservations ?? (reservation ? [reservation] : [])).map(
    (entry) =>
      `Reservation: ${describeHeld(entry)}${entry.key ? `, key ${entry.key}` : ''}${entry.element === null ? '' : `, element ${entry.element}`}${entry.looksLike ? `, which looks like ${entry.looksLike}` : ''}`,
  );
  const holder = reservation?.kind === 'spc2' && reservation.initiator ? [`Holder: ${reservation.initiator}`] : [];
  const facts = [...held, ...holder, ...(typeof generation === 'number' ? [`Generation: ${generation}`] : [])];
  return [wrap(summary ?? (listed || '')), registrationTable(registrations, !keys), wrap(facts.join('\n'))];
}

const paragraphs = perDevice((device, page) => {
  const [first, ...rest] = readingText(device, page);
  return [first && page.strong(first), ...rest];
});

export const readingView: View = { paragraphs, total: totalAs('read') };

/** The parts of a paste are no devices to count. */
export const pasteView: View = { paragraphs };

/** The name is a comment, so that `scsipr decode` takes the output as it is. */
export const hexView: View = {
  paragraphs: (devices) =>
    devices.map(
      ({ device, hex }) => hex && [...(devices.length > 1 ? [`# ${device}`] : []), ...hexRows(hex)].join('\n'),
    ),
};
