// The calls that a kernel is tried with. In each list the plainest come first, so that a finding shows the simplest case.
import { counted } from '../base/text.js';
import { PAGE_SIZE } from '../emu/layout.js';
import { PROGRAM_START, USER_MEMORY } from '../pintos/addresses.js';
import { STDIN, STDOUT } from '../pintos/system-calls.js';
import { DATA } from './executable.js';
import { LAST_CONSTANT, type Step } from './program.js';

const USUAL_BUFFER = DATA.start + 64;
export const PAGE_BOUNDARY = DATA.start + PAGE_SIZE;
const STACK_BUFFER = USER_MEMORY.end - 512;
const STACK_PAGE = USER_MEMORY.end - PAGE_SIZE;
/** A call's number and its three arguments. */
const ARGUMENT_BYTES = 16;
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

export function write(title: string, text: string, more: Partial<Step> = {}): Step {
  return { call: 'write', title, fd: STDOUT, address: USUAL_BUFFER, length: text.length, bytes: text, ...more };
}

export function read(title: string, keys: string, more: Partial<Step> = {}): Step {
  const { length } = keys;
  return {
    call: 'read',
    title,
    fd: STDIN,
    address: USUAL_BUFFER,
    length,
    bytes: UNFILLED.repeat(length),
    keys,
    ...more,
  };
}

/** Every boundary of a process's memory that a valid call can touch, with its buffer or with its arguments. */
function atEdges(make: typeof write, opening: string, text: (n: number) => string): Step[] {
  const { length } = text(0);
  const edges: [where: string, place: Partial<Step>][] = [
    ['a buffer that crosses a page boundary', { address: PAGE_BOUNDARY - length / 2 }],
    ['a buffer that ends with a page', { address: PAGE_BOUNDARY - length }],
    ["the last bytes of the process's data", { address: DATA.end - length }],
    ["the first bytes of the process's data", { address: DATA.start }],
    ['the last bytes of user memory', { address: USER_MEMORY.end - length }],
    ['a buffer low in the stack', { address: STACK_PAGE + ARGUMENT_BYTES, stackPointer: STACK_PAGE }],
    ['a buffer whose arguments cross a page boundary', { stackPointer: PAGE_BOUNDARY - ARGUMENT_BYTES / 2 }],
    ['a buffer whose arguments are the last of the data', { stackPointer: DATA.end - ARGUMENT_BYTES }],
    ['a buffer whose arguments are the last of user memory', { stackPointer: USER_MEMORY.end - ARGUMENT_BYTES }],
  ];
  return [
    ...edges.map(([where, place], n) => make(`${opening} ${where}`, text(n), { ...place, isAtEdge: true })),
    make(`${opening} the very last byte of user memory`, 'Z', { address: USER_MEMORY.end - 1 }),
    make(`${opening} no bytes at the start of the data`, '', { address: DATA.start }),
  ];
}

export const WRITES: readonly Step[] = [
  write('a write of one line', 'Hello, Pintos!\n'),
  write('a write from a buffer on the stack', 'From the stack\n', { address: STACK_BUFFER }),
  write('a write from read-only memory', 'From a string constant\n', { address: undefined }),
  write('a write of one byte', '@'),
  write('a write of several lines', '\nTwo lines,\nand a\ttab\n'),
  write('a write of no bytes', ''),
  write('a write with a NUL in it', 'before\0after\n'),
  write('a write that starts with a NUL', '\0second\n'),
  write('a write with % in it', '100%% and %d\n'),
  write('a write with DEL, backspace and \\r in it', 'del\x7f back\bspace\rreturn\n'),
  write('a write of bytes that are not ASCII', `${SWEDISH_IN_UTF8} \x80\xe5\xff end\n`),
  ...atEdges(write, 'a write from', (n) => `ed${n}\n`),
  write('a write from the last bytes of read-only memory', LAST_CONSTANT, { address: undefined }),
  write("a write from the program's first bytes", '', { address: PROGRAM_START, bytes: undefined, length: 4 }),
];

/** On both sides of the sizes that a kernel cuts a write by, and whole multiples of them, up to three pages. */
const WRITE_LENGTHS = [64, 100, 129, 200, 255, 256, 257, 500, 512, 513, 1000, 1025, 3000, 4097, 12_288];
export const LONG_WRITES: readonly Step[] = WRITE_LENGTHS.map((length) =>
  write(`a write of ${counted(length, 'byte')}`, numbered(length, 'w', '\n')),
);

export const READS: readonly Step[] = [
  read('a read of three keys', 'qzj'),
  read('a read into a buffer on the stack', 'KVXW', { address: STACK_BUFFER }),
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
  ...atEdges(read, 'a read into', (n) => `ED${n}G`),
];

const READ_LENGTHS = [9, 64, 256, 1000, 4200];
const TYPED_AHEAD = numbered(
  READ_LENGTHS.reduce((sum, length) => sum + length, 1),
  'k',
  '\r',
);

/** The first read leaves the rest of the keys to pile up, far beyond the 63 that Pintos's queue holds. */
export const TYPE_AHEAD: readonly Step[] = [
  read('a read of the first of many keys typed at once', 'k', { keys: TYPED_AHEAD, typesAhead: true }),
  ...READ_LENGTHS.map((length, n) =>
    read(`a read of ${counted(length, 'key')} that were typed ahead`, UNFILLED.repeat(length), {
      keys: '',
      pause: n < 2 ? TYPE_AHEAD_PAUSE : 0,
    }),
  ),
];

/** The first that a file would get, those far outside a table of files, and then the end of a table of any usual size. */
const NEVER_OPENED = [
  2,
  -1,
  1_000_000,
  2 ** 31 - 1,
  -(2 ** 31),
  ...Array.from({ length: 256 }, (_, n) => n + 3),
  ...[512, 1024].flatMap((size) => [size, size + 1, size + 2]),
];

// The last of each shows a lock that an error's early return left held.
export const BAD_READS: readonly Step[] = [
  ...[STDOUT, ...NEVER_OPENED].map((fd) => read(`a read from descriptor ${fd}`, 'keys', { fd, keys: '' })),
  read('a read after calls that had to fail', 'GW'),
];
export const BAD_WRITES: readonly Step[] = [
  ...[STDIN, ...NEVER_OPENED].map((fd) => write(`a write to descriptor ${fd}`, 'Not for the screen\n', { fd })),
  write('a write after calls that had to fail', 'Still here\n'),
];

/** Each starts in the process's memory and leaves it. The kernel may end the process, but not with a lock held. */
export const BAD_BUFFERS: readonly Step[] = [
  write("a write from a buffer that runs past the process's data", 'past', { address: DATA.end - 4, length: 8 }),
  read("a read into a buffer that runs past the process's data", 'past', {
    address: DATA.end - 4,
    length: 8,
    keys: 'past-end',
  }),
  write('a write from a buffer that runs into the kernel', 'past', { address: USER_MEMORY.end - 4, length: 8 }),
];
