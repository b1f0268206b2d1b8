// probe's verdict on each variant of the built-in guest whose fault lies in or near read and write.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { packageFile } from '../../src/host/package-files.js';
import { builtInKernel, check, probe } from '../../src/index.js';

/** The rules that fail, each with a part of the line that it must name, and a part of its advice. */
const VERDICTS = {
  rebuilt: {},
  'unusual-locking': {},
  'read-count': { 'read-count': ['input_getc|next_key', 'Enter or not'] },
  'read-data': { 'read-data': ['buffer\\[', 'backspace'] },
  'read-cr': { 'read-cr': ['buffer\\[i\\] =', "'\\r'"] },
  'read-overrun': { 'read-overrun': ['buffer\\[length\\]', 'NUL'], 'no-return': ['buffer\\[length\\]', 'length - 1'] },
  'read-echo': { 'read-echo': ['input_getc', 'Show each key'] },
  'write-count': { 'write-count': ['eax = sys_write', 'Return `length`'] },
  'write-data': { 'write-data': ['printf', 'no string'] },
  'both-windows': { 'both-windows': ['serial_putc', 'putbuf'] },
  'bad-fd': { 'bad-fd': ['eax = sys_write', 'Return -1'] },
  'no-return': { 'no-return': ['process_exit', 'A length of 0'] },
  'last-byte': { 'no-return': ['process_exit', 'length - 1'] },
  'silent-kill': { 'no-return': ['process_exit', 'no string'] },
  'stub-handler': { 'no-return': ['process_exit', 'not written yet'] },
  'read-interleaved': { 'read-interleaved': ['input_getc', 'Hold one lock'] },
  'local-lock': { 'read-interleaved': ['input_getc', 'lock of its own'] },
  'split-read': { 'read-interleaved': ['input_getc', 'free between'] },
  'write-interleaved': { 'write-interleaved': ['putbuf', 'one putbuf'] },
  'split-write': { 'write-interleaved': ['putbuf', 'one putbuf'] },
  'raw-echo': { 'write-interleaved': ['vga_putc|serial_putc', 'without the console'] },
  'write-twice': { 'write-data': ['putbuf', 'once'] },
  'write-blocked': { 'write-blocked': ['lock_acquire', 'lock of its own'] },
  'read-refused': { 'read-count': ['eax = sys_read', 'exactly'], 'write-interleaved': ['putbuf', 'one putbuf'] },
  'exit-blocked': { hang: ['lock_acquire\\(&file_lock', 'deadlock'] },
  'lock-kept': { 'lock-misuse': ['lock_acquire', 'every way out'] },
  'lock-misuse': { 'no-return': ['lock_acquire', 'lock-misuse'], 'lock-misuse': ['lock_acquire', 'lock_init'] },
  'lock-held-at-exit': { 'lock-held-at-exit': ['lock_acquire', 'every way out'] },
};

function sourceAt(place: string): string {
  const [, file, line] = /\((.*):(\d+)\)$/.exec(place)!;
  return readFileSync(packageFile(`guest/${file}`), 'utf8').split('\n')[Number(line) - 1];
}

test.each(Object.entries(VERDICTS))('%s', { timeout: 180_000 }, async (variant, verdicts) => {
  const { findings } = await probe(builtInKernel(variant), { workers: 1 });
  expect([...new Set(findings.map(({ rule }) => rule))]).toEqual(Object.keys(verdicts));
  for (const { tried, trace, numberInTrace, failure: _failure, ...finding } of findings) {
    const [code, advice] = verdicts[finding.rule];
    expect(sourceAt(finding.place), tried).toMatch(new RegExp(code));
    expect(finding.advice, tried).toContain(advice);
    expect(check(trace).findings[numberInTrace - 1], tried).toEqual(finding);
  }
});

test('a kernel is judged by the rules of its own course', { timeout: 180_000 }, async () => {
  const failed = async (variant, course) => {
    const { rules } = await probe(builtInKernel(variant), { course, workers: 1 });
    return rules.filter(({ verdict }) => verdict !== 'passed').map(({ rule }) => rule);
  };
  expect(await failed('stanford-style', 'stanford')).toEqual([]);
  expect(await failed('stanford-style', 'tdiu16')).toEqual([
    'read-cr',
    'read-echo',
    'bad-fd',
    'read-interleaved',
    'write-interleaved',
  ]);
  expect(await failed('write-interleaved', 'stanford')).toEqual(['write-interleaved']);
});

test('a read that takes no key has not passed read-overrun', { timeout: 180_000 }, async () => {
  const { rules } = await probe(builtInKernel('read-refused'), { runs: 1, workers: 1 });
  expect(rules).toContainEqual(expect.objectContaining({ rule: 'read-overrun', verdict: 'not-testable' }));
});
