/** What a cluster relies on, in the order in which it is tested. */
import { RESERVATION_TYPES } from '../../../scsi/reservation-type.ts';
import { listOf } from '../../../text.ts';
import type { Setup } from '../setup.ts';
import { aptpl, register, sameState, wrongKey } from './keys.ts';
import { move } from './move.ts';
import { newLogin } from './new-login.ts';
import { clear, preempt, preemptAndAbort } from './removals.ts';
import { spc2Reserve } from './spc2-reserve.ts';
import { skip, type Test } from './test.ts';
import { typeTest, writes } from './types.ts';

/** It sends nothing, and only accounts for the paths. */
function otherPaths({ idle, hosts }: Setup): Test[] {
  const names = listOf(idle);
  const shown =
    idle.length > 0
      ? skip(`No host was played on ${names}: down, or carrying no I/O.`, `that an outsider is refused on ${names}`)
      : { detail: `Each of the ${hosts.length} paths was tried as the outsider, in every test that passed.` };
  return idle.length > 0 || hosts.length > 2
    ? [{ name: 'other-paths', harm: '', run: () => Promise.resolve(shown) }]
    : [];
}

export const testsFor = (setup: Setup): Test[] => [
  register,
  sameState,
  ...RESERVATION_TYPES.map(typeTest),
  writes,
  preempt,
  preemptAndAbort,
  clear,
  move,
  wrongKey,
  spc2Reserve,
  aptpl,
  newLogin,
  ...otherPaths(setup),
];
