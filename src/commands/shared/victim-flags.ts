import { keyFlag, transportIdFlag } from './flags.ts';

export const victimFlags = {
  victim: keyFlag({ summary: 'A key to remove. It can be repeated.', multiple: true }),
  'victim-initiator': transportIdFlag({
    summary: 'Remove every key of this initiator, on a device that names them. It can be repeated.',
    multiple: true,
  }),
};
