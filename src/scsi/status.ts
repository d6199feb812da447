import { hexByte } from '../text.ts';

export const STATUS = {
  good: 0x00,
  checkCondition: 0x02,
  conditionMet: 0x04,
  busy: 0x08,
  reservationConflict: 0x18,
  taskSetFull: 0x28,
  acaActive: 0x30,
  taskAborted: 0x40,
} as const;

const NAMES: Readonly<Record<number, string>> = {
  0x00: 'GOOD',
  0x02: 'CHECK CONDITION',
  0x04: 'CONDITION MET',
  0x08: 'BUSY',
  0x10: 'INTERMEDIATE',
  0x14: 'INTERMEDIATE-CONDITION MET',
  0x18: 'RESERVATION CONFLICT',
  0x22: 'COMMAND TERMINATED',
  0x28: 'TASK SET FULL',
  0x30: 'ACA ACTIVE',
  0x40: 'TASK ABORTED',
};

export const statusName = (status: number): string => NAMES[status] ?? `the reserved status ${hexByte(status)}h`;
