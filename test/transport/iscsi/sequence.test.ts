import { expect, test } from 'vitest';
import { Sequence } from '../../../src/transport/iscsi/sequence.ts';
import { wire } from '../../support/scripted-target.ts';

const response = (at) => ({ header: wire({ op: 0x21, at }), data: Buffer.alloc(0) });

function room(...windows) {
  const sequence = new Sequence();
  for (const [expCmdSn, maxCmdSn] of windows) sequence.noteWindow(response({ 28: expCmdSn, 32: maxCmdSn }));
  let commands = 0;
  for (; sequence.windowOpen && commands < 99; commands++) sequence.take();
  return commands;
}

test('the window reaches up to MaxCmdSN and never shrinks', () => {
  expect([room([1, 0]), room([1, 3]), room([1, 3], [1, 2])]).toEqual([0, 3, 3]);
});

test('a window that ends before it starts, or half the numbers away, is ignored', () => {
  expect([room([9, 7]), room([0x80000001, 0x80000005])]).toEqual([0, 0]);
});

test('ExpStatSN starts anywhere, wraps around and never goes back', () => {
  const sequence = new Sequence();
  const expected = [0xfffffffe, 0xffffffff, 0, 0xfffffffe].map((statSn) => {
    sequence.noteStatus(response({ 24: statSn }));
    return sequence.current.expStatSn;
  });
  expect(expected).toEqual([0xffffffff, 0, 1, 1]);
});
