import { afterAll, beforeAll, test } from 'vitest';
import { lioUrl, must } from '../guest.ts';
import { checkRandomChanges } from '../random-changes.ts';

const TARGET = 'iqn.2003-01.org.example:random';

beforeAll(() => must(`add_backstore random 7a2d0001; add_portal_group ${TARGET} 1 3260 random`));
afterAll(() => must(`remove_target ${TARGET}; rm random.img`));

test('real writes bear out random changes on LIO', () =>
  checkRandomChanges('lio', () => ({ url: lioUrl({ target: TARGET }) }), { runs: 100 }));
