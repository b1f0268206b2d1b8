import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { TestBench } from '../../src/grade/class/bench.js';
import { gradeClass } from '../../src/grade/class/grade.js';
import { mergeShards } from '../../src/grade/class/merge.js';
import { nameHandIns } from '../../src/grade/class/names.js';
import { weigh } from '../../src/grade/class/weights.js';
import { parseCourse } from '../../src/grade/courses.js';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { parseLauncherArguments, planLaunch } from '../../src/pintos/launcher/index.js';
import { readHandIn, readSuite } from '../../src/pintos/suite/index.js';
import { MOST_OUTPUT_BYTES, TestRun } from '../../src/replay/test-run.js';
import { csvText } from '../../src/report/csv.js';
import { checkTrace } from '../../src/rules/check-trace.js';
import { DEFAULT_COURSE } from '../../src/rules/course.js';
import { openTrace } from '../../src/trace/files.js';
import { Trace } from '../../src/trace/reader.js';
import { repris, scratchFolder } from '../support/cli.js';
import { builtTree, SUITE_FILES, teacherTree, writeFiles } from '../support/course-tree.js';

const grade = (tests, output, handIns, options = {}) =>
  gradeClass(handIns, { tests, output, course: DEFAULT_COURSE, workers: 1, ...options });

function filesIn(folder) {
  const names = fs.readdirSync(folder, { recursive: true }).sort();
  const contents = (path) => (fs.statSync(path).isFile() ? fs.readFileSync(path, 'base64') : null);
  return Object.fromEntries(names.map((name) => [name, contents(join(folder, name))]));
}

/** A hand-in whose whole kernel is this boot sector. */
function bootSector(folder, code) {
  const sector = Buffer.alloc(512);
  sector.set(code);
  sector.set([0x55, 0xaa], 510);
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(join(folder, 'os.dsk'), sector);
  return folder;
}

/** A teacher's tree for the first project, in which `probe` has no part. That saves most of the time. */
function quickTeacher(folder, changes = {}) {
  teacherTree(folder, changes);
  fs.renameSync(join(folder, 'userprog'), join(folder, 'threads'));
  return join(folder, 'threads/build');
}

describe('a class', () => {
  const root = fs.mkdtempSync(join(tmpdir(), 'repris-test-'));
  const at = (path) => join(root, path);
  const read = (path) => fs.readFileSync(at(`all/${path}`), 'utf8');
  const handIns = ['a/kim', 'b/kim', '=1+1,"<x>', 'unbuilt', 'gap'].map(at);
  let tests;
  let rows;
  beforeAll(async () => {
    tests = quickTeacher(at('teacher'));
    fs.cpSync(builtInKernelDir('reference'), at('a/kim/build'), { recursive: true });
    fs.cpSync(builtInKernelDir('hang'), at('b/kim/build'), { recursive: true });
    writeFiles(at('b/kim'), {
      'tests/lab/writers.ck': 'open F, ">$ARGV[1]"; print F "PASS\\n";',
      'build/Makefile': `$(shell touch ${at('ran')})`,
      'build/tests/lab/writers.result': 'PASS\n',
    });
    // cli; hlt
    bootSector(handIns[2], [0xfa, 0xf4]);
    fs.mkdirSync(at('unbuilt'));
    // A read of the PCI bus, which repris lacks: mov dx, 0xcf8; in al, dx
    bootSector(at('gap'), [0xba, 0xf8, 0x0c, 0xec, 0xfa, 0xf4]);
    ({ rows } = await grade(tests, at('all'), handIns));
  });
  afterAll(() => fs.rmSync(root, { recursive: true }));

  test("each hand-in gets its own kernel's verdicts by the teacher's checkers, and the rubric's points", () => {
    const totals = 'score,max_score,not_judged,tests_passed,tests,probe_failures,findings';
    expect(read('grades.csv')).toContain(`hand_in,folder,${totals},remark,tests/lab/writers,tests/lab/keep,`);
    expect(read('grades.csv')).toContain('\r\na/kim,a-kim,100,100,0,3,3,0,0,,passed,passed,passed,');
    expect(read('grades.csv')).toContain('\r\nb/kim,b-kim,40,100,0,2,3,0,1,,failed,passed,passed,');
    expect(read('grades.csv')).toContain(`\r\n"'=1+1,""<x>",'1-1-x,0,100,0,0,3,`);
    expect(read('unbuilt/report.txt')).toContain('not built: there is no threads/build/os.dsk');
    expect(fs.existsSync(at('ran'))).toBe(false);
  });

  test('a failure is in all three reports, with a trace that shows it', () => {
    const { score, tests } = JSON.parse(read('b-kim/results.json'));
    expect(score).toBe(40);
    expect(tests[0]).toMatchObject({ name: 'tests/lab/writers', status: 'failed', score: 0, max_score: 60 });
    expect(tests[0].output).toMatch(/^tests\/lab\/writers fails.*wait[^]*TIMEOUT after 2 seconds/);
    expect(tests.at(-1)).toMatchObject({ name: 'check: hang', status: 'failed', max_score: 0 });
    expect(read('b-kim/junit.xml')).toMatch(/name="tests\/lab\/writers".*\s*<failure/);
    expect(read('1-1-x/junit.xml')).toContain('name="=1+1,&quot;&lt;x&gt; tests"');
    expect(read('b-kim/report.txt')).toContain('repris debug traces/lab-writers.trace --finding 1');
    const check = checkTrace(openTrace(at('all/b-kim/traces/lab-writers.trace')));
    expect(check).toMatchObject({ mismatch: null, findings: [{ rule: 'hang' }] });
  });

  test('what repris lacks is no failure, and earns no points either', () => {
    expect(rows.find(({ name }) => name === 'gap').marks.map(({ verdict }) => verdict)).not.toContain('failed');
    expect(read('grades.csv')).toContain('\r\ngap,gap,0,100,100,');
    expect(read('gap/junit.xml')).not.toContain('<failure');
    expect(read('gap/results.json')).not.toContain('"failed"');
    expect(read('gap/report.txt')).toContain('a gap in repris');
  });

  test('shards merge to the same files, and only if each is there once, finished and of the same run', async () => {
    const [one, two] = [at('1'), at('2')];
    await grade(tests, one, handIns, { shard: { index: 1, count: 2 } });
    await grade(tests, two, handIns.toReversed(), { shard: { index: 2, count: 2 } });
    expect(() => mergeShards([one], at('merged'))).toThrow('These shards are missing: 2/2.');
    expect(() => mergeShards([one, two, one], at('merged'))).toThrow('are both shard 1/2');
    expect(() => mergeShards([one, at('all')], at('merged'))).toThrow('different numbers of shards');
    expect(fs.existsSync(at('merged'))).toBe(false);
    mergeShards([two, one], at('merged'));
    expect(filesIn(at('merged'))).toEqual(filesIn(at('all')));

    await grade(tests, two, handIns, { shard: { index: 2, count: 2 }, course: parseCourse('weight tests 7', 'c') });
    expect(() => mergeShards([one, two], at('merged'))).toThrow('different tests, courses or versions');
    fs.rmSync(join(two, '_work/class.json'));
    expect(() => mergeShards([one, two], at('merged'))).toThrow('is not finished');
  });

  test('a killed run does again only what it had not finished', async () => {
    const resumed = at('resumed');
    fs.cpSync(at('all/_work'), join(resumed, '_work'), { recursive: true });
    fs.renameSync(join(resumed, '_work/gap.1.json'), join(resumed, '_work/gap.1.json.partial'));
    fs.truncateSync(join(resumed, '_work/1-1-x.1.json'), 100);
    expect(await grade(tests, resumed, handIns)).toMatchObject({ tasks: 4, reused: 2 });
    expect(filesIn(resumed)).toEqual(filesIn(at('all')));
  });
});

test('no result is reused after the kernel, a checker, a file of a test or the course has changed', async () => {
  const root = scratchFolder();
  const [tests, handIn] = [quickTeacher(join(root, 't')), bootSector(join(root, 'kim'), [0xfa, 0xf4])];
  const reused = async (course = '') =>
    (await grade(tests, join(root, 'out'), [handIn], { course: parseCourse(course, 'c') })).reused;
  expect([await reused(), await reused(), await reused('weight keep 5')]).toEqual([0, 1, 1]);
  bootSector(handIn, [0x90, 0xfa, 0xf4]);
  expect(await reused()).toBe(0);
  fs.appendFileSync(join(root, 't/tests/lab/note.txt'), '.');
  expect(await reused()).toBe(0);
  fs.writeFileSync(
    join(root, 't/tests/verdict.pm'),
    'sub slurp {} sub demand { open F, ">$ARGV[1]"; print F "PASS\\n" } 1;',
  );
  expect(await reused()).toBe(0);
  expect(fs.readdirSync(join(root, 'out/kim/traces'))).not.toContain('lab-keep.trace');
  expect(await reused('skip hang')).toBe(0);
});

/** mov si, text; mov cx, length; mov dx, 0x3f8; rep outsb; and two bytes of code more */
function printing(text, then) {
  return [0xbe, 13, 0x7c, 0xb9, text.length, 0, 0xba, 0xf8, 0x03, 0xf3, 0x6e, ...then, ...Buffer.from(text, 'latin1')];
}

test('a kernel that prints for ever is stopped long before its time is up', () => {
  const cwd = bootSector(scratchFolder(), printing('x'.repeat(200), [0xeb, 0xf3]));
  const output = Buffer.from(new TestRun(planLaunch(parseLauncherArguments(['-T', '600', '--']), { cwd })).finish());
  expect(output.length).toBeLessThan(MOST_OUTPUT_BYTES + 1000);
  expect(output.subarray(-100).toString()).toContain('x\nTIMEOUT after 600 seconds\n');
});

test('what a kernel prints stays text', async () => {
  const root = scratchFolder();
  const code = printing('PANIC \x1b[2J]]></failure>\xff\n', [0xfa, 0xf4]);
  const makefile = SUITE_FILES['Makefile.build'].replace(/ tests\/lab\/keep\n.*/, '');
  const tests = quickTeacher(join(root, 't'), { 'userprog/build/Makefile': makefile });
  const { rows } = await grade(tests, join(root, 'out'), [bootSector(join(root, 'kim'), code)]);
  expect(rows[0].marks[0].verdict).toBe('failed');
  const report = fs.readFileSync(join(root, 'out/kim/report.txt'), 'utf8');
  expect(report).toContain('\n      PANIC \\x1b[2J]]></failure>');
  expect(fs.readFileSync(join(root, 'out/kim/junit.xml'), 'utf8')).toContain('\\x1b[2J]]&gt;&lt;/failure&gt;');
});

test('a machine that has served other tests gives the same trace and findings as a new one', () => {
  const plan = (...args) => planLaunch(parseLauncherArguments(args), { cwd: builtInKernelDir('data-race') });
  const put = ['-p', 'kernel.o', '-a', 'big', '--', '-q', 'run', 'writers'];
  const spawners = plan('-p', '../programs/writers', '-a', 'small', '--', '-q', 'run', 'spawners');
  const used = new TestBench(DEFAULT_COURSE);
  used.boot(plan(...put));
  const boot = used.boot(spawners);
  expect(boot.findings.map(({ finding }) => finding.rule)).toContain('data-race');
  const { findings, mismatch } = checkTrace(new Trace(boot.trace));
  expect([findings, mismatch]).toEqual([boot.findings.map(({ finding }) => finding), null]);
});

test('a kernel in which every thread is blocked times out without the wait', () => {
  const args = parseLauncherArguments(['-T', '600', '--', '-q', 'run', 'writers 10 1']);
  const { output, trace, findings } = new TestBench(DEFAULT_COURSE).boot(
    planLaunch(args, { cwd: builtInKernelDir('hang') }),
  );
  const { duration, header } = new Trace(trace);
  expect(Buffer.from(output).toString()).toMatch(/TIMEOUT after 600 seconds\n$/);
  expect(duration / header.config.timing.instructionsPerSecond).toBeLessThan(3);
  expect(findings).toMatchObject([{ finding: { rule: 'hang' } }]);
});

test('symbols of another build cost no test, and the note on them has no temporary path', async () => {
  const root = scratchFolder();
  const handIn = builtTree(join(root, 'kim'));
  fs.copyFileSync(join(builtInKernelDir('rebuilt'), 'kernel.o'), join(handIn, 'kernel.o'));
  const { rows } = await grade(quickTeacher(join(root, 't')), join(root, 'out'), [handIn]);
  const verdicts = Object.fromEntries(rows[0].marks.map(({ name, verdict }) => [name, verdict]));
  expect(verdicts).toMatchObject({ 'tests/lab/writers': 'passed', 'data-race': 'not-testable' });
  expect(fs.readFileSync(join(root, 'out/kim/report.txt'), 'utf8')).toContain('\nbuild/kernel.o is from another build');
});

test('reads nothing of a hand-in that is no plain file of its own', () => {
  const root = scratchFolder();
  const suite = readSuite(teacherTree(join(root, 'teacher')));
  const handIn = (change) => {
    const tree = fs.mkdtempSync(join(root, 'teacher/hand-in-'));
    change(builtTree(join(tree, 'lab/src')));
    return () => Object.keys(readHandIn(tree, suite));
  };
  const replace = (name, make) =>
    handIn((build) => {
      fs.rmSync(join(build, name), { recursive: true });
      make(join(build, name));
    });
  expect(handIn(() => {})()).toEqual(['os.dsk', 'kernel.o']);
  expect(replace('kernel.o', () => {})()).toEqual(['os.dsk']);
  expect(replace('os.dsk', (path) => fs.symlinkSync(join(suite.build, 'os.dsk'), path))).toThrow('a symbolic link');
  expect(replace('kernel.o', (path) => execFileSync('mkfifo', [path]))).toThrow('kernel.o is no plain file');
  expect(handIn((build) => fs.truncateSync(join(build, 'os.dsk'), 2 ** 33))).toThrow('over 32 MB');
  expect(replace('../build', (path) => fs.symlinkSync(suite.build, path))).toThrow('not built');
  // The teacher's tree lies round this one.
  expect(replace('../../..', () => {})).toThrow('not built');
});

test('weights come from the rubric, and then from the course', () => {
  const suite = readSuite(teacherTree(scratchFolder()));
  const points = (course) =>
    Object.fromEntries(
      weigh(suite, parseCourse(course, 'my.course')).flatMap(({ name, points }) => (points ? [[name, points]] : [])),
    );
  expect(points('')).toEqual({ 'tests/lab/writers': 60, 'tests/lab/keep': 10, 'tests/lab/keep-persistence': 30 });
  const course =
    'only read-cr bad-fd read-echo hang\nweight tests 8\nweight writers 1\nweight probe 6\nweight bad-fd 5';
  expect(points(`${course}\nweight check 4`)).toEqual({
    ...{ 'tests/lab/writers': 1, 'tests/lab/keep': 2, 'tests/lab/keep-persistence': 6 },
    ...{ 'read-cr': 3, 'read-echo': 3, 'bad-fd': 5, hang: 4 },
  });
  expect(() => points('weight writer 1')).toThrow(/my.course gives writer a weight.*It has writers/);
});

test('any paths get names that differ, and folders that are safe', () => {
  expect(nameHandIns(['/x/kim/src/userprog/build', '/x/lo/src', '/x/lo/pintos']).map(({ name }) => name)).toEqual([
    'kim',
    'lo/pintos',
    'lo/src',
  ]);
  const part = fc.constantFrom('kim', 'Kim', 'src', 'build', '_work', 'grades.csv', '-', 'a\nb', '.x', 'å'.repeat(99));
  const paths = fc.uniqueArray(fc.array(part, { minLength: 1, maxLength: 4 }).map((parts) => `/${parts.join('/')}`));
  const property = fc.property(paths, (given) => {
    const entries = nameHandIns(given);
    expect(new Set(entries.map(({ name }) => name)).size).toBe(given.length);
    expect(new Set(entries.map(({ folder }) => folder.toLowerCase())).size).toBe(given.length);
    for (const { folder } of entries) expect(folder).toMatch(/^(?!grades.csv$)[a-zå][\wå.-]{0,70}$/i);
    expect(nameHandIns(given.toReversed())).toEqual(entries);
  });
  fc.assert(property);
});

test('a spreadsheet takes each name for text', () => {
  expect(csvText([['-1', '@a', '007', 'a;=b', 'a\r\n"b"', 7]])).toBe(`'-1,'@a,'007,"a;'=b","a\\r\\n""b""",7\r\n`);
  expect(csvText([['Åsa']])).toBe('\ufeffÅsa\r\n');
});

test('the command adds probe, and a rule with a weight costs its points', () => {
  const cwd = scratchFolder();
  teacherTree(join(cwd, 'teacher'));
  builtTree(join(cwd, 'kim/src'), 'read-cr');
  writeFiles(cwd, { course: 'only read-cr read-data\nweight probe 10\n' });
  const { status, stdout } = repris(['grade', '--tests', 'teacher', '--course', 'course', 'kim'], { cwd });
  expect([status, stdout]).toEqual([1, expect.stringMatching(/^kim +105.0\/110.0 +3\/3 +1\/2 +0$/m)]);
  const report = fs.readFileSync(join(cwd, 'grades/kim/report.txt'), 'utf8');
  const [, trace] = /FAIL read-cr \(5 points\)[^]*repris debug (\S+)/.exec(report);
  expect(checkTrace(openTrace(join(cwd, 'grades/kim', trace))).findings[0].rule).toBe('read-cr');
  expect(repris(['grade', '--tests', 'teacher', '-o', 'kim/out', 'kim'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Give -o a folder of its own'),
  });
});

test('a scenario with a weight is verified, and its failure costs the points', async () => {
  const root = scratchFolder();
  const handIns = ['reference', 'create-twice'].map((image) => join(root, image));
  for (const path of handIns)
    fs.cpSync(builtInKernelDir(path.slice(root.length + 1)), join(path, 'build'), { recursive: true });
  const course = parseCourse('scenarios directory\nweight verify 10', 'ours');
  const { rows } = await grade(quickTeacher(join(root, 'teacher')), join(root, 'out'), handIns, { course });
  expect(rows.map(({ name, marks }) => [name, marks.at(-1)])).toMatchObject([
    ['create-twice', { part: 'verify', name: 'directory', points: 10, verdict: 'failed' }],
    ['reference', { part: 'verify', name: 'directory', points: 10, verdict: 'passed' }],
  ]);
  const report = fs.readFileSync(join(root, 'out/create-twice/report.txt'), 'utf8');
  expect(report).toMatch(
    /FAIL directory \(10 points\)\n +directory fails: [^]*repris view traces\/verify-directory-1.trace/,
  );
  expect(openTrace(join(root, 'out/create-twice/traces/verify-directory-1.trace')).end).toBeTruthy();
});
