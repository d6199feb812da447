/** Reservation conflicts, as Linux, ESXi and the tools report them. */
import type { Advice } from '../errors.ts';
import { hexByte } from '../text.ts';
import type { PasteLine } from './paste-lines.ts';
import type { PasteRecord } from './records.ts';
import type { Conflict } from './result.ts';

/** A command with several opcodes is named with the length of its CDB, which the top three bits give. */
const OPCODES = Object.entries({
  'TEST UNIT READY': [0x00],
  READ: [0x08, 0x28, 0x88, 0xa8],
  WRITE: [0x0a, 0x2a, 0x8a, 0xaa],
  'MODE SELECT': [0x15, 0x55],
  RESERVE: [0x16, 0x56],
  RELEASE: [0x17, 0x57],
  'MODE SENSE': [0x1a, 0x5a],
  'START STOP UNIT': [0x1b],
  'READ CAPACITY(10)': [0x25],
  'SYNCHRONIZE CACHE': [0x35, 0x91],
  'WRITE SAME': [0x41, 0x93],
  UNMAP: [0x42],
  'LOG SENSE': [0x4d],
  'PERSISTENT RESERVE IN': [0x5e],
  'PERSISTENT RESERVE OUT': [0x5f],
  'COMPARE AND WRITE': [0x89],
  'SERVICE ACTION IN(16)': [0x9e],
});

function commandOf(digits?: string): string | undefined {
  if (digits === undefined) return undefined;
  const opcode = parseInt(digits, 16);
  const [name = `command ${hexByte(opcode)}h`, all = []] = OPCODES.find(([, codes]) => codes.includes(opcode)) ?? [];
  return all.length > 1 ? `${name}(${[6, 10, 10, 0, 16, 12][opcode >> 5]})` : name;
}

const ESXI_DEVICE = /\bdev(?:ice)? \W?((?:naa|eui|t10|mpx|sym)\.[\w.:-]{1,160})|\bfor (vmhba\d{1,3}(?::\w{1,5}){2,4})/;
const ESXI_COMMAND = /\b(?:Cmd|Command)(?: ?\(0x[0-9a-f]{1,16}\))? 0x([0-9a-f]{1,2})\b/i;
const BLOCK_LAYER = / error, dev ([a-z][\w-]{1,31}),(?: sector \d{1,20} op \w{1,8}:\(([A-Z_]{1,16})\))?/;
const OTHER_FAILURE = /^Sense Key|hostbyte=(?!DID_OK|0x00)|driverbyte=DRIVER_(?!OK)/;
const DEVICE_FILE = /(?<![\w:/])\/dev\/(?!zero|null|u?random|std)[\w/.:-]{0,200}\w(?=[\s'"’:,.;]|$)/g;

/** The device that a line of a log is about. */
export const deviceIn = ({ disk, address, text }: PasteLine): string | null =>
  disk ? `/dev/${disk}` : (address ?? ESXI_DEVICE.exec(text.slice(0, 1000))?.slice(1).join('') ?? null);

function fileIn(text: string): string | null {
  const [file = null, another] = new Set(text.slice(0, 1000).match(DEVICE_FILE));
  return another ? null : file;
}

const unitOf = ({ host, lines: [{ speaker, address }] }: PasteRecord): string => `${host} ${speaker} ${address}`;

export class ConflictLog {
  private readonly seen: [record: PasteRecord, device: string | null, command?: string][] = [];
  /** The kernel names the disk and the command only on other lines about the same unit. Null is for two names. */
  private readonly disks = new Map<string, string | null>();
  /** Whether the next CDB of a tag, or of any tag at a unit, is that of a conflict. */
  private readonly awaited = new Map<string, boolean | undefined>();

  add(record: PasteRecord): void {
    const [line] = record.lines;
    if (line.address) return this.addKernelLine(record);
    if (line.form !== 'conflict' && line.form !== 'probable') return;
    const [, block, request] = BLOCK_LAYER.exec(line.text) ?? [];
    const direction = /\b(?:PR|reserv\w{1,5}) (in|out)\b/i.exec(line.text)?.[1]?.toUpperCase();
    const command = commandOf(ESXI_COMMAND.exec(line.text)?.[1]) ?? (direction && `PERSISTENT RESERVE ${direction}`);
    const device = block ? `/dev/${block}` : (deviceIn(line) ?? fileIn(line.text) ?? fileIn(record.command));
    this.seen.push([record, device, request ?? command]);
  }

  /** One for each device of each host. */
  conflicts(): Conflict[] {
    const found = new Map<string, Omit<Conflict, 'commands'> & { names: Set<string> }>();
    for (const [record, named, command] of this.seen) {
      const [{ disk = this.disks.get(unitOf(record)), form }] = record.lines;
      const [host, device] = [record.host, disk ? `/dev/${disk}` : named];
      const { names = new Set<string>(), probable = true } = found.get(`${host} ${device}`) ?? {};
      found.set(`${host} ${device}`, { host, device, probable: probable && form === 'probable', names });
      if (command) names.add(command);
    }
    // The block layer's READ repeats, less exactly, the SCSI layer's READ(10).
    return Array.from(found.values(), ({ names, ...conflict }) => {
      const exact = [...names].filter((name) => /[ (]/.test(name) || name === 'UNMAP');
      return { ...conflict, commands: exact.length > 0 ? exact : [...names] };
    });
  }

  private addKernelLine(record: PasteRecord): void {
    const [{ form, text, address = null, disk, tag }] = record.lines;
    const [unit, task] = [unitOf(record), tag ? record.turn : unitOf(record)];
    if (disk) this.disks.set(unit, this.disks.has(unit) && this.disks.get(unit) !== disk ? null : disk);
    const command = commandOf(/^CDB: (?:[^:]{0,60}?:? )??([0-9a-f]{2})(?: [0-9a-f]{2}){5}/.exec(text)?.[1]);
    const conflict = form === 'conflict' || /^reservation conflict/i.test(text);
    const refused = conflict || (command !== undefined && (this.awaited.get(task) ?? this.awaited.get(unit) ?? false));
    if (refused) this.seen.push([record, address, command]);
    if (conflict) this.awaited.set(task, true);
    else if (command) for (const key of refused ? [task, unit] : [task]) this.awaited.delete(key);
    else if (OTHER_FAILURE.test(text)) this.awaited.set(unit, false).set(task, false);
    else if (text.includes('hostbyte=')) this.awaited.set(task, this.awaited.get(unit) === true || undefined);
  }
}

export function adviceOn({ host, device }: Conflict): Advice {
  const wwn = /^naa\.([0-9a-f]{16,32})$/.exec(device ?? '')?.[1];
  const file = wwn ? `/dev/disk/by-id/wwn-0x${wwn}` : device?.startsWith('/dev/') && device;
  const place = wwn ? 'a Linux host that sees the same disk' : (host ?? 'the host that this came from');
  if (file) return { when: `To see who holds it, on ${place}`, command: `scsipr status ${file}` };
  return { when: 'To find the disk and its holder, on a Linux host that sees it', command: 'scsipr status --all' };
}
