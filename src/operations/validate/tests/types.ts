/** The tests of whom a reservation lets in. */
import { isIllegalRequest } from '../../../scsi/answer.ts';
import { DEFAULT_TYPE, type ReservationType } from '../../../scsi/reservation-type.ts';
import { Deviation } from '../deviation.ts';
import type { Host } from '../hosts.ts';
import { tryAccess, tryEveryWrite } from '../io.ts';
import type { Trial } from '../trial.ts';
import { skip, typesOn, type Test } from './test.ts';

/** False if the disk advertises no types, and turns this one down. */
async function reserves(trial: Trial, host: Host, type: number): Promise<boolean> {
  try {
    await trial.change(host, { action: 'reserve', type });
    return true;
  } catch (error) {
    const declined = error instanceof Deviation && error.answer && isIllegalRequest(error.answer);
    if (!declined || trial.setup.first.capabilities?.types) throw error;
    trial.bench.declined.add(type);
    return false;
  }
}

function describePass({ read }: ReservationType, wrote: boolean): string {
  if (wrote) return "An outsider's write is refused. Holder and registrant have the access due.";
  return read === 'everyone'
    ? 'It is held and released, and anyone may read. No write was tried.'
    : "An outsider's read is refused. Holder and registrant have the access due.";
}

export const typeTest = (reservationType: ReservationType): Test => ({
  name: `type-${reservationType.code}`,
  harm: 'A reservation would not keep the right nodes out and let the right ones in, so a failover could corrupt data or stall.',
  async run(trial, { holder, other }) {
    const [{ code: type }, { first }] = [reservationType, trial.setup];
    const [reserve, release] = [{ action: 'reserve', type } as const, { action: 'release', type } as const];
    const gap = type === DEFAULT_TYPE ? 'type 5, which fence agents use and this disk lacks' : undefined;
    if (first.capabilities?.types?.includes(type) === false) return skip('The disk does not advertise it.', gap);
    await trial.register(holder);
    if (!(await reserves(trial, holder, type))) return skip('The disk advertises no types, and refuses this one.', gap);
    await tryAccess(trial, holder);

    // The other host tries all it can, first as an outsider and then as a registrant.
    await tryAccess(trial, other);
    for (const request of [reserve, release]) await trial.change(other, request);
    await trial.register(other);
    await tryAccess(trial, other);
    for (const request of [reserve, release]) await trial.change(other, request);
    // Under an all registrants type, that RELEASE counted.
    await trial.change(holder, reserve);

    // Even the holder needs the right type.
    const otherType = first.capabilities?.types?.find((each) => each !== type);
    if (otherType)
      for (const request of [reserve, release]) await trial.change(holder, { ...request, type: otherType });
    await trial.change(holder, release);

    // A holder that leaves ends the reservation, unless all registrants hold it.
    await trial.change(holder, reserve);
    await trial.unregister(holder);
    await trial.change(holder, reserve);
    if (reservationType.allRegistrants) await tryAccess(trial, holder);
    await trial.change(other, reserve);
    await trial.register(other, { action: 'register-and-ignore-existing-key', serviceActionKey: 0n });
    return { detail: describePass(reservationType, trial.bench.writes) };
  },
});

export const writes: Test = {
  name: 'writes',
  harm: 'A fenced node could go on writing.',
  async run(trial, { holder, other }) {
    if (!trial.bench.writes) return skip('It needs --write.', "that an outsider's write is refused (add --write)");
    for (const type of typesOn(trial)) {
      for (const host of [holder, other]) await trial.register(host);
      await trial.change(holder, { action: 'reserve', type });
      await tryAccess(trial, other);
      await tryEveryWrite(trial, other);
      await trial.unregister(other);
      await tryEveryWrite(trial, other);
      await tryAccess(trial, other);
      await trial.leave(holder);
    }
    return { detail: 'A host that gives up its key can no longer write, by any of the commands tried.' };
  },
};
