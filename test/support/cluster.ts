// A stand-in for ssh, which plays back what each host's script would print.
import { onTestFinished } from 'vitest';
import { scratch } from './cli.ts';

export const WWID = `naa.6001405${'0'.repeat(24)}a`;
export const IDENTITY = { vendor: 'ACME', product: 'DRIVE', revision: '1', serial: 'S1', wwid: WWID, type: 'tape' };
export const iqn = (host) => `iqn.2026-01.org.example:${host}`;

/** A host with no file is dead. One whose file says "local" runs the script on this machine. */
export function cluster(outputs) {
  const folder = scratch();
  onTestFinished(folder.remove);
  for (const [host, output] of Object.entries(outputs)) folder.write(`host-${host}`, output);
  const ssh = folder.write(
    'ssh',
    `cd ${folder.path}
    for word; do [ -e "host-$word" ] && file=host-$word; done
    [ "$file" ] || { echo 'ssh: connect to host dead port 22: No route to host' >&2; exit 255; }
    if grep -qx local "$file"; then exec sh -s; else cat >/dev/null; cat "$file"; fi`,
  );
  return { env: { SCSIPR_SSH: `sh ${ssh}` }, folder };
}

export const answer = (host, ...records) =>
  ['Welcome!', '@begin', `@name iscsi ${iqn(host)}`, ...records, '@end', ''].join('\n');
export const path = (host, ...more) => [
  '@path /dev/sg3 running 0',
  `@port iscsi ${iqn(host)} session1 iscsi_tcp`,
  ...more,
];

/** A host with the first release of scsipr, whose paths have no `state`. */
export const withScsipr = (host, device, ...uses) =>
  answer(
    host,
    ...path(host, ...uses),
    '@scsipr',
    '@json',
    JSON.stringify({
      schema: 1,
      devices: [{ device: '/dev/sg3', identity: IDENTITY, paths: [{ targetPort: 1 }], ...device }],
    }),
  );

export const spc2 = (thisPath) => ({
  state: 'spc2-reserved',
  reservation: { kind: 'spc2', thisPath },
  registrations: null,
});
export const entry = (host, key, holder = false) => ({
  key,
  holder,
  initiator: `${iqn(host)},i,0x00023d000001`,
  targetPort: 1,
});
export const HELD = {
  state: 'reserved',
  reservation: { kind: 'persistent', typeCode: 5, scope: 'logical-unit', ...entry('a', '0xa1') },
  registrations: [entry('a', '0xa1', true), entry('gone', '0xd1')],
};

export function dump(hex) {
  const rows = (hex.match(/.{1,32}/g) ?? []).map(
    (row, index) => ` ${(16 * index).toString(16).padStart(2, '0')}     ${row.match(/../g).join(' ')}    ab cd`,
  );
  return `0\nSCSI Status: Good\n\nReceived ${hex.length / 2} bytes of data:\n${rows.join('\n')}`;
}

/** A host with sg3_utils alone, at a drive without persistent reservations. */
export const withSgRaw = (host, ready, mode = '2\nNot ready') =>
  answer(
    host,
    ...path(host),
    ...Object.entries({
      120000: dump(`01${'00'.repeat(7)}${Buffer.from('ACME    DRIVE           0001').toString('hex')}`),
      120180: dump('018000025331'),
      120183: dump(`0183001401030010${WWID.slice(4)}`),
      '000000': ready,
      '1a003f': mode,
      '1a0017': '5\nIllegal request',
      ...Object.fromEntries(['5e0000', '5e0100', '5e0200'].map((cdb) => [cdb, '9\nInvalid command operation code'])),
    }).map(([cdb, reply]) => `@reply /dev/sg3 ${cdb} ${reply}`),
  );

export const CONFLICT = '24\nSCSI Status: Reservation Conflict';
