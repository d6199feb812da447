/** The initiator ports of this host's kernel, as far as sysfs shows them. */
import { basename } from 'node:path';
import { decodeIdentification } from '../../scsi/inquiry.ts';
import type { TransportId } from '../../scsi/transport-id.ts';
import type { OwnNexus } from '../nexus.ts';
import { entriesOf, readBinary, readValue } from './sysfs.ts';

const SESSIONS = '/sys/class/iscsi_session';
const LOOPBACK = '/sys/kernel/config/target/loopback';
const UNKNOWN: OwnNexus = { ports: [], certain: false, targetPort: null };

/**
 * sysfs does not show an ISID. open-iscsi makes it of 00023d and the session's number, which older
 * releases put lowest byte first.
 */
export function openIscsiIsids(session: string): string[] {
  const number = Buffer.alloc(3);
  number.writeUIntBE(Number(session.replace('session', '')) & 0xffffff, 0, 3);
  return [number.toString('hex'), number.reverse().toString('hex')].map((tail) => `00023d${tail}`);
}

function sessionPorts(session: string): TransportId[] {
  const name = readValue(SESSIONS, session, 'initiatorname');
  if (!name || name === '(null)') return [];
  return openIscsiIsids(session).map((isid) => ({ protocol: 'iscsi', name, isid }));
}

export function addressed(protocol: 'fcp' | 'sas', value: string | null): TransportId[] {
  const address = /^(?:0x|naa\.|fc\.)([0-9a-f]{16})$/i.exec(value ?? '')?.[1]?.toLowerCase();
  return address ? [{ protocol, address }] : [];
}

/** LIO's loopback fabric keeps the initiator's name in configfs. */
function loopbackPorts(host: string): TransportId[] {
  return entriesOf(LOOPBACK).flatMap((target) =>
    entriesOf(LOOPBACK, target)
      .filter((group) => `host${readValue(LOOPBACK, target, group, 'address')?.split(':')[0]}` === host)
      .flatMap((group) =>
        addressed(target.startsWith('fc.') ? 'fcp' : 'sas', readValue(LOOPBACK, target, group, 'nexus')),
      ),
  );
}

function adapterNexus(host: string): OwnNexus {
  const exact = [...addressed('fcp', readValue('/sys/class/fc_host', host, 'port_name')), ...loopbackPorts(host)];
  if (exact.length > 0) return { ports: exact, certain: true, targetPort: null };
  // A SAS adapter can present a different address on each of its ports.
  return { ...UNKNOWN, ports: addressed('sas', readValue('/sys/class/scsi_host', host, 'host_sas_address')) };
}

/** The nexus of a SCSI device in sysfs. It needs no command, so it works for a dead path too. */
export function kernelNexus(folder: string | null): OwnNexus {
  if (!folder) return UNKNOWN;
  const host = `host${basename(folder).split(':')[0]}`;
  const session = /\/(session\d+)\//.exec(folder)?.[1];
  const page = readBinary(folder, 'vpd_pg83');
  const targetPort = page && decodeIdentification(page).targetPort;
  const driver = readValue('/sys/class/scsi_host', host, 'proc_name');
  if (!session) return { ...adapterNexus(host), targetPort, loopback: driver === 'tcm_loopback' };
  // An offloading adapter may choose its ISIDs itself.
  const certain = driver === 'iscsi_tcp';
  return { ports: sessionPorts(session), certain, targetPort };
}

/** Every port through which this host's kernel is connected now. */
export const livePorts = (): TransportId[] => [
  ...entriesOf(SESSIONS).flatMap(sessionPorts),
  ...entriesOf('/sys/class/scsi_host').flatMap((host) => adapterNexus(host).ports),
];
