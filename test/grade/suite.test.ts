import { readdirSync, rmSync, statSync, symlinkSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { findTest, readRubric, readSuite, runTest } from '../../src/pintos/suite/index.js';
import { TestRun } from '../../src/replay/test-run.js';
import { scratchFolder } from '../support/cli.js';
import { SUITE_FILES, teacherTree } from '../support/course-tree.js';

function run(build, name, image = 'reference') {
  const suite = readSuite(build);
  return runTest(suite, findTest(suite, name), (plan) => new TestRun(plan).finish(), builtInKernelDir(image));
}

test('lists each test with its launches, whatever results an earlier run left, and changes no file', () => {
  const tree = scratchFolder();
  const old = 'userprog/build/tests/lab/writers';
  const build = teacherTree(tree, { [`${old}.output`]: '', [`${old}.result`]: 'FAIL\n' });
  utimesSync(join(build, 'Makefile'), 1, 1);
  const files = () => readdirSync(tree, { recursive: true }).map((name) => [name, statSync(join(tree, name)).mtimeMs]);
  const before = files();

  const { tests } = readSuite(build);
  expect(tests.map(({ name, runBy }) => [name, runBy])).toEqual([
    ['tests/lab/writers', 'tests/lab/writers'],
    ['tests/lab/keep', 'tests/lab/keep'],
    ['tests/lab/keep-persistence', 'tests/lab/keep'],
  ]);
  expect(tests[0].steps[0].args).toEqual(['-v', '-k', '-T', '2', '--', '-q', 'run', 'writers 10  1']);
  expect(run(build, 'writers')).toMatchObject([{ verdict: 'pass' }]);
  expect(files()).toEqual(before);
});

test('a persistence test finds the disk that its first run wrote', () => {
  const link = join(scratchFolder(), 'build');
  symlinkSync(teacherTree(scratchFolder()), link);
  expect(run(link, 'keep-persistence')).toMatchObject([
    { name: 'tests/lab/keep', verdict: 'pass' },
    { name: 'tests/lab/keep-persistence', verdict: 'pass' },
  ]);
});

test("a kernel that hangs fails with the launcher's own line", () => {
  expect(run(teacherTree(scratchFolder()), 'writers.result', 'hang')).toMatchObject([
    { verdict: 'fail', message: 'TIMEOUT after 2 seconds' },
  ]);
});

test('a checker that dies gives no verdict', () => {
  const build = teacherTree(scratchFolder(), { 'tests/lab/writers.ck': 'die "no such module\\n";' });
  expect(run(build, 'writers')).toMatchObject([{ verdict: 'unchecked', message: 'no such module' }]);
});

test('a file that one test lacks is named, and the other tests still run', () => {
  const tree = scratchFolder();
  const build = teacherTree(tree);
  rmSync(join(tree, 'tests/lab/note.txt'));
  expect(() => run(build, 'keep')).toThrow('Cannot read tests/lab/note.txt');
  expect(run(build, 'writers')).toMatchObject([{ verdict: 'pass' }]);
});

test('says what is wrong with a name, a Makefile or a rubric', () => {
  const withFiles = (files) => readSuite(teacherTree(scratchFolder(), files));
  expect(() => findTest(withFiles({}), 'write')).toThrow('no test named write. It has writers.');
  const piped = SUITE_FILES['Makefile.build'].replace('-T 2 --', () => '-T $$LIMIT --');
  expect(() => withFiles({ 'userprog/build/Makefile': piped })).toThrow('needs a shell: pintos -v -k -T $LIMIT');
  expect(() => readRubric(withFiles({ 'tests/lab/Rubric.files': 'Files:\nkeep\n' }))).toThrow('Rubric.files:2 should');
});

test("divides each section's percentage among its tests by their points", () => {
  expect(readRubric(readSuite(teacherTree(scratchFolder()))).flatMap(({ shares }) => shares)).toEqual([
    ['tests/lab/writers', 60],
    ['tests/lab/keep', 10],
    ['tests/lab/keep-persistence', 30],
  ]);
});
