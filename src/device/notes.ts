import type { Warning } from '../errors.ts';

/** What was noticed along the way, for the next report on a device. */
export class Notes {
  private warnings: Warning[] = [];
  private attentions: string[] = [];

  warn(code: Warning['code'], message: string): void {
    if (!this.warnings.some((warning) => warning.message === message)) this.warnings.push({ code, message });
  }

  attention(sense: string): void {
    if (!this.attentions.includes(sense)) this.attentions.push(sense);
  }

  take(): { warnings: Warning[]; unitAttentions: string[] } {
    const taken = { warnings: this.warnings, unitAttentions: this.attentions };
    this.warnings = [];
    this.attentions = [];
    return taken;
  }
}
