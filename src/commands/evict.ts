import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../client/changes.ts';
import { ChangeCommand } from './shared/change-command.ts';
import { changeFlags, keyFlag } from './shared/flags.ts';
import { victimFlags } from './shared/victim-flags.ts';

export default class Evict extends ChangeCommand {
  static override summary = 'Retire a key, from any host, and leave all else as it was.';
  static override description =
    'It needs no key of its own and leaves none. What the victim holds passes to a survivor. It aborts no I/O, so use fence for a host that may still be writing.';
  static override examples = [
    'scsipr evict /dev/mapper/mpatha --victim c1',
    'scsipr evict --all --victim-initiator iqn.2026-01.org.example:host-c --yes',
  ];
  static override flags = {
    ...victimFlags,
    to: keyFlag({
      summary: "The key of the host that gets the victim's reservation. By default this host's, or else the lowest.",
    }),
    all: Flags.boolean({ summary: 'Every local disk that has persistent reservations, in place of DEVICE.' }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.evict;
}
