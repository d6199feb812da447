import { keyFlag, transportIdFlag } from './flags.ts';

export const victimFlags = {
  victim: keyFlag({
    summary: 'A key to remove, unless --victim-initiator stands in for it. It can be repeated.',
    multiple: true,
    required: true,
    default: ({ flags }) => Promise.resolve(flags['victim-initiator'] ? [] : undefined),
  }),
  'victim-initiator': transportIdFlag({
    summary: 'Remove every key of this initiator, on a device that names them. It can be repeated.',
    multiple: true,
  }),
};
