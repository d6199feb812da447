import { expect, test } from 'vitest';
import { displayIscsiUrl, formatIscsiUrl, looksLikeUrl, parseIscsiUrl } from '../../../src/transport/iscsi/url.ts';

const BARE = {
  portal: { host: 'h', port: 3260 },
  target: null,
  lun: null,
  user: null,
  secret: null,
  targetUser: null,
  targetSecret: null,
  headerDigest: null,
  dataDigest: null,
};

test.each([
  ['iscsi://h', {}],
  ['ISCSI://h/', {}],
  ['iscsi://h:65535/iqn.a:b/', { portal: { host: 'h', port: 65_535 }, target: 'iqn.a:b' }],
  ['iscsi://h/iqn.a%3Ab/65535', { target: 'iqn.a:b', lun: 65_535 }],
  ['iscsi://h/plain-name/0', { target: 'plain-name', lun: 0 }],
  ['iscsi://[::1]', { portal: { host: '::1', port: 3260 } }],
  ['iscsi://[fe80::1%eth0]:860', { portal: { host: 'fe80::1%eth0', port: 860 } }],
  ['iscsi://u@h', { user: 'u' }],
  ['iscsi://u:s:t@h', { user: 'u', secret: 's:t' }],
  ['iscsi://u%a/b@c?d%e:f@h', { user: 'u', secret: 'a/b@c?d%e:f' }],
  ['iscsi://iqn.a:b@h', { user: 'iqn.a:b' }],
  ['iscsi://iqn.a:b%s@h', { user: 'iqn.a:b', secret: 's' }],
  ['iscsi://h?header_digest=CRC32C&data_digest=none', { headerDigest: true, dataDigest: false }],
  ['iscsi://h?target_user=t@x&target_password=a=b/c@d', { targetUser: 't@x', targetSecret: 'a=b/c@d' }],
])('%s', (text, fields) => {
  expect(parseIscsiUrl(text)).toEqual({ ...BARE, ...fields });
});

test.each([
  ['iser://u%hush@h', 'start with iscsi://'],
  ['iscsi://u%hush@', 'host or the port'],
  ['iscsi://u%hush/iqn.a/0', 'host or the port'],
  ['iscsi://u%hush@h:0', 'host or the port'],
  ['iscsi://u%hush@h:65536', 'host or the port'],
  ['iscsi://u%hush@::1/iqn.a/0', 'host or the port'],
  ['iscsi://%hush@h', 'CHAP user'],
  ['iscsi://u:hush%hush@h', 'where the CHAP secret starts'],
  ['iscsi://u%hush@h//0', 'path must be'],
  ['iscsi://u%hush@h/iqn.a/0/1', 'path must be'],
  ['iscsi://u%hush@h/iqn.a%00/0', 'not an iSCSI name'],
  ['iscsi://u%hush@h/iqn.a/65536', 'LUN must be'],
  ['iscsi://u%hush@h/iqn.a/-1', 'LUN must be'],
  ['iscsi://u%hush?hush=hush@h', 'options can be'],
  ['iscsi://h?target_password=hush&hush', 'options can be'],
  ['iscsi://h?target_password=hush&target_password=hush', 'given twice'],
  ['iscsi://h?header_digest=hush', 'crc32c or none'],
])('%s is refused without being quoted', (text, words) => {
  expect(() => parseIscsiUrl(text)).toThrow(words);
  expect(() => parseIscsiUrl(text)).not.toThrow('hush');
});

test.each([
  ['iscsi://u@h/iqn.a/0', 'iscsi://u@h/iqn.a/0'],
  ['iscsi://u%hush@[::1]/iqn.a/0', 'iscsi://u@[::1]:3260/iqn.a/0'],
  ['iscsi://h?target_password=hush&target_user=t&data_digest=none', 'iscsi://h:3260?data_digest=none&target_user=t'],
])('%s is shown as %s', (typed, shown) => {
  expect(displayIscsiUrl(typed, parseIscsiUrl(typed))).toBe(shown);
});

test('an @ in the name of a target is shown so that it reads back', () => {
  expect(formatIscsiUrl({ ...BARE, target: 'iqn.a@b', lun: 0 })).toBe('iscsi://h:3260/iqn.a%40b/0');
});

test.each([
  ['iscsi:/u%s@h', true],
  ['iscsi//h', true],
  ['u%s@h/iqn.a/0', true],
  ['h/iqn.a/0?target_password=s', true],
  ['/dev/disk/by-path/ip-h:3260-iscsi-iqn.a-lun-0', false],
  ['mpatha', false],
])('whether %s looks like a URL: %s', (text, expected) => {
  expect(looksLikeUrl(text)).toBe(expected);
});
