/** Null is what cannot be told. The linter keeps it from being read as false. */
export type Truth = boolean | null;

/** True if any is, and false only if none can be. */
export const anyOf = (values: readonly Truth[]): Truth =>
  values.includes(true) || (values.includes(null) ? null : false);

/** False if any is, and true only if all are. */
export const allOf = (values: readonly Truth[]): Truth =>
  !values.includes(false) && (values.includes(null) ? null : true);

export const not = (value: Truth): Truth => (value === null ? null : !value);
