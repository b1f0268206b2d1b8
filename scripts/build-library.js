// Bundles the library. Its two entry points share a chunk, so that they throw the same classes of error.
import './require-node.js';
import { build } from 'esbuild';
import { resolve } from 'node:path';

await build({
  absWorkingDir: resolve(import.meta.dirname, '..'),
  entryPoints: { index: 'src/index.ts', vitest: 'src/library/vitest.ts' },
  outdir: 'dist',
  chunkNames: 'library',
  bundle: true,
  splitting: true,
  platform: 'node',
  target: 'node20',
  format: 'esm',
  packages: 'external',
  logLevel: 'warning',
});
