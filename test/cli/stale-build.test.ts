import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { record, replay } from '../../src/index.js';
import { repris } from '../support/cli.js';
import { pintosTree } from '../support/tree.js';
import { shell } from './support.js';

const NOTE = 'list.h is newer than the kernel. Run make';
const timesNoted = (text: string) => text.split(NOTE).length - 1;

function staleTree() {
  const tree = pintosTree();
  tree.touch('lib/kernel/list.h');
  return tree;
}

test.each(['record', 'explore', 'pintos'])('%s runs nothing in a tree whose build failed', (command) => {
  const cwd = pintosTree(null).build;
  const result = repris([command, '--', '-q'], { cwd });
  expect(result).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining('Run make in') });
  expect(existsSync(join(cwd, 'repris.trace'))).toBe(false);
});

test('each command notes a stale kernel once, and in JSON and JUnit too', () => {
  const cwd = staleTree().build;
  const results = [
    'record -- -q',
    'pintos -- -q',
    'replay repris.trace --against .',
    'test repris.trace --against . --junit out.xml --workers 1',
    'explore --runs 1 --workers 1 --json -- -q',
  ].map((line) => repris(line.split(' '), { cwd }));
  expect(results.map(({ status, stderr }) => [status, timesNoted(stderr)])).toEqual(results.map(() => [0, 1]));
  expect(timesNoted(readFileSync(join(cwd, 'out.xml'), 'utf8'))).toBe(1);
  expect(JSON.parse(results.at(-1).stdout)).toMatchObject({
    stale: { kernel: 'os.dsk', newerSources: ['../../lib/kernel/list.h'] },
    notes: expect.arrayContaining([expect.stringContaining(NOTE)]),
  });
});

test("probe's JSON and JUnit note it, even if the kernel does not boot", () => {
  const { build: cwd, touch } = staleTree();
  writeFileSync(join(cwd, 'os.dsk'), 'not a disk');
  touch('userprog/build/os.dsk', -3600);
  const { stdout } = repris(['probe', '--json', '--junit', 'out.xml', '--workers', '1'], { cwd });
  expect(JSON.parse(stdout).trees[0].stale.newerSources).toEqual(['../../lib/kernel/list.h']);
  expect(timesNoted(readFileSync(join(cwd, 'out.xml'), 'utf8'))).toBe(1);
});

test('exec notes it once for all its runs, and not in their files', () => {
  const cwd = staleTree().build;
  const { stderr } = shell(`repris exec sh -c 'for n in 1 2; do pintos -- -q </dev/null >out 2>>errors; done'`, cwd);
  expect([stderr, readFileSync(join(cwd, 'errors'), 'utf8')].map(timesNoted)).toEqual([1, 0]);
});

test('the library warns of it, and gives it as a value', () => {
  const { build, source } = staleTree();
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const { stale } = replay(record({ buildDir: build, args: ['-q'] }), { against: build });
  const warnings = warn.mock.calls.join();
  warn.mockRestore();
  expect([timesNoted(warnings), stale.newerSources]).toEqual([2, [join(source, 'lib/kernel/list.h')]]);
});

test.each([
  ['replay a.trace --against one --against two', 'against'],
  ['test --junit one --junit two', 'junit'],
  ['record --keys one --keys two', 'keys'],
])('%s is refused', (line, name) => {
  expect(repris(line.split(' '))).toMatchObject({
    status: 2,
    stderr: `repris: --${name} takes one value, and was given both one and two. Leave one out.\n`,
  });
});
