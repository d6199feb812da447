/** Hosts from an Ansible inventory, as `ansible-inventory` reads it. */
import { accessSync, constants } from 'node:fs';
import { resolve } from 'node:path';
import { errnoOf, usageError } from '../../errors.ts';
import { didYouMean } from '../../input/suggest.ts';
import { nameOf } from '../../input/text-file.ts';
import { LIMITS } from '../../limits.ts';
import { checkedDestination, isDestination, isUser, type Route } from './destination.ts';
import { runProgram } from './program.ts';

/** A host or a group, and where the user named it. */
export interface Choice {
  readonly text: string;
  readonly where: string;
}

const ENVIRONMENT = {
  // Otherwise an inventory that cannot be parsed is a warning, and some or no hosts.
  ANSIBLE_INVENTORY_UNPARSED_FAILED: 'true',
  ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED: 'true',
  // With this on, a host lacks the variables of its groups.
  ANSIBLE_INVENTORY_EXPORT: 'false',
  ANSIBLE_VERBOSITY: '0',
  // Ansible refuses to start in a locale that is not UTF-8.
  LC_ALL: 'C.UTF-8',
};

const field = (value: unknown, name: string): unknown =>
  typeof value === 'object' && value !== null && Object.hasOwn(value, name) ? Reflect.get(value, name) : undefined;

/** Ansible wraps the strings that come from inventory plugins and scripts. */
function textOf(value: unknown): string {
  const bare = field(value, '__ansible_unsafe') ?? value;
  return typeof bare === 'string' || typeof bare === 'number' ? String(bare) : '';
}

const textsOf = (value: unknown): string[] => (Array.isArray(value) ? value.map(textOf) : []);

async function listing(path: string, timeoutMs: number): Promise<object> {
  const name = nameOf(path);
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    throw usageError(
      `Cannot read ${name} (${errnoOf(error)}).`,
      'Check the path of the inventory, and its permissions.',
    );
  }
  let room = LIMITS.inventoryBytes;
  const ending = await runProgram('ansible-inventory', ['-i', resolve(path), '--list'], '', ENVIRONMENT, {
    timeoutMs,
    admits: (bytes) => (room -= bytes) >= 0,
  });
  if (ending.kind === 'not-started')
    throw usageError(
      `--inventory needs ansible-inventory, which cannot be run (${ending.reason}).`,
      'Install ansible-core, or name the hosts with --hosts or --hosts-from alone.',
    );
  // What Ansible says is not passed on: it quotes lines, and inventories hold passwords.
  const refuse = (problem: string): Error =>
    usageError(`ansible-inventory ${problem}.`, 'Run `ansible-inventory --list -i` on the inventory to see why.');
  if (ending.kind === 'overflow')
    throw refuse(`printed more than the limit of ${LIMITS.inventoryBytes >> 20} MiB for ${name}`);
  if (ending.kind !== 'exited') throw refuse(`did not read ${name} within ${timeoutMs / 1000} s`);
  if (ending.status !== 0) throw refuse(`cannot read ${name}`);
  try {
    return { ...(JSON.parse(ending.stdout) as object) };
  } catch {
    throw refuse(`printed no JSON for ${name}`);
  }
}

function membersOf(inventory: object, group: string): Set<string> {
  const [groups, hosts] = [new Set([group]), new Set<string>()];
  for (const name of groups) {
    for (const host of textsOf(field(field(inventory, name), 'hosts'))) hosts.add(host);
    for (const child of textsOf(field(field(inventory, name), 'children'))) groups.add(child);
  }
  return hosts;
}

/** Templates and vaulted values are left out, as only a play can work them out. */
function routeOf(variables: unknown): Route {
  const plain = (name: string, fits: (text: string) => boolean): string | undefined =>
    [`ansible_ssh_${name}`, `ansible_${name}`].map((key) => textOf(field(variables, key))).find(fits);
  const port = plain('port', (text) => /^[1-9]\d{0,4}$/.test(text) && Number(text) <= 65_535);
  return { address: plain('host', isDestination), user: plain('user', isUser), port: port ? Number(port) : undefined };
}

/** The hosts that `choices` name, or all of them if there is no choice, by their names in the inventory. */
export async function readInventory(
  path: string,
  choices: readonly Choice[],
  timeoutMs: number,
): Promise<Map<string, Route>> {
  const inventory = await listing(path, timeoutMs);
  const all = membersOf(inventory, 'all');
  const entries = Object.entries(inventory).filter(([name]) => name !== '_meta');
  // A group with no hosts shows only as a child.
  const groups = new Set(entries.flatMap(([name, group]) => [name, ...textsOf(field(group, 'children'))]));
  const chosen = new Set(choices.length > 0 ? [] : all);
  const seen = new Set<string>();
  for (const { text, where } of choices) {
    if (seen.has(text)) continue;
    seen.add(text);
    if (!all.has(text) && !groups.has(text)) {
      const guess = await didYouMean(text, [...groups, ...all]);
      throw usageError(
        `${where} is neither a host nor a group in ${nameOf(path)}.`,
        `${guess ? `Did you mean ${guess}? ` : ''}\`ansible-inventory --graph -i\` lists them. Patterns are not supported.`,
      );
    }
    for (const host of all.has(text) ? [text] : membersOf(inventory, text)) chosen.add(host);
  }
  const variables = field(field(inventory, '_meta'), 'hostvars');
  return new Map(
    [...chosen].map((host, index) => {
      const route = routeOf(field(variables, host));
      checkedDestination(host, `Host ${index + 1} of those taken from ${nameOf(path)}`);
      return [host, route];
    }),
  );
}
