/** The flags that commands share. Their values stay text here: the client checks them, before anything is sent. */
import * as Args from '@oclif/core/args';
import * as Flags from '@oclif/core/flags';

export function valueFlag(helpValue: string, char?: 't'): ReturnType<typeof Flags.custom<string>> {
  return Flags.custom<string>({ helpValue, char, multipleNonGreedy: true });
}

export const keyFlag = valueFlag('KEY');
export const typeFlag = valueFlag('TYPE', 't');
export const transportIdFlag = valueFlag('TID');
export const secondsFlag = valueFlag('SECONDS');
export const numberFlag = valueFlag('N');
const fileFlag = valueFlag('FILE');

export const TYPES = '1 (we), 3 (ea), 5 (wero), 6 (earo), 7 (wear), 8 (eaar), or a long name such as write-exclusive';

export const ownKey = keyFlag({ char: 'k', summary: 'Your own key, in hexadecimal or as ascii:TEXT.', required: true });
export const element = valueFlag('ADDRESS')({
  summary: "Use SPC-2's element scope, for this element of a medium changer.",
});
export const aptpl = Flags.boolean({
  summary: 'Keep registrations through a power loss, for the whole unit. By default, as it is now.',
  allowNo: true,
});
export const json = Flags.boolean({ char: 'j', summary: 'Print one JSON document, for failures too.' });

const helpGroup = 'COMMON';

export const sessionFlags = {
  json: { ...json, helpGroup },
  timeout: secondsFlag({
    summary: 'Give up on a device after this long. The default is 30.',
    helpGroup,
  }),
  quiet: Flags.boolean({ char: 'q', summary: 'Print only failures, and the closing line.', helpGroup }),
  verbose: Flags.boolean({
    char: 'v',
    summary: 'Report each device separately. Show CDBs, data and sense in hex, on standard error.',
    helpGroup,
  }),
  'initiator-name': valueFlag('IQN')({ summary: "Log in to URLs under this name, not the host's.", helpGroup }),
  isid: valueFlag('HEX')({ summary: 'Log in to URLs with this ISID, not the one derived from the name.', helpGroup }),
  'chap-secret-file': fileFlag({ summary: 'Read the CHAP secret from this file.', helpGroup }),
  'target-secret-file': fileFlag({ summary: "Read the target's secret for mutual CHAP from this file.", helpGroup }),
  'no-full-status': Flags.boolean({
    summary: 'Send no READ FULL STATUS, which can crash LIO during a fence. No initiator is named then.',
    helpGroup,
  }),
};

export const deviceFlags = {
  ...sessionFlags,
  'devices-from': fileFlag({ summary: 'Read devices from a file, one a line. "-" is standard input.', helpGroup }),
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
