import { formatKey } from '../../scsi/key.ts';
import { describeType } from '../../scsi/reservation-type.ts';
import { prOut } from '../attempt.ts';
import type { Change } from '../change.ts';
import { aptplOf, enrol, noteWhoseRegistration } from './enrol.ts';
import { heldAs, type Wanted } from './reserve.ts';

export function replaceLost(wanted: Wanted, aptpl: boolean | undefined): Change {
  const { key, type } = wanted;
  return {
    contended: true,
    mapKey: key,
    danger:
      "drop every registration that the device may have had, and make this path the holder. Other hosts' I/O must have stopped",
    despite: ['reservation-lost', 'not-ready'],
    async run(attempt) {
      const [first, ...others] = attempt.unit.paths;
      const request = prOut({
        action: 'replace-lost-reservation',
        key: 0n,
        serviceActionKey: key,
        type,
        aptpl: aptplOf(attempt, aptpl),
      });
      await attempt.send(first, request, heldAs(attempt, wanted));
      for (const path of others) await enrol(attempt, path, key);
      noteWhoseRegistration(attempt);
      return `Replaced the lost reservation: ${formatKey(key)} holds it as ${describeType(type)}.`;
    },
  };
}
