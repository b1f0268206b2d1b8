import { spawnSync } from 'node:child_process';
import { cpSync, lstatSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/host/package-files.js';
import { examplesIn } from '../library/examples.js';
import { scratchFolder } from '../support/cli.js';

/** Runs a file of the package on a Node that gives another version as its own. */
function runOn(version, path, ...args) {
  const disguise = `data:text/javascript,Object.defineProperty(process.versions, 'node', { value: '${version}' })`;
  return spawnSync(process.execPath, ['--import', disguise, packageFile(path), ...args], { encoding: 'utf8' });
}

test.each([
  ['dist/repris.cjs', '18.20.5', 2, 'repris needs Node 20 or later'],
  ['dist/index.js', '18.20.5', 1, 'Error: repris needs Node 20 or later'],
  ['scripts/install.js', '18.20.5', 2, 'Building repris needs Node 20.11 or later'],
  ['scripts/mend-global-install.js', '20.10.0', 2, 'Building repris needs Node 20.11 or later'],
])('%s on Node %s names the version that it needs', (path, version, expectedStatus, message) => {
  const { status, stderr } = runOn(version, path);
  expect(stderr).toContain(`${message}, and this is Node ${version}`);
  expect(status).toBe(expectedStatus);
});

test('the oldest versions that the messages name are let through', () => {
  expect(runOn('20.0.0', 'dist/repris.cjs', '--version').status).toBe(0);
  expect(runOn('20.11.0', 'scripts/require-node.js').status).toBe(0);
});

test.each([
  ["npm's temporary clone is replaced by a folder", 'cache/tmp/clone', false],
  ["the user's own clone stays", 'cache-of-mine', true],
])('a global link to %s', (_name, clone, staysLink) => {
  const folder = scratchFolder();
  const link = join(folder, 'lib/node_modules/repris');
  for (const path of ['cache', 'lib/node_modules']) mkdirSync(join(folder, path), { recursive: true });
  for (const path of ['scripts', 'package.json'])
    cpSync(packageFile(path), join(folder, clone, path), { recursive: true });
  symlinkSync(join(folder, clone), link);
  const env = { npm_config_cache: join(folder, 'cache'), npm_config_global_prefix: folder };
  expect(spawnSync(process.execPath, [join(folder, clone, 'scripts/mend-global-install.js')], { env }).status).toBe(0);
  expect(lstatSync(link).isSymbolicLink()).toBe(staysLink);
});

test('the documented installs allow a git URL, which npm 12 refuses by default', () => {
  const pages = ['library.md', 'golden-traces.md'].map((page) => readFileSync(packageFile(`docs/${page}`), 'utf8'));
  for (const page of pages) expect(page).toMatch(/npm install[^`]* --allow-git=root/);
  const installs = examplesIn('golden-traces.md', 'yaml').map((job) => /npm ci.*/.exec(job)[0]);
  expect(installs).toEqual(['npm ci --allow-git=root', 'npm ci --allow-git=root']);
});
