import * as Flags from '@oclif/core/flags';
import { CHANGES } from '../../client/changes.ts';
import { spc2Reserve } from '../../client/hold.ts';
import { documentOf, type Document } from '../../output/document.ts';
import { ChangeCommand } from '../shared/change-command.ts';
import { changeFlags } from '../shared/flags.ts';

export default class Spc2Reserve extends ChangeCommand {
  static override summary = 'Make an SPC-2 reservation, for a drill.';
  static override description = 'Through a URL it ends with the session, so give --hold to keep it.';
  static override examples = ['scsipr spc2 reserve iscsi://192.0.2.10/iqn.2003-01.org.example:store/1 --hold'];
  static override flags = {
    hold: Flags.boolean({ summary: 'Keep it until interrupted, then release it.' }),
    ten: Flags.boolean({ summary: 'Send RESERVE(10), not RESERVE(6).' }),
    ...changeFlags,
  };

  protected readonly method = CHANGES.spc2Reserve;

  override async run(): Promise<Document> {
    const parsed = await this.parse(Spc2Reserve);
    const runner = this.newRunner();
    const job = this.method.prepare(this.callOf(parsed), runner.settings);
    this.catchSignals();
    let made = documentOf([]);
    const ending = await spc2Reserve(runner, job, (document) => this.print((made = document), this.view()));
    // The one JSON document has been printed, so under --json only trouble is told, on standard error.
    if (ending) await this.terminal.text(ending, parsed.flags.json ? null : this.view(), this.verbosity);
    return ending && made.ok ? ending : made;
  }
}
