import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { reportLines } from '../../src/report/findings.js';
import { checkTrace } from '../../src/rules/check-trace.js';
import { distinctFindings, signedFindings } from '../../src/rules/distinct.js';
import { Trace } from '../../src/trace/reader.js';
import { repris, scratchFolder } from '../support/cli.js';
import { recordGuest } from '../support/guest.js';

const traceOf = (image, program, keys = '') => recordGuest(image, ['-q', 'run', program], keys).trace;

test('a folder gives each fault once, with the traces that show it, and a bad file stops no other', () => {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, 'all'));
  writeFileSync(join(cwd, 'all/a.trace'), traceOf('write-count', 'writers 10 1'));
  writeFileSync(join(cwd, 'all/b.trace'), traceOf('write-count', 'writers 25 1'));
  writeFileSync(join(cwd, 'all/bad.trace'), 'no trace');
  writeFileSync(join(cwd, 'clean.trace'), traceOf('reference', 'writers 10 1'));

  const { status, stdout, stderr } = repris(['check', 'all', 'clean.trace'], { cwd });
  expect(status).toBe(1);
  expect(stdout).toContain('Seen in 2 runs: all/a.trace and all/b.trace.\n   repris debug all/a.trace --finding 1\n');
  expect(stdout).toContain('1 distinct finding in 3 traces.');
  expect(stderr).toContain('all/bad.trace');

  const json = repris(['check', '--json', 'all/bad.trace', 'clean.trace'], { cwd });
  expect(json.status).toBe(2);
  expect(JSON.parse(json.stdout)).toMatchObject({
    findings: [],
    traces: [{ error: expect.any(String) }, { error: null }],
  });
});

test('findings are the same if they blame the same lines, whichever thread and library code they show', () => {
  const run = (name, thread, ...frames) => {
    const findings = [{ rule: 'panic', message: thread, at: 1, stacks: [{ title: thread, frames }] }];
    return { name, findings: signedFindings({ findings, races: [] }) };
  };
  const distinct = distinctFindings([
    run('a', 'main', 'debug_panic (lib/debug.c:9)', 'lock_release (threads/synch.c:2)', 'put (userprog/table.c:7)'),
    run('b', 'main', 'debug_panic (lib/debug.c:9)', 'lock_release (threads/synch.c:2)', 'get (userprog/table.c:30)'),
    run('c', 'child', 'list_remove (lib/kernel/list.c:5)', 'put (userprog/table.c:7)', 'exec (userprog/process.c:1)'),
  ]);
  expect(distinct.map(({ sightings }) => sightings.map(({ run }) => run))).toEqual([['a', 'c'], ['b']]);
});

test('only a run that reads the keyboard is told which rules it never exercised', () => {
  const [typed, untyped] = [traceOf('reference', 'line_echo', '\r'), traceOf('reference', 'writers 10 1')].map(
    (trace) => checkTrace(new Trace(trace)),
  );
  expect(reportLines(typed).join('\n')).toContain('Never exercised: ');
  expect(reportLines(untyped).join('\n')).not.toContain('Never exercised');
  expect(untyped.notExercised).toContain('read-echo');
});
