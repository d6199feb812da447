import fc from 'fast-check';
import { expect, test } from 'vitest';
import { displayIscsiUrl, formatIscsiUrl, parseIscsiUrl } from '../../../src/transport/iscsi/url.ts';
import { RUNS } from '../../support/property.ts';

const holds = (...property) => fc.assert(fc.property(...property), RUNS);
const word = fc.stringMatching(/^[a-z][a-z0-9.-]{0,8}$/);
const pieces = (...choices) => fc.array(fc.constantFrom(...choices), { maxLength: 6 }).map((list) => list.join(''));
const punctuation = pieces(...'%:@/?&=[]. \n1a', 'iqn.', '%40', '?data_digest=none');

const address = fc
  .record({
    portal: fc.record({ host: fc.oneof(word, fc.ipV4(), fc.ipV6()), port: fc.integer({ min: 1, max: 65_535 }) }),
    target: fc.stringMatching(/^iqn\.[\w.:@+-]{1,20}$/),
    lun: fc.nat(65_535),
    user: fc.option(word),
    targetUser: fc.option(word),
    headerDigest: fc.option(fc.boolean()),
    dataDigest: fc.option(fc.boolean()),
  })
  .map((fields) => ({ ...fields, secret: null, targetSecret: null }));

/** All that a user can get to see of a URL. */
function shownFor(typed) {
  try {
    return displayIscsiUrl(typed, parseIscsiUrl(typed));
  } catch (error) {
    expect(error.code).toBe('usage');
    return `${error.message} ${error.hint}`;
  }
}

test('a URL that is shown reads back as itself', () =>
  holds(address, (url) => void expect(parseIscsiUrl(formatIscsiUrl(url))).toEqual(url)));

test('any text gives a URL or a usage error', () =>
  holds(fc.oneof(fc.string({ unit: 'binary' }), punctuation), punctuation, (start, end) => {
    for (const typed of [start, `iscsi://${start}`, `iscsi://${start}h/iqn.a${end}`]) {
      expect(shownFor(typed)).toMatch(/^(iscsi:\/\/|Bad iSCSI URL)/);
    }
  }));

// A secret that spells out "@host?target_user=" makes another valid URL, which no parser can tell from the one meant.
test('no part of a secret is shown, whatever punctuation it holds', () =>
  holds(fc.constantFrom('%', ':'), punctuation, punctuation, (separator, middle, end) => {
    const secret = `HUSH${middle}HUSH${end}`;
    expect(shownFor(`iscsi://user${separator}${secret}@h/iqn.a/0`)).not.toContain('HUSH');
    expect(shownFor(`iscsi://h/iqn.a/0?target_password=${secret}`)).not.toContain('HUSH');
  }));
