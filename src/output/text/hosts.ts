/** `status` and `holder` with --hosts: the state, a row for each host, and last the command that frees it. */
import { listOf } from '../../text.ts';
import type { DeviceDocument } from '../document.ts';
import type { HostField } from '../fields.ts';
import { wrap, yesNo } from '../layout.ts';
import { table } from '../table.ts';
import { stateTotal } from './total.ts';
import { isBrief, perDevice, type Page, type Paragraphs, type View } from './view.ts';

function standing({ ok, error, seesDevice }: HostField): string {
  if (error?.code === 'host-silent') return 'silent';
  return ok ? (seesDevice === true ? 'up' : 'up, without it') : (error?.code ?? '');
}

/** A host none of whose paths is active has their states beside the answer. */
function writing({ mayWrite, paths }: HostField): string {
  const states = [...new Set(paths.flatMap(({ state }) => state ?? []))];
  return `${yesNo(mayWrite)}${states.length === 0 || states.includes('active') ? '' : ` (${states.join(', ')})`}`;
}

function hostTable({ hosts = [], reservation, registrations }: DeviceDocument): string {
  const keys = new Map<string | null, Set<string>>();
  for (const { host, key } of registrations ?? []) keys.set(host, (keys.get(host) ?? new Set<string>()).add(key));
  const rows = hosts.map((entry) => [
    entry.host,
    standing(entry),
    entry.device ?? '',
    [...(keys.get(entry.host) ?? []), ...(reservation?.host === entry.host ? ['holder'] : [])].join(', '),
    entry.seesDevice === true ? writing(entry) : '',
    entry.seesDevice === true ? entry.uses.join('; ') || yesNo(entry.inUse) : '',
  ]);
  return table(['HOST', 'STATE', 'DEVICE', 'HAS', 'MAY WRITE', 'IN USE'], rows);
}

function holderSentence({ hosts, reservation }: DeviceDocument): string | undefined {
  const holder = hosts?.find(({ host }) => host === reservation?.host);
  if (!holder) return undefined;
  const { host, seesDevice, inUse, uses } = holder;
  if (seesDevice === null) return `${host} holds it, and did not answer.`;
  const use = inUse === true ? `has it ${listOf(uses)}` : 'shows no mount or open file of it';
  return `${host} holds it, is up${!seesDevice ? ', but does not have the device now' : inUse === null ? '' : `, and ${use}`}.`;
}

function hostsText(device: DeviceDocument, page: Page): Paragraphs {
  const { summary, identity, hosts, registrations, evidence = [], advice = [] } = device;
  const rows = registrations?.map(({ key, holder, host, initiator }) => [
    key,
    yesNo(holder),
    host ?? 'unknown',
    initiator ?? '',
  ]);
  return [
    summary && page.strong(wrap([summary, holderSentence(device)].filter(Boolean).join('\n'))),
    hosts && hostTable(device),
    !isBrief(page) && !!rows?.length && table(['KEY', 'HOLDER', 'HOST', 'INITIATOR'], rows),
    summary &&
      identity &&
      wrap(`Identity: ${[identity.vendor, identity.product, identity.type, identity.wwid].filter(Boolean).join(' ')}`),
    !isBrief(page) &&
      evidence.length > 0 &&
      wrap(['Evidence:', ...evidence.map(({ message }) => `- ${message}`)].join('\n')),
    wrap(advice.map(({ when, command }) => `${when}:\n  ${command}`).join('\n')),
  ];
}

export const hostsView: View = { paragraphs: perDevice(hostsText), total: stateTotal };
