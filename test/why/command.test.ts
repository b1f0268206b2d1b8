import { cpSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { complaintOf } from '../../src/pintos/suite/results.js';
import { summaryLines } from '../../src/report/why.js';
import { repris, scratchFolder } from '../support/cli.js';
import { builtTree, SUITE_FILES, writeFiles } from '../support/course-tree.js';

const MAKEFILE = `SRCDIR = ../..
TESTS = tests/lab/first tests/lab/second tests/lab/fine
VPATH = $(SRCDIR)
.SECONDARY:
check: results
\t@cat results; ! grep -q FAIL results
results: $(addsuffix .result,$(TESTS))
\t@for t in $(TESTS); do grep -q PASS $$t.result && echo pass $$t || echo FAIL $$t; done > $@
%.output: os.dsk
\t@pintos -v -k -T 2 -- -q $(if $(findstring fine,$*),run nothing,run spawners) < /dev/null 2> $*.errors > $@
%.result: %.output
\t@perl -I$(SRCDIR) $(SRCDIR)/tests/lab/exit.ck $* $@
`;

function failingTree() {
  const folder = scratchFolder();
  writeFiles(folder, {
    'userprog/build/Makefile': MAKEFILE,
    'userprog/build/tests/lab/.keep': '',
    'tests/verdict.pm': SUITE_FILES['tests/verdict.pm'],
    'tests/lab/exit.ck': 'use tests::verdict; demand slurp("$ARGV[0].output") !~ /spawners: exit\\(-1\\)/, "Killed."',
  });
  return { cwd: builtTree(folder, 'kernel-fault') };
}

test('a failing make check is summed up on stderr, and why tells the whole story once', () => {
  const place = failingTree();
  expect(repris(['why'], place)).toMatchObject({ status: 2, stderr: expect.stringContaining('No test has a result') });
  const check = repris(['exec', 'make', 'check'], place);
  expect([check.status, check.stdout]).toEqual([
    2,
    'FAIL tests/lab/first\nFAIL tests/lab/second\npass tests/lab/fine\n',
  ]);
  // Which of the two there is time for depends on the host.
  expect(check.stderr).toMatch(/2 tests failed\. For the whole story, run: repris why\n[^]*first/);

  const files = () => readdirSync(place.cwd, { recursive: true }).sort();
  const before = files();
  const { status, stdout } = repris(['why'], place);
  expect(status).toBe(1);
  expect(stdout).toMatch(/^first fails: the kernel read address 8 in sys_exec \(faults\/kernel-fault.c:22\)/);
  expect(stdout).toMatch(/repris debug why\/first.trace --at \d+\n[^]*With the same cause: second\.\n$/);
  expect(files()).toEqual([...before, 'why', 'why/first.trace', 'why/second.trace'].sort());
});

test('why takes tests by name, and record takes the same command line', () => {
  const place = failingTree();
  const { failures, others } = JSON.parse(repris(['why', '--json', 'fine', 'tests/lab/second'], place).stdout);
  expect(others).toEqual([{ name: 'fine', note: 'passes.' }]);
  expect(failures).toMatchObject([{ name: 'second', certainty: 'shown', trace: 'why/second.trace' }]);
  // The trace holds the checker's verdict, so it gives the same explanation by itself.
  const [again] = JSON.parse(repris(['why', '--json', 'why/second.trace'], place).stdout).failures;
  expect({ ...again, name: 'second' }).toEqual(failures[0]);
  expect(repris(['record', '--test', 'second'], place).stdout).toContain("Executing 'spawners':\nspawners: exit(-1)");
  expect(repris(['record', '--test', 'second', '--', '-q'], place).status).toBe(2);
});

test('record explains a panic, and exec supplies a backtrace that names its call stack', () => {
  const cwd = scratchFolder();
  cpSync(builtInKernelDir('panic'), cwd, { recursive: true });
  const { stdout, stderr } = repris(['record', '--type', '\\r', '--', '-q', 'run', 'line_echo'], { cwd });
  expect(stderr).toContain('The run fails: sys_exit (faults/panic.c:6) released the lock keyboard_lock');
  const words = /Call stack:.*/.exec(stdout)[0].split(' ');
  const env = { ...process.env, PATH: '/usr/bin:/bin' };
  expect(repris(['exec', 'backtrace', ...words], { cwd, env }).stdout).toMatch(
    /^0xc0\w+: sys_exit \(faults\/panic.c:6\)$/m,
  );
});

test('of several acceptable outputs, the complaint is about the one that the run followed longest', () => {
  const heading = "Differences in `diff -u' format:\n";
  const message = `${heading}- b\n+ a\n  c\nAcceptable output:\n  a\n${heading}  a\n- x\n- y\n+ c\n  d\n- e\n`;
  expect(complaintOf(message)).toEqual({ accepted: ['a'], expected: 'x', printed: 'c' });
  expect(complaintOf('run: TIMEOUT after 60 seconds')).toBeNull();
});

test('the summary gives each cause once, marks a suspect, and names what it left out', () => {
  const failure = (name, key, certainty = 'shown') => ({ name, key, certainty, cause: `${key} is wrong.` });
  const failures = [failure('a', 'x', 'suspect'), failure('b', 'y'), failure('c', 'y')];
  expect(summaryLines(failures, [{ name: 'd', like: 'b' }, { name: 'e' }], 'repris why')).toEqual([
    '5 tests failed. For the whole story, run: repris why',
    '  b and c fail: y is wrong.',
    '  a fails, perhaps for this reason: x is wrong.',
    '  Left out to save time, with the same symptom as b: d.',
    '  Left out to save time: e.',
  ]);
});
