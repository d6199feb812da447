/** A test says only what to send: the model knows the answers. */
import { DEFAULT_TYPE, RESERVATION_TYPES } from '../../../scsi/reservation-type.ts';
import type { Pair } from '../hosts.ts';
import type { Trial } from '../trial.ts';

export interface Shown {
  /** What the trial showed, or why it showed nothing. */
  readonly detail: string;
  readonly skipped?: boolean;
  /** What fencing depends on, and stays unproven. */
  readonly gap?: string;
}

export interface Test {
  readonly name: string;
  /** What its failure would do in a failover. */
  readonly harm: string;
  /** No later test means anything without it. */
  readonly basic?: boolean;
  /** It is called once for each pair, on a free disk. It throws a `Deviation` to fail. */
  run(trial: Trial, pair: Pair): Promise<Shown>;
}

export const skip = (detail: string, gap?: string): Shown => ({ detail, skipped: true, gap });

/** A disk without a type mask is tried with every type that it has not turned down. */
export const typesOn = ({ setup, bench }: Trial): number[] =>
  RESERVATION_TYPES.map(({ code }) => code).filter(
    (type) => setup.first.capabilities?.types?.includes(type) ?? !bench.declined.has(type),
  );

/** The type that a cluster would use. */
export const fencingTypeOn = (trial: Trial): number =>
  [DEFAULT_TYPE, 7, 1].find((type) => typesOn(trial).includes(type)) ?? typesOn(trial)[0] ?? DEFAULT_TYPE;
