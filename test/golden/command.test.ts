import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findTraces } from '../../src/grade/golden/find-traces.js';
import { builtInKernel } from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { repris, scratchFolder } from '../support/cli.js';

const ECHO = 'traces/lab 1/åäö.trace';
const SILENT = 'traces/readers.trace';
const FAULTY = ['--against', builtInKernel('read-cr')];

/** Two traces: one that presses Enter, which the faulty kernel gets wrong, and one that does not. */
function project() {
  const cwd = scratchFolder();
  cpSync(packageFile('traces/reference/line_echo.trace'), join(cwd, ECHO));
  cpSync(packageFile('traces/reference/readers.trace'), join(cwd, SILENT));
  const path = (name) => join(cwd, name);
  return {
    path,
    run: (...args) => repris(['test', ...args], { cwd }),
    files: () =>
      readdirSync(cwd, { recursive: true })
        .filter((name) => statSync(path(name)).isFile())
        .map((name) => [name, statSync(path(name)).ino, readFileSync(path(name), 'hex')]),
  };
}

test('a failure shows its diff and finding, is reported as JUnit, and changes no trace', () => {
  const { run, files, path } = project();
  const before = files();
  const { status, stdout } = run(...FAULTY, '--junit', 'out/report.xml', '--workers', '2');
  expect(status).toBe(1);
  expect(stdout).toMatch(/^FAIL traces\/lab 1\/åäö.trace: the console differs; breaks read-cr\n/);
  expect(stdout).toContain('    +hejsan\\rhejsan\n');
  expect(stdout).toMatch(/\nok {3}traces\/readers.trace\n1 passed, 1 failed\n$/);
  expect(files()).toEqual(expect.arrayContaining(before));
  expect(readFileSync(path('out/report.xml'), 'utf8')).toMatch(/tests="2" failures="1"[^]*åäö[^]*\n\+hejsan\\rhejsan/);
  expect(run(...FAULTY, '--workers', '1', '--no-jit').stdout).toBe(stdout);
});

test('--update shows what changed, rewrites only that trace, and makes the next run pass', () => {
  const { run, files } = project();
  const before = files();
  const { status, stdout } = run(...FAULTY, '--update');
  expect(stdout).toMatch(/^CHANGED traces\/lab 1[^]*\+hejsan\\r[^]*Updated 1 trace.\n2 passed, 0 failed\n$/);
  expect(status).toBe(0);
  const isKept = (file) => before.some((earlier) => earlier.join() === file.join());
  expect(files().map(isKept).sort()).toEqual([false, true]);
  expect(files().find(isKept)[0]).toContain('readers');
  expect(run(ECHO, ...FAULTY).stdout).toMatch(/expected read-cr\n1 passed, 0 failed\n$/);
});

test('damaged traces fail with their causes, and then --update writes none', () => {
  const { run, files, path } = project();
  const bytes = readFileSync(path(SILENT));
  writeFileSync(path(SILENT), bytes.subarray(0, -10));
  writeFileSync(path('traces/empty\x1b.trace'), '');
  writeFileSync(path('traces/flipped.trace'), bytes.with(5000, bytes[5000] ^ 1));
  const before = files();
  const { status, stdout, stderr } = run(...FAULTY, '--update');
  expect(status).toBe(2);
  expect(stdout).toMatch(/FAIL traces\/empty\\x1b.trace: .*empty[^]*flipped.trace: .*damaged[^]*readers.trace: .*cut/);
  expect(stdout).toMatch(/\n0 passed, 4 failed\n$/);
  expect(stderr).toContain('Nothing was updated');
  expect(files()).toEqual(before);
});

test.each([
  [['missing.trace', ECHO], 'missing.trace'],
  [['empty'], 'no *.trace file in empty'],
  [['--filter', 'nothing'], 'matches none of 2 traces'],
  [['--against', 'nowhere'], 'nowhere'],
  [['--shard', '3/2'], 'I from 1 to N'],
  [['--ignore', '('], 'regular expression'],
  [['--junit', SILENT], 'would overwrite'],
])('%j is refused at once, and nothing is written', (args, message) => {
  const { run, files, path } = project();
  mkdirSync(path('empty'));
  const before = files();
  const { status, stdout, stderr } = run(
    '--update',
    ...(args[0] === '--junit' ? [] : ['--junit', 'report.xml']),
    ...args,
  );
  expect({ status, stdout }).toEqual({ status: 2, stdout: '' });
  expect(stderr).toContain(message);
  expect(files()).toEqual(before);
});

test('filters and shards choose among the traces', () => {
  const { run } = project();
  expect(run('--filter', 'lab').stdout).toBe(`ok   ${ECHO}\n1 passed, 0 failed\n`);
  expect(run('--shard', '2/3').stdout).toBe(`ok   ${SILENT}\n1 passed, 0 failed\n`);
  expect(run('--shard', '3/3')).toMatchObject({ status: 0, stdout: '0 passed, 0 failed\n' });
});

test('traces are found once each, in code-point order, whatever links and other files are there', () => {
  const folder = scratchFolder();
  for (const name of ['b', 'node_modules', '.git']) mkdirSync(join(folder, name));
  for (const name of ['ä', 'a', 'Z', 'b/c', 'node_modules/d', '.git/e'])
    writeFileSync(join(folder, `${name}.trace`), '');
  writeFileSync(join(folder, 'a.trace.partial'), '');
  symlinkSync(folder, join(folder, 'b/loop'));
  symlinkSync('gone', join(folder, 'dangling.trace'));
  const found = findTraces([folder, join(folder, 'a.trace')]).map((path) => path.slice(folder.length + 1));
  expect(found).toEqual(['Z.trace', 'a.trace', 'b/c.trace', 'dangling.trace', 'ä.trace']);
});
