import { defineConfig } from 'vitest/config';
import { nativeSource } from './test/support/native-source.js';

export default defineConfig({
  plugins: [nativeSource],
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/support/build.ts'],
    setupFiles: ['test/support/seed.ts'],
    // A worker keeps the emulator that V8 has optimised from one file to the next.
    isolate: false,
    restoreMocks: true,
    unstubEnvs: true,
    maxWorkers: '100%',
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
