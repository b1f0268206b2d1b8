import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { RunAhead } from '../../src/cli/exec/run-ahead.js';
import { parseLauncherArguments, planLaunch } from '../../src/pintos/launcher/index.js';
import { scratchFolder } from '../support/cli.js';
import { builtTree, writeFiles } from '../support/course-tree.js';
import { shell } from './support.js';

const putting = (file: string) => ['-v', '-T', '2', '--fs-disk=2', '-p', file, '--', '-q'];

test('a run that was made ahead is given only for the plan that it was made from', async () => {
  const cwd = builtTree(scratchFolder());
  writeFiles(cwd, { first: '1', second: '2', third: '3' });
  const launches = ['first', 'second', 'third'].map(putting);
  const ahead = new RunAhead();
  const take = (args: string[]) => ahead.take(args, planLaunch(parseLauncherArguments(args), { cwd }), null);
  ahead.expect({ cwd, launches });
  ahead.resume();
  // It waits for all three, which only the class itself can see.
  while (!ahead['runs'][2] || ahead['takeTurn']) await setTimeout(10);

  expect(take(launches[0])).toHaveProperty('changed');
  writeFileSync(join(cwd, 'second'), '9');
  expect(take(launches[1])).toBeUndefined();
});

test.runIf(process.platform === 'linux')('a suite gives the same files whether or not its tests are run ahead', () => {
  const runs = {
    first: "-- -q run 'writers 2 1'",
    got: '--fs-disk=2 -p note -g note -a tests/got.copy -- -q',
    // It reads the keyboard until its time is up.
    waiting: '-- -q run line_echo',
    last: "-- -q run 'writers 3 1'",
    changed: '--fs-disk=2 -p note -g note -a tests/changed.copy -- -q',
  };
  const recipes = Object.entries(runs).map(
    ([name, words]) =>
      `tests/${name}.output:\n\tpintos -v -k -T 1 ${words} < /dev/null 2> tests/${name}.errors > $@\n` +
      `tests/${name}.result: tests/${name}.output\n\tsleep 0.2; ${name === 'last' ? 'echo new > note; ' : ''}touch $@\n`,
  );
  const names = Object.keys(runs).map((name) => `tests/${name}`);
  const makefile = `TESTS = ${names.join(' ')}\nresults: $(addsuffix .result,$(TESTS))\n\ttouch $@\n${recipes.join('')}`;
  const [ahead, inTurn] = ['', '-j1'].map((flag) => {
    const cwd = builtTree(scratchFolder());
    writeFiles(cwd, { Makefile: makefile, note: 'old\n', 'tests/.keep': '' });
    expect(shell(`repris exec --traces tests make ${flag} results`, cwd).status).toBe(0);
    const files = readdirSync(join(cwd, 'tests'));
    return Object.fromEntries(files.map((name) => [name, readFileSync(join(cwd, 'tests', name), 'latin1')]));
  });
  expect(ahead).toEqual(inTurn);
  expect(ahead).toMatchObject({ 'got.copy': 'old\n', 'changed.copy': 'new\n', 'last.trace': expect.any(String) });
  expect(ahead['waiting.output']).toContain('TIMEOUT');
});
