import { describe, expect, test } from 'vitest';
import { CONSOLE_RULE_NAMES } from '../../src/rules/console/rule-names.js';
import * as library from '../../src/index.js';
import { Trace } from '../../src/trace/reader.js';
import { patchedKernel } from '../probe/support.js';
import { scratchFolder } from '../support/cli.js';
import { judge, record } from './support.js';

const run = (program: string) => ['-q', 'run', program];
const fast = (program: string) => ['-q', '-F=10000', 'run', program];
const LINES = [run('line_echo'), 'hejsan\rab\r\r'] as const;
const CALLS = [run('syscall_test'), 'xab\rcd12\b3%s'] as const;
const MANY_KEYS = Array.from({ length: 50 }, (_, n) => `${n + 100},`).join('');

// The expected and actual values follow from guest/user and guest/faults. `…` stands for a buffer's address.
const VARIANTS = [
  ['read-count', ...CALLS, 'read(0, …, 5) should return 5, but returned 3.'],
  ['read-data', ...CALLS, 'read(0, …, 4) should store the keys "12\\x083", but the buffer holds "13##".'],
  ['read-cr', ...LINES, 'read(0, …, 1) should store Enter as "\\n", but stored "\\r" at offset 0.'],
  ['read-overrun', ...CALLS, 'read(0, …, 0) should store only inside its buffer, but stored into buffer[0] (…).'],
  ['read-echo', ...LINES, 'read(0, …, 1) should show each key that it takes, but did not show "h".'],
  ['write-count', ...CALLS, 'write(1, …, 6) should return 6, but returned 0.'],
  ['write-data', ...CALLS, 'write(1, …, 13) should print "before\\x00after\\n", but printed "before".'],
  ['both-windows', ...LINES, 'write(1, …, 7) showed "hejsan\\n" on the serial terminal, but not on the VGA screen.'],
  ['bad-fd', ...CALLS, 'write(7, …, 4) should return -1, as descriptor 7 was never opened, but returned 4.'],
  ['no-return', ...CALLS, 'write(1, …, 0) is a valid call and should return, but the process was killed.'],
  [
    'read-interleaved',
    fast('readers 100'),
    MANY_KEYS,
    /^read\(0, …, 100\) should get an unbroken .*, but got .*readers/,
  ],
  ['write-interleaved', fast('writers 300'), '', /^write\(1, …, 300\) should .* one piece, but output of writers/],
  ['write-blocked', run('read_write'), 'abcd', /^write\(1, …, 20\) should finish .*, but could not while read_write/],
] as const;

describe('the faulty variants', () => {
  test('cover the 13 rules', () => {
    expect(VARIANTS.map(([rule]) => rule)).toEqual(CONSOLE_RULE_NAMES);
  });

  test.each(VARIANTS)('%s is caught under its own rule alone, with or without symbols', (rule, args, keys, message) => {
    const { trace } = record(rule, [...args], keys, { isEager: rule === 'read-interleaved' });
    const { findings, mismatch } = judge(trace, { symbols: null });
    expect(mismatch).toBeNull();
    expect(findings.map((finding) => finding.rule)).toEqual([rule]);
    expect(findings[0].message.replace(/0x[\da-f]{8}/g, '…')).toMatch(message);
    expect(findings[0].thread).toMatch(new RegExp(`^${args.at(-1)!.split(' ')[0]} \\(tid \\d+\\)$`));
    expect(findings[0].advice).toBeTruthy();
    const [{ message: located, at, place }] = judge(trace).findings;
    expect([located.split('\n')[0], at]).toEqual([findings[0].message, findings[0].at]);
    expect(place).toMatch(/^\w+ \((faults\/[\w-]+|userprog\/syscall)\.c:\d+\)$/);
  });

  test('a fault that repeats is one finding with a count', () => {
    expect(judge(record('read-cr', ...LINES).trace).findings).toMatchObject([{ rule: 'read-cr', count: 3 }]);
  });

  test('keys from the PS/2 keyboard are judged too', () => {
    const { trace } = record('read-cr', run('line_echo'), 'Hej\r\r', { keyboard: 'ps2' });
    expect(judge(trace).findings).toMatchObject([{ rule: 'read-cr', count: 2 }]);
  });
});

describe('the reference kernel', () => {
  test.each([
    ['lengths, odd bytes and bad pointers', ...CALLS, false],
    ['a write beside a waiting reader', run('read_write'), 'abcd', false],
    ['readers that lose the CPU in mid call', fast('readers 100'), MANY_KEYS, true],
    ['writers that lose the CPU in mid call', fast('writers 300'), '', false],
    ['keys that run out in mid read', run('readers'), 'abcdefghijk', false],
  ])('has no finding with %s', (_, args, keys, isEager) => {
    const report = judge(record('reference', [...args], keys, { isEager }).trace);
    expect(report.findings).toEqual([]);
    expect(report.callsJudged.reads + report.callsJudged.writes).toBeGreaterThan(1);
  });

  test('a line echo has a read judged for each key and a write for each line, and leaves four rules untried', () => {
    expect(judge(record('reference', ...LINES).trace)).toMatchObject({
      findings: [],
      callsJudged: { reads: 11, writes: 2 },
      notExercised: ['bad-fd', 'read-interleaved', 'write-interleaved', 'write-blocked'],
    });
  });

  test('has no finding if it halts in place of waiting for a reader', () => {
    // 1: hlt; jmp 1b
    const build = patchedKernel(scratchFolder(), 'reference', { process_wait: [0xf4, 0xeb, 0xfd] });
    const trace = library.record({ buildDir: build, machine: ['-T', '3'], args: run('line_echo'), keys: 'ab\r\r' });
    expect(judge(new Trace(trace.bytes))).toMatchObject({ findings: [], callsJudged: { reads: 4 } });
  });

  test('a run with no system call exercises no rule', () => {
    expect(judge(record('reference', run('absent')).trace)).toMatchObject({
      callsJudged: { reads: 0, writes: 0 },
      notExercised: CONSOLE_RULE_NAMES,
    });
  });
});
