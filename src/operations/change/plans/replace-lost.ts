import { livePaths } from '../../../assess/registration.ts';
import { allOf } from '../../../uncertain.ts';
import { order, unless, type Change, type Intents } from '../plan.ts';
import { aptplOf, isOursAs, isRegisteredAsWanted, pathsFor, registerPaths } from './steps.ts';
export function replaceLost(options: Intents['replace-lost']): Change {
  const { key, type, aptpl } = options;
  return {
    intent: { ...options, verb: 'replace-lost' },
    keys: [key],
    contended: true,
    dangerous: true,
    mapKey: key,
    despite: ['reservation-lost', 'not-ready'],
    *plan(disk) {
      const request = { key: 0n, serviceActionKey: key, type, aptpl: aptplOf(disk, aptpl) };
      const sent = yield order(pathsFor(disk, key)[0], { action: 'replace-lost-reservation', ...request });
      return unless(sent) ?? (yield* registerPaths(disk, livePaths(disk), { key }));
    },
    goal: (disk) => allOf([isOursAs(disk, options), isRegisteredAsWanted(disk, options)]),
  };
}
