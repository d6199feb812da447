/** The arguments of `validate`. */
import { isSingle, type DeviceAddress } from '../device/address.ts';
import { identityFor } from '../device/login.ts';
import { usageError } from '../errors.ts';
import { parseInitiatorName } from '../transport/iscsi/identity.ts';
import { command, type Work } from './job.ts';
import { CLIENT_SETTINGS } from './settings.ts';
import * as is from './values.ts';

function checkPeerName(peerName: string, last: DeviceAddress, ownName: string): void {
  if (last.kind !== 'iscsi')
    throw usageError(
      '--peer-initiator-name is for a URL, and the second host has none.',
      'Leave it out, or give a URL last.',
    );
  if (peerName.toLowerCase() === ownName.toLowerCase())
    throw usageError("--peer-initiator-name is this host's own name.", 'Give the second host another one.');
}

const OPTIONS = {
  write: is.flag,
  peerInitiatorName: is.optional(is.fromText(parseInitiatorName)),
  onTest: is.optional(is.listener),
  ...CLIENT_SETTINGS,
};

export const validate = command(OPTIONS, ({ write, peerInitiatorName: peerName, onTest }, { addresses, settings }) => {
  const [device, second] = addresses;
  if (!device || addresses.length > 2)
    throw usageError('validate takes one disk, by one name or two.', 'Run it once for each disk.');
  if (!addresses.every(isSingle))
    throw usageError('The URL names no single LUN.', 'End it with /target/lun. `scsipr status` lists them.');
  if (peerName)
    checkPeerName(
      peerName,
      second ?? device,
      identityFor({ initiatorName: settings.initiatorName, stable: true }).name,
    );
  return {
    changes: true,
    stable: true,
    peerName,
    async load(): Promise<Work> {
      const { validate } = await import('../operations/validate/validate.ts');
      const validation = { device, second, peerName, write, onTest: onTest ?? (() => undefined) };
      return { execute: async (run) => [await validate(validation, run)] };
    },
  };
});
