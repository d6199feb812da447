/** Null is what cannot be told. So this is true if any is, and false only if none can be. */
export const anyOf = (values: readonly (boolean | null)[]): boolean | null =>
  values.includes(true) || (values.includes(null) ? null : false);
