import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findBuild, findOnlyBuild } from '../../src/pintos/tree.js';
import { TraceFolder } from '../../src/probe/trace-folder.js';
import { Kernel } from '../../src/probe/kernel.js';
import { program } from '../../src/probe/program.js';
import { builtInKernelDir, packageFile } from '../../src/host/package-files.js';
import { classLines, junitSuite, probeLines, strictFailures } from '../../src/report/probe.js';
import { repris, scratchFolder } from '../support/cli.js';
import { patchedKernel, RETURN_MINUS_ONE } from './support.js';

function listing(folder: string) {
  return readdirSync(folder, { recursive: true }).map((name) => [name, statSync(join(folder, `${name}`)).mtimeMs]);
}

test('a class gets JSON, JUnit and traces, whatever is wrong with some of its trees, and no tree is changed', () => {
  const [cwd, results] = [scratchFolder(), scratchFolder()];
  patchedKernel(join(cwd, 'a<b/src/userprog/build'), 'read-cr', { sys_exec: RETURN_MINUS_ONE });
  mkdirSync(join(cwd, 'unbuilt/src/userprog'), { recursive: true });
  mkdirSync(join(cwd, 'junk'));
  writeFileSync(join(cwd, 'junk/os.dsk'), 'not a disk');
  const before = listing(cwd);

  const junit = join(results, 'probe.xml');
  const args = [
    'probe',
    'unbuilt',
    'a<b',
    'junk',
    'absent',
    '--json',
    '--junit',
    junit,
    '--workers',
    '2',
    '--runs',
    '1',
  ];
  const { status, stdout } = repris(args, { cwd, env: { ...process.env, TMPDIR: results } });
  const { findings, trees } = JSON.parse(stdout);
  expect(status).toBe(1);
  expect(findings).toMatchObject([{ rule: 'read-cr', tree: 'a<b', at: expect.any(Number) }]);
  expect(trees.map(({ error }) => error?.kind)).toEqual(['bad-input', undefined, 'bad-input', 'bad-input']);
  expect(trees[0].error.message).toBe('The kernel is not built. Run make in unbuilt/src/userprog.');
  expect(repris(['check', findings[0].trace]).stdout).toContain(findings[0].message);
  const xml = readFileSync(junit, 'utf8');
  expect(xml).toContain('<testsuite name="a&lt;b" tests="13" failures="1" errors="0" skipped="3">');
  expect(xml).toContain('<testsuite name="unbuilt" tests="14" failures="1" errors="0" skipped="13">');
  expect(listing(cwd)).toEqual(before);
});

test('an unbuilt tree is bad input, and the built-in kernel does not stand in for it', () => {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, 'userprog'));
  expect(repris(['probe'], { cwd })).toEqual({
    status: 2,
    stdout: '',
    stderr: 'repris: The kernel is not built. Run make in userprog.\n',
  });
});

test('the kernel is found from anywhere near it', () => {
  const root = scratchFolder();
  const build = patchedKernel(join(root, 'pintos/src/userprog/build'), 'reference');
  mkdirSync(join(root, 'pintos/src/examples'));
  const starts = [
    '.',
    'pintos',
    'pintos/src',
    'pintos/src/examples',
    'pintos/src/userprog',
    'pintos/src/userprog/build',
  ];
  expect(starts.map((start) => findBuild(join(root, start)))).toEqual(starts.map(() => build));
});

test('a tree with two kernels is asked about, unless one of them is named', () => {
  const root = scratchFolder();
  const builds = ['userprog', 'vm'].map((project) => patchedKernel(join(root, 'a/src', project, 'build'), 'reference'));
  expect(() => findOnlyBuild(join(root, 'a'))).toThrow(`has 2 built kernels. Name one: ${builds.join(' or ')}.`);
  expect(findOnlyBuild(join(root, 'a/src/vm'))).toBe(builds[1]);
  patchedKernel(join(root, 'b/src/userprog/build'), 'reference');
  expect(() => findOnlyBuild(root)).toThrow('has 3 built kernels');
});

test('--strict lets no built-in kernel stand in', () => {
  expect(repris(['probe', '--strict'], { cwd: scratchFolder() })).toMatchObject({ status: 2, stdout: '' });
});

test.runIf(process.platform === 'linux')('a limit on address space gets advice, with one tree or many', () => {
  for (const trees of [[builtInKernelDir()], [builtInKernelDir(), builtInKernelDir('read-cr')]]) {
    const command = [
      '-c',
      'ulimit -v 3000000; exec "$@"',
      'sh',
      process.execPath,
      packageFile('dist/repris.cjs'),
      'probe',
      ...trees,
    ];
    expect(spawnSync('sh', command, { encoding: 'utf8' })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('ulimit -v'),
    });
  }
});

test('the trace of a rule that now passes leaves the folder, and other files stay', () => {
  const folder = scratchFolder();
  const { trace } = new Kernel(builtInKernelDir()).run([program('a', [])], ['-q', 'run', 'a']);
  for (const name of ['read-cr', 'bad-fd-2', 'write-data', 'mine']) writeFileSync(join(folder, `${name}.trace`), trace);
  copyFileSync(packageFile('traces/variants/read-echo.trace'), join(folder, 'read-echo.trace'));
  const rules = [{ rule: 'write-data', verdict: 'not-testable' }];
  new TraceFolder(folder, false).save({ tree: '.', error: null, rules, findings: [], notes: [] });
  expect(readdirSync(folder)).toEqual(['mine.trace', 'read-echo.trace', 'write-data.trace']);
});

describe('the text', () => {
  const finding = { rule: 'read-cr', message: 'Wrong\x1b[2J.', at: 5, tried: 'Enter', trace: 'a b', numberInTrace: 2 };
  const report = {
    ...{
      tree: 'one',
      build: 'one/build',
      course: 'stanford',
      stale: null,
      error: null,
      notes: [],
      schedules: 0,
      callsJudged: { reads: 1, writes: 0 },
    },
    rules: [
      { rule: 'read-cr', verdict: 'failed' },
      { rule: 'bad-fd', verdict: 'passed' },
      { rule: 'write-data', verdict: 'not-testable', reason: 'no write returns' },
    ],
    findings: [finding],
  };

  test('for one tree has a row a rule, and tells how to debug each finding', () => {
    const lines = probeLines(report).map((line) => line.trim().replace(/ +/g, ' '));
    expect(lines.slice(2, 5)).toEqual([
      'read-cr FAILED Enter',
      'bad-fd passed',
      'write-data not testable no write returns',
    ]);
    expect(lines).toContain('Wrong\\x1b[2J.');
    expect(lines).toContain('2. read-cr: at instruction 5');
    expect(lines).toContain("repris debug 'a b' --course stanford --finding 2");
  });

  test('for CI fails what could not be judged only if it is strict, and never for a gap of ours', () => {
    const failed = (...args) =>
      junitSuite(...args)
        .cases.filter(({ failure }) => failure)
        .map(({ name }) => name);
    const stale = { ...report, stale: { kernel: 'os.dsk', newerSources: ['syscall.c'] } };
    expect(failed(stale)).toEqual(['read-cr']);
    expect(failed(stale, true)).toEqual(['build', 'read-cr', 'write-data']);
    expect(strictFailures(stale)).toEqual(['the kernel is older than its source', 'write-data could not be tested']);
    expect(failed({ ...report, error: { kind: 'not-emulated', message: 'SSE' } }, true)).toEqual(['read-cr']);
  });

  test('for a class has a row a tree, and counts the failures of each rule', () => {
    expect(classLines([report, { ...report, tree: 'two' }]).slice(0, 6)).toEqual([
      '         read-cr',
      '         |  bad-fd',
      '         |  |  write-data',
      'one      F  .  -  1 passed, 1 failed, 1 not testable',
      'two      F  .  -  1 passed, 1 failed, 1 not testable',
      'failed   2  0  0',
    ]);
  });
});
