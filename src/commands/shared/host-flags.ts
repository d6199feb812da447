/** The flags that name other hosts to ask. */
import * as Flags from '@oclif/core/flags';
import type { View } from '../../output/text/view.ts';
import type { Parsed } from './client-command.ts';

const helpGroup = 'OTHER HOSTS';

export const hostFlags = {
  hosts: Flags.string({
    summary: 'Ask these hosts, through ssh. With --inventory, they are hosts or groups in it.',
    helpValue: 'A,B',
    multiple: true,
    multipleNonGreedy: true,
    helpGroup,
  }),
  'hosts-from': Flags.string({
    summary: 'Read hosts from a file, one a line. "-" is standard input.',
    helpValue: 'FILE',
    helpGroup,
  }),
  inventory: Flags.string({ summary: 'Take hosts from this Ansible inventory.', helpValue: 'FILE', helpGroup }),
  sudo: Flags.boolean({ summary: 'Run the reads on other hosts under `sudo -n`.', helpGroup }),
};

/** `status` and `holder` give one and the same answer once they ask other hosts. */
export async function hostsViewOr(own: View, flags: Parsed['flags']): Promise<View> {
  if ((flags.hosts ?? flags['hosts-from'] ?? flags.inventory) === undefined) return own;
  return (await import('../../output/text/hosts.ts')).hostsView;
}
