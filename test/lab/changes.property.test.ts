import { test } from 'vitest';
import { checkRandomChanges } from './random-changes.ts';
import { startIstgt, startTgt } from './targets.ts';

test('real writes bear out random changes on tgt', () => checkRandomChanges('tgt', startTgt, { runs: 100 }));

// istgt sleeps for a second at every login, so several daemons share the wait.
test('real writes bear out random changes on istgt', () =>
  checkRandomChanges('istgt', startIstgt, { runs: 32, lanes: 8 }));
