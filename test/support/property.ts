/** fast-check's settings. `npm run fuzz` sets the two variables, for more runs from a fresh seed. */
export const RUNS = {
  seed: Number(process.env.FUZZ_SEED ?? 20261220),
  numRuns: Number(process.env.FUZZ_RUNS ?? 300),
};
