import { chmodSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { launch, ROOT, scratch } from './cli.ts';
import { canWrite } from './initiator.ts';
import { practice } from './practice.ts';

/** The keys by id of the first three positions in the cluster "lab". */
export const [A, B, C] = ['f9660000', 'f9660001', 'f9660002'];

/**
 * Two disks, and a node for each letter of `list`, of which `members` are unfenced. Parameters go in as Pacemaker sends
 * them, with `common` in every call.
 */
export async function cluster(members, { list = 'abc', common = {}, features, env: commonEnv } = {}) {
  const rig = await practice({ luns: 2, features });
  const folder = scratch();
  onTestFinished(folder.remove);
  chmodSync(folder.write('logger', `#!/bin/sh\necho "$*" >>${folder.path}/syslog\n`), 0o755);
  const path = (name) => join(folder.path, name);
  const envOf = (node, env) => ({
    LOCAL: nodes.list.indexOf(node),
    NODES: [...nodes.list].map((letter) => `node-${letter}`).join(' '),
    SCSIPR_INITIATOR_NAME: `iqn.2026-01.org.example:${node}`,
    PATH: `${folder.path}:${process.env.PATH}`,
    ...commonEnv,
    ...env,
  });
  const start = (node, action, target, more = {}, env = {}) => {
    const parameters = {
      action,
      nodename: target && `node-${target}`,
      devices: `${rig.lun(0)},${rig.lun(1)}`,
      corosync_cmap_path: join(ROOT, 'test/support/corosync-cmapctl'),
      state_dir: path(node),
      ...common,
      ...more,
    };
    const input = Object.entries(parameters).map(([name, value = '']) => `${name}=${value}\n`);
    return launch(join(ROOT, 'bin/fence_scsipr.js'), [], { input: input.join(''), env: envOf(node, env) });
  };
  const agent = (...args) => start(...args).done;
  const nodes = {
    rig,
    /** corosync's list. Set it to change the cluster. */
    list,
    path,
    start,
    agent,
    file: (name) => (existsSync(path(name)) ? readFileSync(path(name), 'utf8') : ''),
    reboot: (node) => rmSync(path(node), { recursive: true, force: true }),
    async passes(...args) {
      const result = await agent(...args);
      expect(result.code, `${args.slice(0, 3)}: ${result.stderr}`).toBe(0);
      return result;
    },
    async unfence(letters, more) {
      for (const node of letters) await nodes.passes(node, 'on', node, more);
    },
    /** It fails with this phrase, and sends no change. */
    async refuses(phrase, ...args) {
      rig.sent.length = 0;
      expect(await agent(...args)).toMatchObject({ code: 1, stdout: '', stderr: expect.stringContaining(phrase) });
      expect(rig.sent).toEqual([]);
    },
    watchdog: (node, ...words) =>
      launch(join(ROOT, 'bin/fence_scsipr_check.js'), [...words, `--state-dir=${path(node)}`], { env: envOf(node) })
        .done,
    /** Those of these nodes whose real write goes through on either disk. */
    async writers(letters) {
      let found = '';
      for (const node of letters)
        if ((await canWrite(rig.lun(0), node)) || (await canWrite(rig.lun(1), node))) found += node;
      return found;
    },
  };
  await nodes.unfence(members);
  return nodes;
}
