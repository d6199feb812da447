/** Reservation conflicts, as Linux, ESXi and the tools report them. */
import type { Advice } from '../errors.ts';
import { hexByte } from '../text.ts';
import type { PasteLine } from './paste-lines.ts';
import type { Conflict } from './result.ts';

const COMMANDS: Readonly<Record<number, string>> = {
  0x00: 'TEST UNIT READY',
  0x08: 'READ(6)',
  0x0a: 'WRITE(6)',
  0x15: 'MODE SELECT(6)',
  0x16: 'RESERVE(6)',
  0x17: 'RELEASE(6)',
  0x1a: 'MODE SENSE(6)',
  0x1b: 'START STOP UNIT',
  0x25: 'READ CAPACITY(10)',
  0x28: 'READ(10)',
  0x2a: 'WRITE(10)',
  0x35: 'SYNCHRONIZE CACHE(10)',
  0x41: 'WRITE SAME(10)',
  0x42: 'UNMAP',
  0x4d: 'LOG SENSE',
  0x56: 'RESERVE(10)',
  0x57: 'RELEASE(10)',
  0x5a: 'MODE SENSE(10)',
  0x5e: 'PERSISTENT RESERVE IN',
  0x5f: 'PERSISTENT RESERVE OUT',
  0x88: 'READ(16)',
  0x89: 'COMPARE AND WRITE',
  0x8a: 'WRITE(16)',
  0x91: 'SYNCHRONIZE CACHE(16)',
  0x93: 'WRITE SAME(16)',
  0x9e: 'SERVICE ACTION IN(16)',
  0xa8: 'READ(12)',
  0xaa: 'WRITE(12)',
};

function commandOf(digits: string | undefined): string | null {
  if (digits === undefined) return null;
  const opcode = parseInt(digits, 16);
  return COMMANDS[opcode] ?? `command ${hexByte(opcode)}h`;
}

const ESXI_DEVICE = /\bdev(?:ice)? \W?((?:naa|eui|t10|mpx|sym)\.[\w.:-]{1,160})/;
const ESXI_COMMAND = /\b(?:Cmd|Command)(?: ?\(0x[0-9a-f]{1,16}\))? 0x([0-9a-f]{1,2})\b/i;
const BLOCK_LAYER =
  /(?:reservation conflict|critical nexus) error, dev ([a-z][\w-]{1,31}),(?: sector \d{1,20} op \w{1,8}:\(([A-Z_]{1,16})\))?/;
const TOOL =
  /(?:status(?: is)?:?|\bPR (?:in|out)(?: \([\w ]{1,40}\))?:|reserv\w{1,5} (?:in|out):|^\S{1,400} < [A-Z][A-Z\d ()]{1,40}:|^(?:sd \S{1,40}|scsi\d{1,4} \([\d,]{1,20}\) :)) reservation[ _]conflict/i;

/** The device that a line of a log is about. */
export const deviceIn = ({ disk, address, text }: PasteLine): string | null =>
  disk ? `/dev/${disk}` : (address ?? ESXI_DEVICE.exec(text.slice(0, 1000))?.[1] ?? null);

export class ConflictLog {
  private readonly commands = new Map<string | null, Set<string>>();
  /** The kernel names the disk and the command only on later lines about the same address. */
  private readonly awaited = new Set<string>();
  private readonly disks = new Map<string, string>();
  private readonly requests: [device: string, request: string | null][] = [];
  private before: PasteLine | null = null;

  addLine(line: PasteLine, typed: PasteLine | null): void {
    // ESXi 7 puts the status on a second line, and Linux 3.10 the CDB.
    const { before } = this;
    const goesOn = before !== null && /(?:Failed|^CDB):$/.test(before.text) && !line.address && !deviceIn(line);
    const whole = goesOn ? { ...before, text: `${before.text} ${line.text}` } : line;
    this.before = line;
    const { address, disk } = whole;
    const text = whole.text.replace(/\s+/g, ' ');
    const [, block, request = null] = BLOCK_LAYER.exec(text) ?? [];
    if (block) this.requests.push([`/dev/${block}`, request]);
    else if (address) {
      if (disk) this.disks.set(address, `/dev/${disk}`);
      this.addKernelLine(address, text);
    } else if (/\bH:0x[0-9a-f]{1,2} D:0x18\b/i.test(text))
      this.add(deviceIn(whole), commandOf(ESXI_COMMAND.exec(text)?.[1]));
    else if (TOOL.test(text) || /^reservation conflict$/i.test(text)) {
      const direction = /\b(?:PR|reserv\w{1,5}) (in|out)\b/i.exec(text)?.[1]?.toUpperCase();
      const device = /[ =](\/dev\/[\w/.:-]{1,200})(?!\S)/.exec(typed?.text.slice(0, 1000) ?? '')?.[1];
      this.add(device ?? null, direction ? `PERSISTENT RESERVE ${direction}` : null);
    }
  }

  /** One for each device. */
  conflicts(): Conflict[] {
    const named = new Map<string | null, Set<string>>();
    for (const [source, commands] of this.commands) {
      const device = this.disks.get(source ?? '') ?? source;
      named.set(device, new Set([...(named.get(device) ?? []), ...commands]));
    }
    // The block layer repeats, less exactly, what the SCSI layer has said.
    const exact = new Set([...named].flatMap(([device, commands]) => (commands.size > 0 ? [device] : [])));
    for (const [device, request] of this.requests) {
      const commands = named.get(device) ?? new Set();
      named.set(device, request && !exact.has(device) ? commands.add(request) : commands);
    }
    return Array.from(named, ([device, commands]) => ({ device, commands: [...commands] }));
  }

  private addKernelLine(address: string, text: string): void {
    const cdb = /^CDB: (?:[^:]{0,60}?:? )??([0-9a-f]{2})(?: [0-9a-f]{2}){5}/.exec(text);
    if (/^reservation conflict|hostbyte=DID_NEXUS_FAILURE/i.test(text)) {
      this.awaited.add(address);
      this.add(address, null);
    } else if (cdb && this.awaited.delete(address)) this.add(address, commandOf(cdb[1]));
    else if (/^Sense Key|hostbyte=(?!DID_OK|0x00)|driverbyte=DRIVER_(?!OK)/.test(text)) this.awaited.delete(address);
  }

  private add(device: string | null, command: string | null): void {
    const commands = this.commands.get(device) ?? new Set();
    this.commands.set(device, command ? commands.add(command) : commands);
  }
}

export function adviceOn({ device }: Conflict): Advice {
  const wwn = /^naa\.([0-9a-f]{16,32})$/.exec(device ?? '')?.[1];
  if (wwn) {
    return {
      when: 'To see who holds it, on a Linux host that sees the same disk',
      command: `scsipr status /dev/disk/by-id/wwn-0x${wwn}`,
    };
  }
  return device?.startsWith('/dev/')
    ? { when: 'To see who holds it, on the host that this came from', command: `scsipr status ${device}` }
    : { when: 'To find the disk and its holder, on a Linux host that sees it', command: 'scsipr status --all' };
}
