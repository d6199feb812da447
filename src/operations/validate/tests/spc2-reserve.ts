/** The test that SPC-2's RESERVE and RELEASE are no way round a persistent reservation. */
import { refusalError, succeeded } from '../../../scsi/answer.ts';
import { spc2Command } from '../../../scsi/command.ts';
import { Deviation, isRefusal } from '../deviation.ts';
import type { Host } from '../hosts.ts';
import { foreignIn } from '../keys.ts';
import { readThrough } from '../lookout.ts';
import type { Trial } from '../trial.ts';
import { fencingTypeOn, type Test } from './test.ts';

/**
 * istgt refuses the RESERVE, and yet registers its sender under a key of its own making. That looks like a rival's key,
 * but goes when the sender withdraws whatever it has. Gives true if a key went so.
 */
function disown(trial: Trial, { path }: Host): Promise<boolean> {
  const { unit, keys } = trial.setup;
  return trial.timed(async (deadline) => {
    const before = await readThrough(unit, path, deadline);
    const strays = foreignIn(before, keys).length;
    if (strays === 0) return false;
    const aptpl = before.capabilities?.ptplA;
    await trial.lookout.change(path, { action: 'register-and-ignore-existing-key', key: 0n, aptpl }, deadline);
    return foreignIn(await readThrough(unit, path, deadline), keys).length < strays;
  });
}

async function tryReserve(trial: Trial, host: Host, ten: boolean): Promise<void> {
  const reserve = spc2Command('reserve', ten);
  const step = `${reserve.name} from ${host.name}, which has no key,`;
  // One step, so that no signal comes between a reservation that was granted and its end.
  const answer = await trial.timed(async (deadline) => {
    const answer = await host.path.send(reserve, deadline);
    if (!succeeded(answer)) return answer;
    await host.path.send(spc2Command('release', ten), deadline);
    // The RELEASE may have been refused, but the reservation also ends with its session.
    await host.endSession?.('logout');
    return answer;
  });
  trial.lookout.forgetGenerations();
  if (succeeded(answer)) throw new Deviation(`${step} got GOOD. It should be refused.`);
  if (await disown(trial, host)) throw new Deviation(`${step} gave it a key.`);
  await trial.look(`After ${reserve.name} from ${host.name}`);
  if (!isRefusal(answer)) throw refusalError(reserve.name, answer);
}

/** Its answer does not matter, so long as it releases nothing. */
async function tryRelease(trial: Trial, host: Host, ten: boolean): Promise<void> {
  const release = spc2Command('release', ten);
  await trial.timed((deadline) => host.path.send(release, deadline));
  trial.lookout.forgetGenerations();
  await trial.look(`After ${release.name} from ${host.name}`);
}

export const spc2Reserve: Test = {
  name: 'spc2-reserve',
  harm: 'A fenced node that sends the older RESERVE or RELEASE could get back in, or shut the survivors out.',
  async run(trial, { holder, other }) {
    await trial.register(holder);
    await trial.change(holder, { action: 'reserve', type: fencingTypeOn(trial) });
    for (const ten of [false, true]) {
      await tryReserve(trial, other, ten);
      for (const host of [other, holder]) await tryRelease(trial, host, ten);
    }
    return { detail: "SPC-2's RESERVE is refused to an outsider, and its RELEASE ends nothing." };
  },
};
