/** The lines that the benchmark prints. */

export const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

export const milliseconds = (time: number): string => `${time.toFixed(1)} ms`;

export const ratio = (a: number, b: number, show = milliseconds): string =>
  `${(a / b).toFixed(2)}x (${show(a)} against ${show(b)})`;

/** A figure that misses its bar fails the benchmark. */
export function row(work: string, figure: string, bar: string, met: boolean): void {
  console.log(`${met ? 'met   ' : 'MISSED'}  ${work}: ${figure}; the bar is ${bar}`);
  if (!met) process.exitCode = 1;
}

export const note = (text: string): void => console.log(`        for scale, ${text}`);
