// The tests that need gdb, lldb or Chromium, or much time. `npm test` leaves them out.
import { defineConfig } from 'vitest/config';
import ordinary from './vitest.config.js';

export default defineConfig({
  ...ordinary,
  test: { ...ordinary.test, isolate: true, include: ['test/external/**/*.external.ts'] },
});
