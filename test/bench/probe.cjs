// Loaded before scsipr. On SIGUSR2, and at the end, it writes what the process uses to descriptor 3.
const { readdirSync, writeSync } = require('node:fs');

function report() {
  globalThis.gc?.();
  const { heapUsed, external, rss } = process.memoryUsage();
  const usage = {
    live: heapUsed + external,
    rss,
    peak: process.resourceUsage().maxRSS * 1024,
    descriptors: readdirSync('/proc/self/fd').length,
  };
  writeSync(3, `${JSON.stringify(usage)}\n`);
}

process.on('SIGUSR2', report).on('exit', report);
