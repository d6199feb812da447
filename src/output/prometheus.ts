/** `status --prometheus`: the text format that node_exporter's textfile collector reads. */
import type { Warning } from '../errors.ts';
import { groupBy } from '../group-by.ts';
import type { DeviceDocument } from './document.ts';
import { safeLine } from './safe-text.ts';

type Labels = Readonly<Record<string, string | number | null>>;

/** What is not known gives no sample, so that it cannot pass for 0. */
type Sample = readonly [value: number | boolean | null | undefined, labels?: Labels];

interface Metric {
  /** Alerts match on these names and their labels, so none is ever renamed. */
  readonly name: string;
  readonly help: string;
  readonly samples: (device: DeviceDocument) => readonly Sample[];
}

const warned = ({ warnings }: DeviceDocument, code: Warning['code']): boolean =>
  warnings.some((entry) => entry.code === code);

/** Paths that disagree show no one state. */
const isUp = (device: DeviceDocument): boolean => device.ok && !warned(device, 'paths-disagree');

const ofState =
  (samples: Metric['samples']): Metric['samples'] =>
  (device) =>
    isUp(device) && device.state ? samples(device) : [];

/** Initiators are asked for only after a whole list of keys, so with any name it is their list that was cut. */
const ofAllKeys = (samples: (all: NonNullable<DeviceDocument['registrations']>) => Sample[]): Metric['samples'] =>
  ofState((device) => {
    const all = device.registrations;
    return all && (!warned(device, 'reply-cut') || all.some(({ initiator }) => initiator)) ? samples(all) : [];
  });

const METRICS: readonly Metric[] = [
  { name: 'up', help: 'Whether the device could be read.', samples: (device) => [[isUp(device)]] },
  {
    name: 'error',
    help: 'Why the device could not be read.',
    samples: ({ error }) => (error ? [[1, { code: error.code }]] : []),
  },
  {
    name: 'warning',
    help: 'What looks wrong with the device.',
    samples: ({ warnings }) => warnings.map(({ code }) => [1, { code }]),
  },
  {
    name: 'device_info',
    help: 'What the device says that it is.',
    samples({ identity }) {
      if (!identity) return [];
      const { wwid, serial, vendor, product, revision } = identity;
      return [[1, { wwid, serial, vendor, product, revision }]];
    },
  },
  {
    name: 'reserved',
    help: 'Whether there is a reservation.',
    samples: ofState(({ reservation }) => [[Boolean(reservation)]]),
  },
  {
    name: 'reservation_info',
    help: 'The reservation and its holder.',
    samples: ofState(({ reservation: held }) =>
      held ? [[1, { kind: held.kind, type: held.type, key: held.key, initiator: held.initiator }]] : [],
    ),
  },
  { name: 'registrations', help: 'How many registrations there are.', samples: ofAllKeys((all) => [[all.length]]) },
  {
    name: 'key_registrations',
    help: 'How many registrations a key has.',
    samples: ofAllKeys((all) => [...groupBy(all, ({ key }) => key)].map(([key, { length }]) => [length, { key }])),
  },
  {
    name: 'registration_info',
    help: 'Whose a registration is, where the device says so.',
    samples: ofState(({ registrations }) =>
      (registrations ?? []).flatMap(({ key, initiator, targetPort }): Sample[] =>
        initiator ? [[1, { key, initiator, target_port: targetPort }]] : [],
      ),
    ),
  },
  {
    name: 'generation',
    help: "The device's count of changes to its registrations.",
    samples: ofState(({ generation }) => [[generation]]),
  },
  {
    name: 'aptpl',
    help: 'Whether registrations outlive a power loss.',
    samples: ofState(({ capabilities }) => [[capabilities?.ptplA]]),
  },
  {
    name: 'path_up',
    help: 'Whether the path answers.',
    samples: ({ paths = [] }) => paths.map(({ path, up }) => [up, { path }]),
  },
  {
    name: 'path_registered',
    help: 'Whether the path is registered.',
    samples: ofState(({ paths = [] }) => paths.map(({ path, registered }) => [registered, { path }])),
  },
  {
    name: 'path_writable',
    help: 'Whether this host may write through the path.',
    samples: ofState(({ paths = [] }) => paths.map(({ path, mayWrite }) => [mayWrite, { path }])),
  },
];

/** A device chooses its own names, and must not be able to end a label or start a line. */
const quoted = (value: string | number | null): string => `"${safeLine(`${value ?? ''}`).replace(/["\\]/g, '\\$&')}"`;

function linesOf({ name, help, samples }: Metric, devices: readonly DeviceDocument[]): string[] {
  // A series that comes twice is an error to node_exporter.
  const series = new Map<string, number>();
  for (const device of devices) {
    for (const [value, labels] of samples(device)) {
      const pairs = Object.entries({ device: device.device, ...labels }).map(([as, text]) => `${as}=${quoted(text)}`);
      if (value !== null && value !== undefined) series.set(`scsipr_${name}{${pairs.join(',')}}`, Number(value));
    }
  }
  if (series.size === 0) return [];
  return [`# HELP scsipr_${name} ${help}`, `# TYPE scsipr_${name} gauge`, ...[...series].map((pair) => pair.join(' '))];
}

export const prometheusText = (devices: readonly DeviceDocument[]): string =>
  METRICS.flatMap((metric) => linesOf(metric, devices))
    .map((line) => `${line}\n`)
    .join('');
