/** No command can be made to depend on the last reading. This is what each may cost a rival that has come since. */
import { persistentIn, type Snapshot } from '../../device/state/snapshot.ts';
import type { Block } from '../../scsi/block.ts';
import { prOutName, type PrOut } from '../../scsi/pr-out.ts';
import { isAllRegistrants } from '../../scsi/reservation-type.ts';

export interface Risk {
  readonly loss: string;
  /** It would have removed the rival's key, so only the generation can show that there was one. */
  readonly removesKeys?: boolean;
  /** Whether the next reading shows that it did no harm. */
  readonly ruledOut?: (now: Snapshot) => boolean;
}

/** `before` is the reading that the command was sent on. */
export function risksOfChange({ action, serviceActionKey = 0n, aptpl = false }: PrOut, before?: Snapshot): Risk[] {
  const name = prOutName(action);
  if (action === 'clear' || (action.startsWith('preempt') && serviceActionKey === 0n))
    return [{ removesKeys: true, loss: `It came just as ${name} was sent, and may have lost its key to it.` }];
  if (!action.startsWith('register')) return [];
  const risks: Risk[] = [
    {
      loss: `It came just as ${name} switched APTPL ${aptpl ? 'on' : 'off'}, so its own choice of APTPL may be lost. It should register again.`,
      ruledOut: ({ capabilities }) => capabilities !== null && (!capabilities.ptplC || capabilities.ptplA !== aptpl),
    },
  ];
  const held = before && persistentIn(before);
  if (held && isAllRegistrants(held.type) && serviceActionKey === 0n && before.registrations?.length === 1)
    risks.push({
      loss: `It came just as the last of the tests' keys went, so their type ${held.type} reservation may have passed to it.`,
      ruledOut: (now) => persistentIn(now)?.type !== held.type,
    });
  return risks;
}

export const riskOfWrite = ({ address }: Block): Risk => ({
  loss: `It came just as block ${address} was written back, so a write of its own to that block may be lost.`,
});
