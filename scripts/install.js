// Installs the development tools if any is missing, so that `npm start` and `npm test` work on a fresh clone.
import './require-node.js';
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');
const read = (path) => (existsSync(join(root, path)) ? JSON.parse(readFileSync(join(root, path), 'utf8')) : null);

const { dependencies, devDependencies } = read('package.json');
const locked = read('package-lock.json')?.packages;
const isComplete = Object.keys({ ...dependencies, ...devDependencies }).every((name) => {
  const installed = read(`node_modules/${name}/package.json`);
  // The lock file leaves out what follows a + in a version.
  return installed && (!locked || installed.version.split('+')[0] === locked[`node_modules/${name}`]?.version);
});

if (!isComplete) {
  console.error('Installing the tools that build and test repris.');
  // The npm that runs this script passes its own settings down, and some of them would defeat the install.
  const overrides = '--no-global --location=project --no-dry-run --include=dev --include=optional';
  const { status } = spawnSync(`npm install --no-save --ignore-scripts --prefix . ${overrides}`, {
    cwd: root,
    shell: true,
    // Standard output belongs to the command that follows: `npm pack` prints the name of its file there.
    stdio: ['ignore', process.stderr, process.stderr],
  });
  process.exitCode = status ?? 1;
}
