import * as Args from '@oclif/core/args';
import * as Flags from '@oclif/core/flags';
import { identityFor } from '../device/login.ts';
import { isSingle, type DeviceAddress } from '../device/address.ts';
import { usageError } from '../errors.ts';
import type { TestResult } from '../operations/run/report.ts';
import { validate } from '../operations/validate/validate.ts';
import { deviceDocument, documentOf, type Document } from '../output/document.ts';
import { testLine, validateView } from '../output/text/validate.ts';
import { parseInitiatorName } from '../transport/iscsi/identity.ts';
import { ScsiprCommand } from './shared/base.ts';
import { addressesIn, checkCredentials } from './shared/device-command.ts';
import { consentFlags, sessionFlags } from './shared/flags.ts';
import { Session, withSecretDoubts } from './shared/session.ts';

function checkPeerName(peerName: string, last: DeviceAddress, ownName: string): void {
  if (last.kind !== 'iscsi')
    throw usageError(
      '--peer-initiator-name is for a URL, and the second host has none.',
      'Leave it out, or give a URL last.',
    );
  if (peerName.toLowerCase() === ownName.toLowerCase())
    throw usageError("--peer-initiator-name is this host's own name.", 'Give the second host another one.');
}

export default class Validate extends ScsiprCommand {
  static override summary = 'Test whether an unused disk is fit for fencing.';
  static override description =
    'It plays two hosts against the disk, changes no data, and leaves the disk free. It asks first; off a terminal it needs --yes. It exits 0 if the disk is fit, and 36 if it is not or is in use.';
  static override examples = ['scsipr validate /dev/mapper/mpatha --write', 'scsipr validate /dev/sdb /dev/sdc --yes'];
  static override args = {
    device: Args.string({
      description: 'A multipath map, an iscsi:// URL, or two devices that lead to one disk',
      multiple: true,
      ignoreStdin: true,
    }),
  };
  static override flags = {
    write: Flags.boolean({ summary: "Test writes too, by writing one block's own bytes back to it." }),
    'peer-initiator-name': Flags.string({
      helpValue: 'IQN',
      summary: 'Log the second host in to a URL under this name.',
      parse: (text) => Promise.resolve(text).then(parseInitiatorName),
    }),
    ...sessionFlags,
    yes: consentFlags.yes,
  };

  async run(): Promise<Document> {
    const parsed = await this.parse(Validate);
    const { flags } = parsed;
    const addresses = addressesIn(parsed);
    const [device, second] = addresses;
    if (!device || addresses.length > 2)
      throw usageError('validate takes one disk, by one name or two.', 'Run it once for each disk.');
    if (!addresses.every(isSingle))
      throw usageError('The URL names no single LUN.', 'End it with /target/lun. `scsipr status` lists them.');
    checkCredentials(addresses, flags);
    const session = new Session(this.terminal, flags.verbose);
    const run = session.runWith(flags, true);
    const peerName = flags['peer-initiator-name'];
    if (peerName) checkPeerName(peerName, second ?? device, identityFor(run.login).name);
    session.catchSignals();
    const onTest = (test: TestResult): void => this.terminal.write('stdout', flags.json ? '' : `${testLine(test)}\n`);
    try {
      const report = await validate({ device, second, peerName, write: Boolean(flags.write), onTest }, run);
      const error = report.error && withSecretDoubts(report.error, flags);
      return await this.print(documentOf([deviceDocument({ ...report, error })]), validateView);
    } finally {
      await session.devices.close();
    }
  }
}
