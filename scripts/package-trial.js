// Installs the last commit outside the checkout, as a course would, and does the main job with it.
// node scripts/package-trial.js [pack] [git] [global]     All three by default. Needs git and the npm registry.
import './require-node.js';
import assert from 'node:assert';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { writeLibraryExamples } from '../test/library/examples.js';

const root = resolve(import.meta.dirname, '..');
const scratch = mkdtempSync(join(tmpdir(), 'repris-trial-'));
const clone = join(scratch, 'clone');
const gitUrl = `git+${pathToFileURL(clone)}`;
/** As the docs say. */
const ALLOW_GIT = '--allow-git=root';
const locked = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8')).packages;
/** Under `npm run`, npm's settings for the checkout would reach the installs. */
const shellEnvironment = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('npm_')));
/** No compiler, nor anything else, is on this PATH. */
const nodeOnly = { PATH: join(scratch, 'node-only'), TMPDIR: scratch };

function run(cwd, [program, ...args], { status = 0, env = nodeOnly } = {}) {
  console.log(`  ${[program, ...args].join(' ').replaceAll(scratch, '…')}`);
  const result = spawnSync(program, args, { cwd, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] });
  assert.equal(
    result.status,
    status,
    result.error ?? `Exit status ${result.status}:\n${result.stdout}${result.stderr}`,
  );
  return result.stdout;
}

const shell = (cwd, ...command) => run(cwd, command, { env: shellEnvironment });

function project(name) {
  const folder = join(scratch, `kurs på ${name}`);
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "private": true }\n');
  return folder;
}

function tryCommands(folder, bin, installed) {
  const repris = (args, status) => run(folder, [bin, ...args], { status });
  const kernel = (name) => join(installed, 'guest/images', name);
  const echo = /hejsan\nhejsan\nab\nab\n/;
  assert.match(
    repris(['record', '-o', 'a.trace', '--type', 'hejsan\\rab\\r\\r', '--', '-q', 'run', 'line_echo']),
    echo,
  );
  assert.match(repris(['replay', 'a.trace']), echo);
  assert.match(repris(['check', 'a.trace']), /No findings/);
  assert.match(repris(['replay', 'a.trace', '--against', kernel('read-cr')], 1), /^-hejsan$/m);
  const race = ['--os-disk', join(kernel('read-interleaved'), 'os.dsk'), '--type', 'abcdefghijklmnop', '--json'];
  assert.match(repris(['explore', ...race, '--', '-q', 'run', 'readers'], 1), /"rule": "read-interleaved"/);
  const probe = ['probe', kernel('read-cr'), '--runs', '2', '--workers', '2', '--json'];
  assert.match(repris(probe, 1), /"rule": "read-cr"/);
  repris(['view', 'a.trace', '-o', 'a.html']);
  assert.match(readFileSync(join(folder, 'a.html'), 'utf8'), /<script/);
  assert.match(repris(['test', 'a.trace', '--against', kernel('rebuilt')]), /^1 passed, 0 failed$/m);
  assert.match(repris(['test', '.', '--workers', '2'], 1), /^1 passed, 1 failed$/m);
}

function tryLibrary(folder) {
  const examples = writeLibraryExamples(folder);
  for (const program of examples.programs) run(folder, ['node', program]);
  cpSync(join(root, 'test/library/typed-use.mts'), join(folder, 'typed-use.mts'));
  typeCheck(folder, { lib: ['ES2022'], types: [] }, ['typed-use.mts']);
  run(folder, ['node', 'typed-use.mjs']);
  return examples;
}

function typeCheck(folder, options, files) {
  const compilerOptions = { strict: true, module: 'NodeNext', target: 'ES2022', ...options };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
  run(folder, ['node', join(root, 'node_modules/typescript/bin/tsc')]);
}

const tryLocal = (folder) =>
  tryCommands(folder, join(folder, 'node_modules/.bin/repris'), join(folder, 'node_modules/repris'));

const TRIALS = {
  pack() {
    const file = shell(clone, 'npm', 'pack', '--silent').trim().split('\n').at(-1);
    const folder = project('pack');
    shell(folder, 'npm', 'install', '--ignore-scripts', '--omit=optional', join(clone, file));
    assert(!existsSync(join(folder, 'node_modules/msgpackr-extract')), "msgpackr's native part was installed");
    tryLocal(folder);
    tryLibrary(folder);
  },
  git() {
    const folder = project('git');
    const tools = ['vitest', 'vite', '@types/node'].map((name) => `${name}@${locked[`node_modules/${name}`].version}`);
    shell(folder, 'npm', 'install', ALLOW_GIT, gitUrl, ...tools);
    shell(folder, 'npm', 'ci', ALLOW_GIT);
    tryLocal(folder);
    const { programs, suite } = tryLibrary(folder);
    typeCheck(folder, { checkJs: true, noEmit: true, skipLibCheck: true }, [...programs, suite]);
    const vitest = ['node', 'node_modules/vitest/vitest.mjs', 'run', suite];
    run(folder, vitest, { status: 1 });
    run(folder, [...vitest, '--update']);
    run(folder, vitest);
  },
  global() {
    const folder = project('global');
    shell(folder, 'npm', 'install', '--global', ALLOW_GIT, '--prefix', folder, gitUrl);
    tryCommands(folder, join(folder, 'bin/repris'), join(folder, 'lib/node_modules/repris'));
  },
};

try {
  const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(TRIALS);
  assert(
    names.every((name) => name in TRIALS),
    `The trials are ${Object.keys(TRIALS).join(', ')}.`,
  );
  mkdirSync(nodeOnly.PATH);
  symlinkSync(process.execPath, join(nodeOnly.PATH, 'node'));
  shell(scratch, 'git', 'clone', '--quiet', root, clone);
  for (const name of names) {
    console.log(`Trial: ${name}`);
    TRIALS[name]();
  }
  console.log(`package: ${names.length} passed, 0 failed`);
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
