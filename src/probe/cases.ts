// The calls that a kernel is tried with. In each list the plainest come first, so that a finding shows the simplest case.
import { PAGE_SIZE } from '../emu/layout.js';
import { STDIN, STDOUT } from '../pintos/system-calls.js';
import type { Step } from './program.js';

/** The size of `data` in guest/user/probe.c. */
const DATA_END = 2 * PAGE_SIZE;
const USUAL_OFFSET = 64;
/** It follows a buffer, so that a kernel that takes the buffer for a string shows it. */
const BEYOND = '<beyond>\0';
const UNFILLED = '#';
const SWEDISH_IN_UTF8 = Buffer.from('åäö').toString('latin1');
/** Time for the kernel's input queue to fill. */
const TYPE_AHEAD_PAUSE = 3_000_000;

/** Text in which no stretch comes twice, so that a lost or doubled part cannot pass for another. */
export function numbered(length: number, letter: string, lineEnd: string): string {
  let text = '';
  for (let n = 1; text.length < length; n++) text += `${letter}${n}${n % 12 === 0 ? lineEnd : '.'}`;
  return text.slice(0, length);
}

function withBuffer(step: Step, contents: string): Step {
  const { offset = USUAL_OFFSET } = step;
  return { ...step, offset, length: contents.length, bytes: (contents + BEYOND).slice(0, DATA_END - offset) };
}

export function write(title: string, text: string, more: Partial<Step> = {}): Step {
  return withBuffer({ call: 'write', title, fd: STDOUT, ...more }, text);
}

export function read(title: string, keys: string, more: Partial<Step> = {}): Step {
  return withBuffer({ call: 'read', title, fd: STDIN, keys, ...more }, UNFILLED.repeat(keys.length));
}

export const WRITES: readonly Step[] = [
  write('a write of one line', 'Hello, Pintos!\n'),
  write('a write from a buffer on the stack', 'From the stack\n', { place: 'stack' }),
  write('a write from read-only memory', 'From a string constant\n', { place: 'read-only' }),
  write('a write of one byte', '@'),
  write('a write of several lines', '\nTwo lines,\nand a\ttab\n'),
  write('a write of no bytes', ''),
  write('a write with a NUL in it', 'before\0after\n'),
  write('a write that starts with a NUL', '\0second\n'),
  write('a write with % in it', '100%% and %d\n'),
  write('a write with DEL, backspace and \\r in it', 'del\x7f back\bspace\rreturn\n'),
  write('a write of bytes that are not ASCII', `${SWEDISH_IN_UTF8} \x80\xe5\xff end\n`),
  write('a write from a buffer that crosses a page boundary', 'Across two pages\n', { offset: PAGE_SIZE - 5 }),
  write('a long write, across a page boundary', `${numbered(699, 'w', '\n')}\n`, { offset: PAGE_SIZE - 300 }),
  write("a write from the last bytes of the process's data", 'The end\n', { offset: DATA_END - 8 }),
];

export const READS: readonly Step[] = [
  read('a read of three keys', 'qzj'),
  read('a read into a buffer on the stack', 'KVXW', { place: 'stack' }),
  read('a read of one key', 'Q'),
  read('a read that ends with Enter', 'hej\r'),
  read('a read with Enter in the middle', 'ab\rcd'),
  read('a read of Enter alone', '\r'),
  read('a read of no keys', ''),
  read('a read of keys from the PS/2 keyboard', 'Ps2 ok\r', { keyboard: 'ps2' }),
  read('a read with a backspace in it', '12\b3'),
  read('a read with DEL in it', '45\x7f6'),
  read('a read with a NUL in it', 'J\0Z'),
  read('a read with %, a space, a tab and \\n in it', '%d %%\tY\nU'),
  read('a read of bytes that are not ASCII', `${SWEDISH_IN_UTF8}\x80\xe5\xffH`),
  read('a read into a buffer that crosses a page boundary', 'two-pages', { offset: PAGE_SIZE - 4 }),
  read("a read into the last bytes of the process's data", 'LAST', { offset: DATA_END - 4 }),
];

const TYPED_AHEAD = numbered(450, 'k', ',');

/** The first read leaves the rest of the keys to pile up, far beyond the 63 that Pintos's queue holds. */
export const TYPE_AHEAD: readonly Step[] = [
  read('a read of the first of many keys typed at once', 'k', { keys: TYPED_AHEAD, typesAhead: true }),
  read('a read of a few keys from a full input queue', TYPED_AHEAD.slice(1, 10), { keys: '', pause: TYPE_AHEAD_PAUSE }),
  read('a long read of keys that were typed ahead, across a page boundary', TYPED_AHEAD.slice(10), {
    keys: '',
    pause: TYPE_AHEAD_PAUSE,
    offset: PAGE_SIZE - 200,
  }),
];

/** The first that a file would get, one well inside a table of files, one far outside it, and a negative one. */
const NEVER_OPENED = [2, 7, 1_000_000, -1];

export const BAD_READS: readonly Step[] = [STDOUT, ...NEVER_OPENED].map((fd) =>
  read(`a read from descriptor ${fd}`, 'keys', { fd, keys: '' }),
);

export const BAD_WRITES: readonly Step[] = [STDIN, ...NEVER_OPENED].map((fd) =>
  write(`a write to descriptor ${fd}`, 'Not for the screen\n', { fd }),
);

// These show a lock that an error's early return left held.
export const READ_AFTER_ERRORS = read('a read after calls that had to fail', 'GW');
export const WRITE_AFTER_ERRORS = write('a write after calls that had to fail', 'Still here\n');
