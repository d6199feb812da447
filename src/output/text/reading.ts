import { count } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import type { CapabilitiesField } from '../fields.ts';
import { hexRows, wrap, yesNo } from '../layout.ts';
import { table } from '../table.ts';
import { describeHeld } from './status.ts';
import { registrationTable } from './tables.ts';
import { perDevice, type View } from './view.ts';

const BITS = [
  ['ptplC', 'PTPL_C', 'can keep registrations through a power loss (APTPL)'],
  ['ptplA', 'PTPL_A', 'does so now'],
  ['atpC', 'ATP_C', 'can register on all target ports at once (ALL_TG_PT)'],
  ['sipC', 'SIP_C', 'can register other initiators by TransportID (SPEC_I_PT)'],
  ['crh', 'CRH', 'lets RESERVE and RELEASE pass from inside a persistent reservation'],
  ['rlrC', 'RLR_C', 'can replace a lost reservation'],
  ['pirh', 'PIRH', 'reports the holder of an SPC-2 reservation (the T10/08-342r1 proposal)'],
] as const;

function capabilitiesText(capabilities: CapabilitiesField): string[] {
  const { types, allowCommands, allowCommandsMeaning } = capabilities;
  return [
    types
      ? `The device supports ${count(types.length, 'reservation type')}.`
      : 'The device does not say which reservation types it supports.',
    table(
      ['BIT', 'SET', 'THE DEVICE'],
      BITS.map(([field, name, meaning]) => [name, yesNo(capabilities[field]), meaning]),
    ),
    types?.length ? ['Types:', ...types.map((type) => `  ${type}`)].join('\n') : '',
    wrap(`ALLOW COMMANDS is ${allowCommands.toString(2).padStart(3, '0')}b: ${allowCommandsMeaning}.`),
  ];
}

function readingText(device: DeviceDocument): ReturnType<View> {
  const { ok, summary, generation, keys, registrations, reservation, reservations, capabilities, sense, transportIds } =
    device;
  if (capabilities) return capabilitiesText(capabilities);
  if (transportIds) return [transportIds.join('\n')];
  if (sense)
    return [
      wrap(`${sense.description}.`),
      `Format: ${sense.format}${sense.information ? `\nInformation: ${sense.information}` : ''}`,
    ];
  const listed =
    registrations &&
    `${ok ? '' : 'At least '}${count(registrations.length, 'key')} ${registrations.length === 1 ? 'is' : 'are'} registered.`;
  const held = (reservations ?? (reservation ? [reservation] : [])).map(
    (entry) =>
      `Reservation: ${describeHeld(entry)}${entry.key ? `, key ${entry.key}` : ''}${entry.element === null ? '' : `, element ${entry.element}`}${entry.looksLike ? `, which looks like ${entry.looksLike}` : ''}`,
  );
  const holder = reservation?.kind === 'spc2' && reservation.initiator ? [`Holder: ${reservation.initiator}`] : [];
  const facts = [...held, ...holder, ...(typeof generation === 'number' ? [`Generation: ${generation}`] : [])];
  return [wrap(summary ?? listed ?? ''), registrationTable(registrations, !keys), wrap(facts.join('\n'))];
}

export const readingView: View = perDevice((device, style) => {
  const [first, ...rest] = readingText(device);
  return [first && style.strong(first), ...rest];
});

/** The name is a comment, so that `scsipr decode` takes the output as it is. */
export const hexView: View = (devices) =>
  devices.map(({ device, hex }) => hex && [...(devices.length > 1 ? [`# ${device}`] : []), ...hexRows(hex)].join('\n'));

export const checkView: View = perDevice(({ ok, checks }, style) => {
  const met = checks?.filter((check) => check.ok).map(({ message }) => `- ${message}`) ?? [];
  return [
    checks &&
      [
        style.strong(
          ok ? 'All checks hold.' : `${count(checks.length - met.length, 'check')} of ${checks.length} failed.`,
        ),
        ...met.map(wrap),
      ].join('\n'),
  ];
});
