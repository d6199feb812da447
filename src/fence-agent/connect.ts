/** Makes the client from this process's environment. */
import { AgentClient, parseInitiatorName } from '../client/agent.ts';
import { located } from '../errors.ts';
import { trace } from './log.ts';
import type { Request } from './request.ts';

export function clientFor(
  { devices, timeoutMs, verbose }: Pick<Request, 'devices' | 'timeoutMs' | 'verbose'>,
  signal?: AbortSignal,
): AgentClient {
  const { env } = process;
  const name = env.SCSIPR_INITIATOR_NAME;
  return new AgentClient(devices, {
    initiatorName: name ? located('SCSIPR_INITIATOR_NAME', () => parseInitiatorName(name)) : undefined,
    timeout: Math.max(timeoutMs, 1) / 1000,
    trace: verbose ? trace : undefined,
    yes: true,
    env,
    signal,
  });
}
