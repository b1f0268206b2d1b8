import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findBuild } from '../../src/pintos/tree.js';
import { classLines, probeLines } from '../../src/report/probe.js';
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
  const args = ['probe', 'unbuilt', 'a<b', 'junk', 'absent', '--json', '--junit', junit, '--workers', '2'];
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

describe('the text', () => {
  const finding = { rule: 'read-cr', message: 'Wrong\x1b[2J.', at: 5, tried: 'Enter', trace: 'a b', numberInTrace: 2 };
  const report = {
    ...{ tree: 'one', build: 'one/build', error: null, notes: [], schedules: 0, callsJudged: { reads: 1, writes: 0 } },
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
      'read-cr FAILED Enter (see 1)',
      'bad-fd passed',
      'write-data not testable no write returns',
    ]);
    expect(lines).toContain('Wrong\\x1b[2J.');
    expect(lines).toContain("repris debug 'a b' --finding 2");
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
