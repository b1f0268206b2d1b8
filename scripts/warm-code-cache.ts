// Runs the command line with this script's arguments, and saves the code that V8 compiled for it. Run in dist/.
import { renameSync, writeFileSync } from 'node:fs';
import { CODE_CACHE, loadBundle } from '../src/cli/bundle-loader.js';

const bundle = loadBundle(process.cwd());
process.on('exit', () => {
  const draft = `${CODE_CACHE}.${process.pid}`;
  writeFileSync(draft, bundle.cache());
  renameSync(draft, CODE_CACHE);
});
bundle.run();
