// Bundles the command line into one file. Most runs take a fraction of a second, so loading must be quick.
import { build } from 'esbuild';
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

const { outputFiles } = await build({
  absWorkingDir: resolve(import.meta.dirname, '..'),
  entryPoints: {
    repris: 'src/cli/main.ts',
    'explore-worker': 'src/check/explore/worker.ts',
    'probe-worker': 'src/check/probe/worker.ts',
    'test-worker': 'src/check/golden/worker.ts',
  },
  outdir: 'dist',
  outExtension: { '.js': '.cjs' },
  bundle: true,
  platform: 'node',
  target: 'node20',
  // Node starts a CommonJS file sooner than a module.
  format: 'cjs',
  define: { 'import.meta.url': 'bundleUrl' },
  banner: {
    js: "#!/usr/bin/env node\n'use strict';\nconst bundleUrl = require('node:url').pathToFileURL(__filename).href;",
  },
  logLevel: 'warning',
  write: false,
});

// The script and the style that `repris view` puts in each page.
const page = await build({
  absWorkingDir: resolve(import.meta.dirname, '..'),
  entryPoints: { 'view-page': 'src/view/page/main.ts' },
  outdir: 'dist',
  bundle: true,
  target: 'es2022',
  logLevel: 'warning',
  write: false,
});

for (const { path, contents } of [...outputFiles, ...page.outputFiles]) {
  // Put in place whole, as a `make check` may be running the old one.
  const draft = `${path}.${process.pid}`;
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(draft, contents, { mode: 0o755 });
  renameSync(draft, path);
}
