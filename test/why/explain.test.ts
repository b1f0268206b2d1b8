// Each expected place is the line of guest/faults that has the mistake.
import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { packageFile } from '../../src/host/package-files.js';
import { recordScript } from '../../src/replay/script.js';
import { firstParagraph } from '../../src/report/why.js';
import { Trace } from '../../src/trace/reader.js';
import { explain } from '../../src/why/explain.js';
import { guestHeader, recordGuest, typed } from '../support/guest.js';

/** A loop that never ends is cut off here. */
const LONGEST_RUN = 3_000_000;

function why(image, { program = 'spawners', keys = '', message = null } = {}) {
  const prepare = (run) => run.drivers.push({ dueAt: LONGEST_RUN, act: () => run.end('timeout') });
  const isEndless = ['endless-fault', 'list-misuse', 'wild-recovery'].includes(image);
  const { trace } = recordGuest(image, ['-q', 'run', program], keys, isEndless ? { prepare } : {});
  const explanation = explain(new Trace(trace), message === null ? null : { message });
  return (
    explanation && { ...explanation, text: firstParagraph({ name: image, trace: null, ...explanation }).join('\n') }
  );
}

/** `(faults/IMAGE.c:N)`, for the line that has this text. */
function lineOf(image, text) {
  const lines = readFileSync(packageFile(`guest/faults/${image}.c`), 'utf8').split('\n');
  const index = lines.findLastIndex((line) => line.includes(text));
  expect(index).toBeGreaterThan(0);
  return `(faults/${image}.c:${index + 1})`;
}

const diff = (...lines) => `Test output failed to match.\n\nDifferences in \`diff -u' format:\n${lines.join('\n')}\n`;

describe('the cause is the line with the mistake', () => {
  test.each([
    ['kernel-fault', 'file_find(command_line)', /The 0 was returned by file_find[^]*made in file_find/],
    ['unset-status', 'return outcome->status', /`outcome.status`.*nothing had written it since/],
    ['stale-free', 'free(copy)', /a second time[^]*first free was in sys_exec \(faults\/stale-free.c:9\)/],
    ['small-array', 'to[i] =', /array `command` of start, which has 24 bytes[^]*jumped to address 0/],
    ['kept-local', '*latest != tid', /variable `tid` of start, after that function had returned/],
    ['lost-page', '&= ~PRESENT', /page 0xbffff000 lost its contents[^]*it held 0[^]*for page_in/],
    ['wild-recovery', 'file_find(command_line)', /read address 8 in sys_exec.*sent it astray/],
    ['no-result', '}', /never set the result of wait\(\d+\)/],
    ['bad-arguments', 'top[2] =', /argv, at esp\+8, is 0xc0/],
    ['endless-fault', 'command_line[-4096]', /repeats for ever.*count_exception/],
    ['no-wait', '}', /returned -1 while spawners \(tid 3\) was still running/],
    [
      'no-donation',
      'lock_acquire(lock)',
      /priority 31, where it should have 40[^]*high .* waits for the lock contested/,
    ],
    ['shared-frame', '*entry = ', /page 0xbffff000 was given the frame that the page 0x08048000/],
    ['stack-overflow', 'memset(copy', /4,096 of them for copy[^]*Then the kernel panicked/],
    ['lock-misuse', 'lock_acquire', /never initialised[^]*Then the kernel panicked/],
    ['panic', 'lock_release', /keyboard_lock, which its thread did not hold/],
  ])('%s', (image, source, words) => {
    const { certainty, text } = why(image);
    expect(certainty).toBe('shown');
    expect(text).toContain(lineOf(image, source));
    expect(text).toMatch(words);
  });
});

test('a printed number is followed through the program, to the call that it came from', () => {
  const message = diff('- FAIL: the process ids are 4, 6, 5 and 0', '+ FAIL: the process ids are 4, 6, 0 and 0');
  const [first, last] = [why('unset-status', { message }), why('unset-status')];
  expect([first.certainty, first.key]).toEqual(['shown', last.key]);
  // The number that differs is the result of the first wait. With nothing expected, the last call is looked at.
  expect(first.at).toBeLessThan(last.at);
});

test("a line of the kernel's own that the test does not expect is traced to its printf", () => {
  const message = diff('+ load: nothing: no such program', '  nothing: exit(-1)');
  expect(why('reference', { program: 'nothing', message }).cause).toMatch(
    /^fail_to_load .* which the test does not expect/,
  );
});

test('a process that never gets to its program is named as that', () => {
  const message = diff('- (nothing) begin', '+ nothing: exit(-1)');
  expect(why('reference', { program: 'nothing', message }).cause).toMatch(
    /^fail_to_load .* ended nothing \(tid 3\) before its program had started/,
  );
});

test('the story has its moments in order of time', () => {
  const { steps, at } = why('unset-status');
  expect(steps.map(({ text }) => text.split(',')[0])).toEqual(['The allocation', 'The access', 'The wrong line']);
  expect(steps[1]).toEqual({
    at,
    thread: expect.stringContaining('spawners'),
    text: expect.stringContaining(lineOf('unset-status', 'return outcome->status')),
  });
});

test('a hang names the wait, and the child that never ended it', () => {
  const { cause, details } = why('hang', { program: 'line_echo', keys: '\r' });
  expect(cause).toMatch(/^main \(tid 1\) waits for the condition process.state_changed .* nothing ever wakes it/);
  expect(details[0]).toMatch(/^Its child line_echo \(tid 3\) ended/);
});

test('a kill says who was at fault', () => {
  const options = { program: 'syscall_test', keys: 'xab\rcd12\b3%s' };
  expect(why('reference', options).text).toContain('The program was at fault');
  const { text } = why('no-return', options);
  expect(text).toContain(lineOf('no-return', 'exit('));
  expect(text).toContain('Every pointer that the process passed was good.');
});

test('an endless loop in a list leads to the misuse of one', () => {
  const { certainty, text } = why('list-misuse');
  expect(certainty).not.toBe('unknown');
  expect(text).toContain(lineOf('list-misuse', 'list_push_back'));
});

test.each(['heap-overflow', 'leak', 'bad-free'])('a standing %s is not given as the cause of a wrong line', (image) => {
  const message = diff('- ok: four processes, five ids', '+ ok: four processes, four ids');
  const { certainty, cause, unrelated, evidence } = why(image, { message });
  expect(certainty).toBe('unknown');
  expect(cause).toBe(
    'it printed "ok: four processes, four ids" in place of "ok: four processes, five ids", and repris cannot tell why.',
  );
  expect(unrelated).toEqual([expect.stringContaining(`${image} in `)]);
  expect(evidence.flatMap(({ lines }) => lines)).toContainEqual(expect.stringMatching(/wait\(\d+\) = \d+$/));
});

test('a run that shows no failure has no explanation, unless a checker has failed it', () => {
  expect(why('reference')).toBeNull();
  expect(why('reference', { message: 'Too \x1b[2Jslow.\n' }).cause).toBe(
    'repris cannot tell why. The checker says: Too \\x1b[2Jslow.',
  );
});

test('without symbols it gives the symptom, and says what it lacks', () => {
  const { trace } = recordScript({ ...guestHeader('panic'), symbols: null }, typed('\r'));
  const { certainty, cause, details } = explain(new Trace(trace), null);
  expect([certainty, cause]).toEqual(['unknown', expect.stringContaining('Kernel PANIC')]);
  expect(details.at(-1)).toContain('kernel.o');
});
