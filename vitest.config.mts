import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const slow = { testTimeout: 300_000, hookTimeout: 300_000 };

/** As the build does. */
const shellScriptsAsText = {
  name: 'shell-scripts-as-text',
  transform: (text, file) => (file.endsWith('.sh') ? `export default ${JSON.stringify(text)};` : null),
};

/** `npm run test:upgrade`. It builds the commit in UPGRADE_FROM, and so needs a clone with the project's history. */
const upgrade = {
  test: {
    name: 'upgrade',
    include: ['test/lab/upgrade/*.test.ts'],
    globalSetup: 'test/lab/boot.ts',
    setupFiles: 'test/lab/claim-guest.ts',
    maxWorkers: 1,
    ...slow,
  },
};

export default defineConfig({
  test: {
    // Vitest would leave one of two cores idle.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      // Needs only Node.
      {
        plugins: [shellScriptsAsText],
        test: { name: 'quick', include: ['test/**/*.test.ts'], exclude: ['test/lab/**'], testTimeout: 60_000 },
      },
      // tgt, istgt, libiscsi and npm itself, on this machine.
      {
        test: {
          name: 'targets',
          include: ['test/lab/*.test.ts'],
          globalSetup: 'test/lab/prepare.ts',
          sequence: { groupOrder: 1 },
          ...slow,
        },
      },
      // LIO, SG_IO and multipath, in two QEMU guests that the files take turns with.
      {
        test: {
          name: 'guest',
          include: ['test/lab/guest/*.test.ts'],
          globalSetup: 'test/lab/boot.ts',
          setupFiles: 'test/lab/claim-guest.ts',
          maxWorkers: 2,
          sequence: { groupOrder: 2 },
          ...slow,
        },
      },
      // Passed-through LUNs and Fibre Channel, in guests that each file boots for itself.
      {
        test: {
          name: 'stacks',
          include: ['test/lab/stacks/*.test.ts'],
          globalSetup: 'test/lab/prepare.ts',
          sequence: { groupOrder: 3 },
          ...slow,
        },
      },
      ...(process.env.UPGRADE_FROM ? [upgrade] : []),
    ],
  },
});
