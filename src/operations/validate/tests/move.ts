/** The test that only the holder can pass its reservation on. No move is meant to work. */
import { fencingTypeOn, skip, type Test } from './test.ts';

export const move: Test = {
  name: 'move',
  harm: 'A node that does not hold the reservation, a fenced one too, could give it to any other.',
  async run(trial, { holder, other }) {
    const [type, { spareKey, first }] = [fencingTypeOn(trial), trial.setup];
    const { ports, targetPort } = holder.path.nexus;
    if (ports.length === 0)
      return skip('The initiator port has no known name, so there is nowhere to move to.', 'that a move is refused');
    const request = {
      action: 'register-and-move',
      serviceActionKey: spareKey,
      type,
      transportIds: ports.slice(0, 1),
      relativeTargetPort: targetPort ?? 1,
      aptpl: first.capabilities?.ptplA,
    } as const;
    await trial.register(holder);
    await trial.change(holder, { action: 'reserve', type });
    await trial.change(other, request);
    await trial.register(other);
    await trial.change(other, request);
    return { detail: 'REGISTER AND MOVE is refused to an outsider, and to a registrant that is not the holder.' };
  },
};
