import { changeView } from '../../output/text/change.ts';
import type { View } from '../../output/text/view.ts';
import { DeviceCommand } from './device-command.ts';

/** A command that runs one plan. */
export abstract class ChangeCommand extends DeviceCommand {
  protected override readonly catchesSignals = true;

  protected view(): View {
    return changeView;
  }
}
