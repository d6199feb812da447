/** What the agent says: on standard error, in `logfile`, and for `on` and `off` in one line of syslog. */
import { spawnSync } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { formatKey } from '../client/agent.ts';
import { errnoOf, type ScsiprError } from '../errors.ts';
import { safeLine, safeLines } from '../output/safe-text.ts';
import { writeAll } from '../output/write-all.ts';
import { NAME } from './parameters.ts';

/** A syslog daemon that hangs must not hold a fence up. */
const SYSLOG_MS = 2000;
/** logger would split a longer message, unless it is told the size. */
const USUAL_MESSAGE_BYTES = 1024;

export const trace = (line: string): void => void writeAll(2, `${safeLine(line)}\n`);

export class Log {
  file: string | undefined;
  /** What the line in syslog says, as far as it is known yet. There is none without an action. */
  action: 'on' | 'off' | undefined;
  node: string | undefined;
  key: bigint | undefined;
  devices: readonly string[] = [];
  private firstError: string | undefined;

  readonly warn = (message: string): void => this.say(`WARNING: ${message}`);

  complain({ message, hint }: Pick<ScsiprError, 'message' | 'hint'>, where = ''): void {
    this.firstError ??= `${where}${message}`;
    this.say(`ERROR: ${where}${message}\n${hint}`);
  }

  /** `result` is the line of a success. */
  end(result: string | undefined): void {
    if (!this.action) return void (result && this.toFile(result));
    const whom = [this.node, this.key && `key ${formatKey(this.key)}`].filter(Boolean).join(', ') || 'no node';
    const disks = this.devices.join(',') || 'no disk';
    const line = safeLine(
      `${hostname()} ran ${this.action} for ${whom} on ${disks}: ${result ?? `Failed: ${this.firstError}`}`,
    );
    this.toFile(line);
    // Node cannot write to /dev/log, which takes datagrams.
    const bytes = Buffer.byteLength(line);
    const size = bytes < USUAL_MESSAGE_BYTES ? [] : ['--size', String(bytes + USUAL_MESSAGE_BYTES)];
    const priority = `daemon.${result ? 'notice' : 'err'}`;
    spawnSync('logger', ['-t', NAME, '-p', priority, ...size, '--', line], {
      stdio: 'ignore',
      timeout: SYSLOG_MS,
      killSignal: 'SIGKILL',
    });
  }

  private say(text: string): void {
    writeAll(2, `${NAME}: ${safeLines(text)}\n`);
    this.toFile(text);
  }

  private toFile(text: string): void {
    const { file } = this;
    try {
      if (file)
        appendFileSync(
          file,
          `${new Date().toISOString()} ${NAME}[${process.pid}]: ${safeLine(text.replaceAll('\n', ' '))}\n`,
        );
    } catch (error) {
      this.file = undefined;
      this.warn(`Cannot write logfile ${file} (${errnoOf(error)}). Check its folder.`);
    }
  }
}
