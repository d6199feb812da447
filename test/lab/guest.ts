import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { validated } from '../support/schema.ts';

export function post(guest, script, timeout = 280_000) {
  return new Promise((resolve, reject) => {
    const options = { method: 'POST', agent: false, headers: { authorization: guest.token } };
    request(`http://127.0.0.1:${guest.agent}`, { ...options, signal: AbortSignal.timeout(timeout) }, (response) =>
      text(response).then(JSON.parse).then(resolve, reject),
    )
      .on('error', reject)
      .end(script);
  });
}

const current = () => JSON.parse(process.env.SCSIPR_GUEST);

/** Points the functions below at this guest. */
export function useGuest(guest) {
  process.env.SCSIPR_GUEST = JSON.stringify(guest);
}

/** Runs a script as root in the guest, with the variables of `guest/setup` and `guest/functions`. */
export const sh = (script) => post(current(), script);

/** Like `sh`, for steps that must work. Returns what they printed. */
export async function must(script) {
  const { code, stdout, stderr } = await sh(`set -e\n${script}`);
  if (code !== 0) throw new Error(`exit ${code} from: ${script}\n${stdout}${stderr}`);
  return stdout;
}

/** Runs `scsipr ARGS --json` in the guest. */
export async function inGuest(args) {
  const result = await sh(`scsipr ${args} --json`);
  if (!result.stdout) throw new Error(`no JSON from: scsipr ${args}\n${result.stderr}`);
  const json = validated(result.stdout);
  return { ...result, json, device: json.devices[0] };
}

/** The guest's LIO target as the host reaches it. */
export const lioUrl = ({ portal = 0, lun = 0, target = 'iqn.2003-01.org.example:lio', user = '' } = {}) =>
  `iscsi://${user}127.0.0.1:${current().portals[portal]}/${target}/${lun}`;

/** The state as sg_persist reads it, for checking ours against. */
export async function seenBySgPersist(path = '$SG_B2') {
  const out = await must(`drain ${path}; sg_persist -n -k ${path}; sg_persist -n -r ${path}`);
  return {
    keys: [...out.matchAll(/^ +(0x[0-9a-f]+)$/gm)].map((match) => match[1]).sort(),
    holder: /Key=(0x[0-9a-f]+)/.exec(out)?.[1] ?? null,
    type: /type: (.*)/.exec(out)?.[1] ?? null,
  };
}

/** The paths to LUN 0 on which a real write goes through, such as "A1 A2". */
export async function writable() {
  const script = 'for path in A1 A2 B1 B2 SAS; do disk=DISK_$path; if can_write ${!disk}; then echo $path; fi; done';
  return (await must(script)).trim().replaceAll('\n', ' ');
}

/** What a variable such as $DISK_A1 stands for. The kernel names disks in the order in which they answer. */
export const nameOf = async (variable) => (await must(`echo ${variable}`)).trim();
