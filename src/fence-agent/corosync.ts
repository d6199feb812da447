/** What corosync knows of the cluster. */
import { execFile } from 'node:child_process';
import { ScsiprError } from '../errors.ts';
import type { Request } from './request.ts';

export interface ClusterNode {
  /** In the node list. It is not the node id. */
  readonly position: number;
  readonly name: string | undefined;
  readonly addresses: readonly string[];
}

export interface Cluster {
  readonly name: string;
  readonly nodes: readonly ClusterNode[];
  /** This node's position, if corosync says. */
  readonly local: number | undefined;
}

const unanswered = (problem: string): ScsiprError =>
  new ScsiprError('cannot-tell', `The key cannot be derived: ${problem}.`, 'Check that corosync runs, or give key.');

function ask(program: string, prefix: string, timeoutMs: number, signal: AbortSignal): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { timeout: Math.ceil(timeoutMs), killSignal: 'SIGKILL', signal } as const;
    execFile(program, [prefix], options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const reason = error.killed ? 'no answer in time' : stderr.trim() || String(error.code ?? error.signal);
      reject(unanswered(`${program} ${prefix} failed (${reason})`));
    });
  });
}

function nodesIn(text: string): ClusterNode[] {
  const entries = [...text.matchAll(/^nodelist\.node\.(\d+)\.(name|ring\d_addr) \(str\) = (.+)$/gm)];
  return [...new Set(entries.map(([, position]) => position))].map((position) => {
    const own = entries.filter((entry) => entry[1] === position);
    return {
      position: Number(position),
      name: own.find(([, , field]) => field === 'name')?.[3],
      addresses: own.flatMap(([, , field, value = '']) => (field === 'name' ? [] : value)),
    };
  });
}

export async function readCluster(
  { cmapctl: program, timeoutMs }: Pick<Request, 'cmapctl' | 'timeoutMs'>,
  signal: AbortSignal,
): Promise<Cluster> {
  const [totem, list] = await Promise.all([
    ask(program, 'totem.cluster_name', timeoutMs, signal),
    ask(program, 'nodelist', timeoutMs, signal),
  ]);
  const name = /^totem\.cluster_name \(str\) = (\S+)$/m.exec(totem)?.[1];
  if (name === undefined) throw unanswered('corosync has no totem.cluster_name of one word');
  const local = /^nodelist\.local_node_pos \(u32\) = (\d+)$/m.exec(list)?.[1];
  return { name, nodes: nodesIn(list), local: local === undefined ? undefined : Number(local) };
}
