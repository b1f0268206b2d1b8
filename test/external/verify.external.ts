import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { builtInKernel } from '../../src/index.js';
import { lineOf } from '../kernel-rules/support.js';
import { repris, scratchFolder } from '../support/cli.js';
import { writeFiles } from '../support/course-tree.js';

function verify(image, args, cwd = scratchFolder()) {
  return { cwd, ...repris(['verify', builtInKernel(image), '-o', 'out', ...args], { cwd }) };
}
const DIRECTORY = ['--scenario', 'directory'];

test('a failure names the code that collided, and its trace replays. Workers change nothing', () => {
  const [one, two] = ['1', '2'].map((workers) => verify('create-twice', [...DIRECTORY, '--workers', workers]));
  expect(one.status).toBe(1);
  expect(one.stdout).toMatch(/^directory fails: two processes that create the same name, with 1 preemption\./);
  expect(one.stdout).toContain(`writes it in dir_add (${lineOf('userprog/filesys.c', 'list_push_back(&directory')})`);
  expect(one.stdout).toContain('create("a", 0) returned true, but should return false, as the file exists.');
  expect(two.stdout).toBe(one.stdout);
  const traceOf = ({ cwd }) => readFileSync(join(cwd, 'out/directory.trace'), 'base64');
  expect(traceOf(two) === traceOf(one)).toBe(true);
  expect(repris(['replay', 'out/directory.trace'], { cwd: one.cwd }).status).toBe(0);
});

test('the verdict gives the bound, and the shards together try the schedules of the whole', () => {
  const rowOf = (...args) =>
    JSON.parse(verify('reference', [...DIRECTORY, '--json', '--workers=1', ...args]).stdout).scenarios[0];
  const whole = rowOf();
  expect(whole).toMatchObject({ verdict: 'verified', preemptions: 1, failure: null });
  expect(whole.reason).toBe(`all ${whole.schedules} schedules with up to 1 preemption`);
  expect(rowOf('--shard', '1/2').schedules + rowOf('--shard', '2/2').schedules).toBe(whole.schedules);
});

test('a search that runs out of time is unfinished, with the bound that it completed', () => {
  const { status, stdout } = verify('reference', [
    '--scenario=processes',
    '--preemptions=8',
    '--time=1',
    '--workers=1',
  ]);
  expect(stdout).toMatch(/^processes {2}unfinished: all \d+ schedules with .* passed; /);
  expect(status).toBe(0);
});

test('a kernel that lacks the calls is not testable, with the reason', () => {
  expect(verify('stub-handler', DIRECTORY).stdout).toMatch(/^directory {2}not testable: \w/m);
});

test('a fault that stops a scenario before any contest is a finding', () => {
  const { status, stdout } = verify('lock-misuse', ['--scenario', 'console']);
  expect([status, stdout]).toEqual([1, expect.stringMatching(/^\d+\. lock-misuse: [^]*^console {2}not testable/m)]);
});

test('a course chooses the scenarios, and a wrong name is refused', () => {
  const cwd = scratchFolder();
  writeFiles(cwd, { ours: 'scenarios directory\n' });
  expect(verify('reference', ['--course', 'ours', '--preemptions', '0'], cwd).stdout).toMatch(
    /^directory {2}verified: .*no preemption\n$/,
  );
  expect(verify('reference', ['--scenario', 'file'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('files'),
  });
});
