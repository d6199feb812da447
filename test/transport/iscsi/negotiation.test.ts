import { expect, test } from 'vitest';
import { answerProposal, operationalOffers, settle } from '../../../src/transport/iscsi/negotiation.ts';

const NORMAL = { discovery: false, headerDigest: null, dataDigest: null };
const settled = (keys, wishes = {}) => settle(new Map(Object.entries(keys)), { ...NORMAL, ...wishes });

test.each([
  ['TargetAlias', 'shelf', null],
  ['MaxRecvDataSegmentLength', '512', null],
  ['X#NodeArchitecture', 'ExampleOS/1', null],
  ['X-org.example.turbo', 'Yes', 'NotUnderstood'],
  ['IFMarker', 'Yes', 'No'],
  ['OFMarkInt', '1~65535', 'Reject'],
  ['InitialR2T', 'No', 'Yes'],
  ['ImmediateData', 'No', 'No'],
  ['DefaultTime2Wait', '2', '2'],
  ['ErrorRecoveryLevel', '2', '0'],
  ['MaxBurstLength', '0x1000', '4096'],
  ['MaxBurstLength', 'plenty', 'Reject'],
  ['HeaderDigest', 'Y-org.example.sum,CRC32C,None', 'CRC32C'],
  ['TaskReporting', 'FastAbort,ResponseFence,RFC3720', 'RFC3720'],
  ['iSCSIProtocolLevel', '2', '1'],
])('the proposal %s=%s gets the answer %s', (key, value, answer) => {
  expect(answerProposal(key, value, operationalOffers(NORMAL))).toBe(answer);
});

test('a key for commands is irrelevant in discovery', () => {
  expect(answerProposal('MaxBurstLength', '512', operationalOffers({ ...NORMAL, discovery: true }))).toBe('Irrelevant');
});

test('a digest that is demanded or forbidden is offered alone', () => {
  const offers = Object.fromEntries(operationalOffers({ ...NORMAL, headerDigest: true, dataDigest: false }));
  expect(offers).toMatchObject({ HeaderDigest: 'CRC32C', DataDigest: 'None' });
});

test.each([
  [{}, 8192, 8192],
  [{ MaxRecvDataSegmentLength: '16777215' }, 16_777_215, 65_536],
  [{ FirstBurstLength: '512' }, 8192, 512],
  [{ FirstBurstLength: 'Reject' }, 8192, 8192],
  [{ ImmediateData: 'No', FirstBurstLength: 'Irrelevant' }, 8192, 0],
])('%j allows segments of %i bytes, and %i with a command', (keys, maxSendBytes, immediateBytes) => {
  expect(settled(keys)).toEqual({ digests: { header: false, data: false }, maxSendBytes, immediateBytes });
});

test.each([
  [{ MaxRecvDataSegmentLength: '511' }, {}, 'out of range'],
  [{ MaxRecvDataSegmentLength: '16777216' }, {}, 'out of range'],
  [{ MaxBurstLength: '-1' }, {}, 'out of range'],
  [{ HeaderDigest: 'None,CRC32C' }, {}, 'not offered'],
  [{ HeaderDigest: 'Reject' }, { headerDigest: true }, 'does not offer HeaderDigest'],
  [{}, { dataDigest: true }, 'does not offer DataDigest'],
  [{ DataDigest: 'CRC32C' }, { dataDigest: false }, 'insists on DataDigest'],
])('%j is refused, given the wishes %j', (keys, wishes, words) => {
  expect(() => settled(keys, wishes)).toThrow(words);
});
