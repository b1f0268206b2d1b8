import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { Replay } from '../../src/replay/player.js';
import { openTrace } from '../../src/trace/files.js';
import * as boot from '../support/boot-sector.js';
import { scratchFolder } from '../support/cli.js';
import { bootFolder, shell } from './support.js';

/** Finds the worker among the children of `repris exec`, which is the script's parent. */
const WORKERS = `workers() { grep -ls "^PPid:.$PPID$" /proc/[0-9]*/status | cut -d/ -f3 | grep -vx $$; }`;

function execScript(cwd: string, lines: string[]) {
  writeFileSync(join(cwd, 'suite.sh'), [WORKERS, ...lines].join('\n'));
  const { stdout, status } = shell('repris exec sh suite.sh', cwd);
  expect(status).toBe(0);
  return { lines: stdout.trim().split('\n'), text: (path: string) => readFileSync(join(cwd, path), 'latin1') };
}

test('exec puts pintos on PATH for runs side by side, and keeps a trace named after each test', () => {
  const cwd = scratchFolder();
  cpSync(builtInKernelDir(), cwd, { recursive: true });
  mkdirSync(join(cwd, 'tests/userprog'), { recursive: true });
  const job = (name: string) =>
    `echo ${name} > ${name}.txt; pintos -v -k -T 60 --qemu --fs-disk=2 -p ${name}.txt -a f -g f -a ${name}.out ` +
    `-- -q run 'writers 1 1' < /dev/null > tests/userprog/${name}.output 2> ${name}.errors &`;
  writeFileSync(join(cwd, 'suite.sh'), [job('one'), job('two'), job('six'), 'wait; exit 7'].join('\n'));
  expect(shell('repris exec --traces "my traces" sh suite.sh', cwd).status).toBe(7);
  expect(readdirSync(join(cwd, 'my traces')).sort()).toEqual(['one.trace', 'six.trace', 'two.trace']);
  const text = (path: string) => readFileSync(join(cwd, path), 'utf8');
  for (const name of ['one', 'two', 'six']) {
    expect(text(`${name}.out`)).toBe(`${name}\n`);
    expect(text(`tests/userprog/${name}.output`)).toContain('writers: exit(0)');
  }
  expect(new Replay(openTrace(join(cwd, 'my traces/two.trace'))).complete()).toBeNull();
});

test('several runs of one program each keep a trace, and the next exec replaces them', () => {
  const cwd = bootFolder(boot.POWER_OFF);
  const suite = 'for n in 1 2 3; do (pintos --hda boot.img -m 1 -- || echo failed) & done; wait';
  for (let round = 0; round < 2; round++) {
    expect(shell(`repris exec --traces traces sh -c '${suite}'`, cwd)).toMatchObject({ stdout: '', stderr: '' });
    const names = readdirSync(join(cwd, 'traces')).sort();
    expect(names).toEqual(['pintos.2.trace', 'pintos.3.trace', 'pintos.trace']);
    expect(names.filter((name) => openTrace(join(cwd, 'traces', name)).isCut)).toEqual([]);
  }
});

test.each([
  ['./make', 0, 'make skips a test whose output is up to date'],
  ['false', 1, 'false failed before it ran pintos'],
  ['pintos --hda gone --', 2, 'ended before it could record'],
])('exec --traces says why %s recorded nothing', (command, status, reason) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'make'), '#!/bin/sh\n', { mode: 0o755 });
  const result = shell(`repris exec --traces traces ${command}`, cwd);
  expect([result.status, result.stderr]).toEqual([status, expect.stringMatching(`No trace was recorded.*${reason}`)]);
});

test.each(['relative', 'a:b'])('the stand-ins are found from any folder with TMPDIR=%s', (name) => {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, name));
  const { stdout } = shell(`export TMPDIR=${name}; repris exec sh -c 'cd /; command -v pintos'`, cwd);
  expect(stdout).toMatch(/^\/.*repris-\w+\/pintos\n$/);
});

describe.runIf(process.platform === 'linux')("runs that are set up as a course's tests are", () => {
  test('share one worker, and give the output, messages and status that a process of their own gives', () => {
    const cwd = bootFolder(boot.say('no newline'), boot.HALT);
    mkdirSync(join(cwd, 'kärna två'));
    cpSync(builtInKernelDir(), join(cwd, 'kärna två'), { recursive: true });
    const runs = [
      ['.', 'pintos --hda boot.img -m 1 -T 5 --'],
      ['kärna två', "pintos -- -q run 'writers 3 1'"],
      ['.', 'pintos --frobnicate --'],
      ['.', "pintos -p '' --"],
    ];
    const { lines, text } = execScript(cwd, [
      ...runs.flatMap(([folder, run], n) =>
        // A pipe for input keeps the second from being handed over.
        [`(cd '${folder}'; ${run}; echo status $?) < /dev/null > shared${n} 2> shared${n}.errors`].concat(
          `: | (cd '${folder}'; ${run}; echo status $?) > own${n} 2> own${n}.errors`,
        ),
      ),
      'workers',
    ]);
    expect(lines).toEqual([expect.stringMatching(/^\d+$/)]);
    for (const n of runs.keys()) {
      expect([text(`shared${n}`), text(`shared${n}.errors`)]).toEqual([text(`own${n}`), text(`own${n}.errors`)]);
    }
    expect(text('shared0')).toBe('no newline\n\nTIMEOUT after 5 seconds\nstatus 0\n');
    expect(text('shared1')).toContain('writers: exit(0)');
    expect([text('shared2'), text('shared2.errors')]).toEqual(['status 1\n', expect.stringContaining('--frobnicate')]);
  });

  test('keep to the umask, the limits and the environment of their caller', () => {
    const cwd = bootFolder(boot.POWER_OFF);
    const run = 'pintos --hda boot.img -m 1 -- < /dev/null > output 2> errors; echo $?';
    const suite = [`(umask 077; ${run})`, `(ulimit -f 0; ${run})`, `REPRIS_TRACES=$PWD/other ${run}`];
    const { stdout } = shell(`umask 022; repris exec --traces traces sh -c '${suite.join('; ')}'`, cwd);
    expect(stdout).toBe('0\n2\n0\n');
    expect(statSync(join(cwd, 'traces/pintos.trace')).mode & 0o777).toBe(0o600);
    expect(readdirSync(join(cwd, 'other'))).toEqual(['pintos.trace']);
  });

  test('end with a stand-in that is killed', () => {
    const { lines } = execScript(bootFolder(boot.say('up'), boot.SLEEP), [
      'pintos --hda boot.img -m 1 -r -T 40 -- < /dev/null > first 2> errors &',
      'until [ -s first ]; do sleep 0.05; done',
      'worker=$(workers); kill -9 $!',
      'for n in $(seq 200); do [ -e /proc/$worker ] && sleep 0.05; done',
      'echo $worker; [ -e /proc/$worker ] || echo gone',
    ]);
    expect(lines).toEqual([expect.stringMatching(/^\d+$/), 'gone']);
  });

  test.each([
    ['a signal to the stand-in stops its run', 'kill $!', '143'],
    ['a worker that is killed fails its run', 'kill -9 $(workers)', '3'],
  ])('%s, and the next run gets a new worker', (_, stop, status) => {
    const cwd = bootFolder(boot.say('up'), boot.SLEEP);
    const { lines, text } = execScript(cwd, [
      'pintos --hda boot.img -m 1 -r -T 40 -- < /dev/null > first 2> errors &',
      'until [ -s first ]; do sleep 0.05; done',
      `${stop}; wait $!; echo $?`,
      'pintos --hda boot.img -m 1 -T 1 -- < /dev/null > second 2> errors; echo $?',
    ]);
    expect(lines).toEqual([status, '0']);
    expect(text('first')).toBe('up');
    expect(text('second')).toContain('TIMEOUT after 1 seconds');
  });
});
