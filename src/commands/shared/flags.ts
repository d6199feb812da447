/** The flags that commands share. Each parses at the boundary, so a bad value stops the run before anything is sent. */
import * as Args from '@oclif/core/args';
import * as Flags from '@oclif/core/flags';
import { readDeviceList, type DeviceAddress } from '../../device/address.ts';
import { usageError } from '../../errors.ts';
import { LIMITS } from '../../limits.ts';
import { parseKey } from '../../scsi/key.ts';
import { parseType } from '../../scsi/reservation-type.ts';
import type { TransportId } from '../../scsi/transport-id.ts';
import { readTransportIds } from '../../scsi/transport-id-file.ts';
import { readSecretFile } from '../../transport/iscsi/credentials.ts';
import { parseInitiatorName, parseIsid } from '../../transport/iscsi/identity.ts';

function valueFlag<T>(helpValue: string, parse: (text: string) => T, char?: 't'): ReturnType<typeof Flags.custom<T>> {
  return Flags.custom<T>({
    helpValue,
    char,
    multipleNonGreedy: true,
    parse: (text) => Promise.resolve().then(() => parse(text) as never),
  });
}

function parseOwnKey(text: string): bigint {
  const key = parseKey(text);
  if (key !== 0n) return key;
  throw usageError(
    'No registration can have the key 0.',
    'Choose another. To remove a registration, use `scsipr unregister`.',
  );
}

function parseSeconds(text: string, least: number): number {
  if (/^(\d+(\.\d*)?|\.\d+)$/.test(text) && Number(text) >= least && Number(text) <= LIMITS.seconds)
    return Number(text) * 1000;
  throw usageError(
    `The value is not a number of seconds from ${least} to ${LIMITS.seconds}.`,
    'Write it as 30 or 0.5.',
  );
}

export function numberFlag(helpValue: string, least: number, most: number): ReturnType<typeof valueFlag<number>> {
  return valueFlag(helpValue, (text) => {
    if (/^(\d+|0x[0-9a-f]+)$/i.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw usageError(
      `The value is not a whole number from ${least} to ${most}.`,
      'Write it in decimal, or in hexadecimal after 0x.',
    );
  });
}

/** A key that a registration can have. */
export const keyFlag = valueFlag('KEY', parseOwnKey);
/** A key, or the 0 that stands for all registrants or for none. */
export const anyKeyFlag = valueFlag('KEY', parseKey);
export const typeFlag = valueFlag('TYPE', parseType, 't');
export const transportIdFlag = valueFlag<TransportId[]>('TID', readTransportIds);
/** Gives milliseconds. */
export const secondsFlag = valueFlag('SECONDS', (text) => parseSeconds(text, 0));

export const TYPES = '1 (we), 3 (ea), 5 (wero), 6 (earo), 7 (wear), 8 (eaar), or a long name such as write-exclusive';

export const ownKey = keyFlag({ char: 'k', summary: 'Your own key, in hexadecimal or as ascii:TEXT.', required: true });
export const element = numberFlag(
  'ADDRESS',
  0,
  0xffffffff,
)({ summary: "Use SPC-2's element scope, for this element of a medium changer." });
export const aptpl = Flags.boolean({
  summary: 'Keep registrations through a power loss, for the whole unit. By default, as it is now.',
  allowNo: true,
});
export const json = Flags.boolean({ char: 'j', summary: 'Print one JSON document, for failures too.' });

const secretFlag = valueFlag('FILE', readSecretFile);

const helpGroup = 'COMMON';

export const sessionFlags = {
  json: { ...json, helpGroup },
  timeout: valueFlag('SECONDS', (text) => parseSeconds(text, 0.001))({
    summary: 'Give up on a device after this long. The default is 30.',
    helpGroup,
  }),
  verbose: Flags.boolean({ char: 'v', summary: 'Show CDBs, data and sense in hex, on standard error.', helpGroup }),
  'initiator-name': valueFlag(
    'IQN',
    parseInitiatorName,
  )({ summary: "Log in to URLs under this name, not the host's.", helpGroup }),
  isid: valueFlag(
    'HEX',
    parseIsid,
  )({ summary: 'Log in to URLs with this ISID, not the one derived from the name.', helpGroup }),
  'chap-secret-file': secretFlag({ summary: 'Read the CHAP secret from this file.', helpGroup }),
  'target-secret-file': secretFlag({ summary: "Read the target's secret for mutual CHAP from this file.", helpGroup }),
  'no-full-status': Flags.boolean({
    summary: 'Send no READ FULL STATUS, which can crash LIO during a fence. No initiator is named then.',
    helpGroup,
  }),
};

export const deviceFlags = {
  ...sessionFlags,
  'devices-from': valueFlag<DeviceAddress[]>(
    'FILE',
    readDeviceList,
  )({ summary: 'Read devices from a file, one a line. "-" is standard input.', helpGroup }),
};

export const consentFlags = {
  'dry-run': Flags.boolean({
    summary: 'Send no change. Show the bytes, the predicted result and who would lose what.',
    helpGroup,
  }),
  yes: Flags.boolean({ char: 'y', summary: 'Do not ask before a change that needs confirming.', helpGroup }),
};

export const expand = Flags.boolean({
  summary: 'Change every disk beneath a volume or behind a URL. It lists them and asks.',
  helpGroup,
});

export const changeFlags = { ...deviceFlags, ...consentFlags, expand };

export const deviceArgs = {
  device: Args.string({
    description:
      '/dev/sd*, /dev/sg*, /dev/mapper/*, a mount point, wwid:ID, serial:TEXT or iscsi://[user@]host[:port]/target/lun',
    multiple: true,
    ignoreStdin: true,
  }),
};
