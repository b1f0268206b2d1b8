import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { judgeGolden } from '../../src/grade/golden/judge.js';
import { withExpectations } from '../../src/grade/golden/rewrite.js';
import { builtInKernel, readTrace, record } from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { RULE_NAMES } from '../../src/rules/rule-names.js';
import { Trace } from '../../src/trace/reader.js';
import { TraceWriter } from '../../src/trace/writer.js';
import { scratchFolder } from '../support/cli.js';

const ECHO = packageFile('traces/reference/line_echo.trace');
const variant = (name) => packageFile(`traces/variants/${name}.trace`);

function saved(bytes) {
  const path = join(scratchFolder(), 'a.trace');
  writeFileSync(path, bytes);
  return path;
}
const expecting = (path, expectations) =>
  saved(withExpectations(new Trace(readTrace(path).bytes), { findings: [], ignore: [], ...expectations }));

test('a finding that is not expected fails, and an update makes it expected without changing the run', () => {
  const verdict = judgeGolden(expecting(variant('read-cr'), {}), { update: true });
  expect(verdict).toMatchObject({ outcome: 'failed', summary: 'breaks read-cr' });
  expect(verdict.details.join('\n')).toMatch(/repris debug .*a\.trace --finding 1/);
  const updated = readTrace(verdict.replacement);
  expect(updated.expectations.findings).toEqual(['read-cr']);
  expect([...updated.events()]).toEqual([...readTrace(variant('read-cr')).events()]);
});

test('an expected finding that does not come fails', () => {
  const verdict = judgeGolden(expecting(ECHO, { findings: ['hang'] }));
  expect(verdict).toMatchObject({ outcome: 'failed', summary: 'was expected to break hang' });
  expect(verdict.replacement).toBeUndefined();
});

test('a build that shows the same console fails if it breaks a rule', () => {
  const verdict = judgeGolden(ECHO, { against: builtInKernel('sleep-in-interrupt') });
  expect(verdict).toMatchObject({ outcome: 'failed', summary: 'breaks sleep-in-interrupt' });
});

test('lines that match a pattern kept in the trace may differ', () => {
  const args = ['-q', 'run', 'line_echo'];
  const against = record({ buildDir: builtInKernel(), args, keys: 'hejsan\rcd\r\r' }).bytes;
  expect(judgeGolden(ECHO, { against }).summary).toBe('the console differs');
  expect(judgeGolden(expecting(ECHO, { ignore: ['^..$'] }), { against }).outcome).toBe('passed');
});

test('a trace with one changed event fails at it, and is not updated', () => {
  const trace = new Trace(readTrace(ECHO).bytes);
  const chunks = [];
  const writer = new TraceWriter(trace.header, (bytes) => chunks.push(bytes));
  const events = [...trace.events()];
  const index = events.findIndex(({ port, value }) => port === 0x3f8 && value === 'T'.charCodeAt(0));
  events.forEach((event, n) => writer.add(n === index ? { ...event, value: 'U'.charCodeAt(0) } : event));
  writer.finish(trace.end);
  const verdict = judgeGolden(saved(Buffer.concat(chunks)), { update: true });
  expect(verdict).toMatchObject({ outcome: 'failed', summary: 'does not replay exactly' });
  expect(verdict.details[0]).toMatch(/expected: .*'U'.*\n.*actual: .*'T'/);
  expect(verdict.replacement).toBeUndefined();
});

test.each([
  ['panics', ECHO, 'panic', 'did not get to the end'],
  ['crashes', packageFile('traces/reference/writers.trace'), 'triple-fault', 'did not get to the end'],
  ['would lose a schedule', variant('deadlock'), 'reference', 'its schedule would be lost'],
])('a trace is not replaced by a run that %s', (_, path, build, reason) => {
  const verdict = judgeGolden(path, { against: builtInKernel(build), update: true });
  expect(verdict.outcome).toBe('failed');
  expect(verdict.details.at(-1)).toContain(reason);
  expect(verdict.replacement).toBeUndefined();
});

test('a rule that is newer than a trace gives a note until the trace is updated', () => {
  const trace = new Trace(readTrace(variant('sleep-in-interrupt')).bytes);
  const chunks = [];
  const rules = RULE_NAMES.filter((rule) => rule !== 'sleep-in-interrupt');
  const expectations = { findings: [], ignore: [] };
  const writer = new TraceWriter({ ...trace.header, expectations, rules }, (bytes) => chunks.push(bytes));
  for (const event of trace.events()) writer.add(event);
  writer.finish(trace.end);
  const path = saved(Buffer.concat(chunks));

  const verdict = judgeGolden(path);
  expect(verdict.outcome).toBe('passed');
  expect(verdict.details).toEqual([
    expect.stringMatching(/^Note: sleep-in-interrupt is newer .* An interrupt handler/),
  ]);

  const updated = new Trace(judgeGolden(path, { update: true }).replacement);
  expect(updated.header).toMatchObject({ rules: RULE_NAMES, expectations: { findings: ['sleep-in-interrupt'] } });
});

test('a new recording lists the rules of its time, and a released one lists none', () => {
  const { bytes } = record({ buildDir: builtInKernel(), args: ['-q'] });
  expect(new Trace(bytes).header.rules).toEqual(RULE_NAMES);
  expect(new Trace(readTrace(ECHO).bytes).header.rules).toBeUndefined();
});
