/** The same names, as the library and the command line spell them. */

/** A method's or an option's name as the command line spells it, without a flag's dashes. */
export const dashed = (name: string): string =>
  name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`).replace('spc2-', 'spc2 ');

/** `spc2 reserve` is `spc2Reserve`, and `dry-run` is `dryRun`. */
export const camelCased = (name: string): string =>
  name.replace(/[- ](.)/g, (_, letter: string) => letter.toUpperCase());
