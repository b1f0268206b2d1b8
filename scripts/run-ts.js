// Runs a TypeScript script on Node 20, which cannot load one itself: node scripts/run-ts.js FILE [ARGUMENT...]
import './require-node.js';
import { buildSync } from 'esbuild';
import { rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const source = resolve(process.argv[2]);
// One folder below the root, which is where src/host/package-files.ts takes itself to be.
const bundle = resolve(import.meta.dirname, `../node_modules/.repris-script-${process.pid}.mjs`);
buildSync({
  entryPoints: [source],
  outfile: bundle,
  bundle: true,
  platform: 'node',
  format: 'esm',
  packages: 'external',
  sourcemap: 'inline',
});
process.on('exit', () => rmSync(bundle, { force: true }));
process.setSourceMapsEnabled(true);
process.argv.splice(1, 1);
await import(pathToFileURL(bundle).href);
