// The tests that take two processes, and the ways to get two going.
import { counted } from '../base/text.js';
import type { Timing } from '../emu/config.js';
import type { ConsoleRule } from '../rules/console/rule-names.js';
import type { Course } from '../rules/course.js';
import type { Abilities } from './alone.js';
import { numbered, PAGE_BOUNDARY, read, write } from './cases.js';
import { type Program, program, type Step } from './program.js';

const LETTERS = ['x', 'Y'];
const READ_LENGTH = 8;
const WRITE_LENGTH = 300;
/** Together longer than a time slice, on a kernel that ticks slowly. */
const BYTES_A_WRITER = 1500;
/** A run of longer calls is too slow to search, and a kernel cuts a call by less. */
export const LONGEST_CALL = 4200;
/** More than a time slice: for the process that started another to get back to its own code. */
export const SETTLING_PAUSE = 1_000_000;

export interface Contest {
  title: string;
  /** The one that it is for. */
  rule: ConsoleRule;
  /** The two programs. The first computes for `headStart` instructions, for the second to get going. */
  pair(headStart: number): [Program, Program];
  /** The rules whose faults can hide from an undisturbed run of it. */
  searched: ConsoleRule[];
}

export interface Starter {
  /** Completes "Competing processes were started …". */
  title: string;
  /** Changes to the machine's usual timing. */
  timing?: Partial<Timing>;
  arrange(first: Program, second: Program): { programs: Program[]; actions: string[] };
}

/** Two `run` actions overlap on a kernel that does not yet wait for the first. */
export const STARTERS: readonly Starter[] = [
  {
    title: 'with exec',
    arrange(first, second) {
      const exec: Step = { call: 'exec', title: 'the start of a second process', bytes: second.name };
      const parent = program(first.name, [exec, ...first.steps.slice(0, -1), { call: 'wait' }]);
      return { programs: [parent, second], actions: ['run', first.name] };
    },
  },
  {
    title: 'from the kernel command line',
    // Else the two loads overlap while one waits for the disk, which a file system with no locks yet does not survive.
    timing: { diskDelay: 0 },
    arrange: (first, second) => ({ programs: [first, second], actions: ['run', first.name, 'run', second.name] }),
  },
];

function rivals(stepsOf: (index: number) => Step[]): Contest['pair'] {
  const rival = (index: number, pause: number): Program => {
    const [opening, ...rest] = stepsOf(index);
    return program(`rival${index + 1}`, [{ ...opening, pause }, ...rest]);
  };
  return (headStart) => [rival(0, headStart), rival(1, Math.min(headStart, SETTLING_PAUSE))];
}

function readers(length: number): Contest {
  const title = `two processes that each read ${counted(length, 'key')} at the same time`;
  const keys =
    length === READ_LENGTH ? ['abcdefgh', 'ijklmnop'] : LETTERS.map((letter) => numbered(length, letter, ','));
  return {
    title,
    rule: 'read-interleaved',
    pair: rivals((index) => [read(title, keys[index])]),
    searched: ['read-interleaved'],
  };
}

/** `address` is of the buffer. */
function writers(length: number, address: number): Contest {
  const title = `two processes that write ${counted(length, 'byte')} at the same time`;
  const stepsOf = (index: number): Step[] => {
    const text = `\n${numbered(length - 2, LETTERS[index], '\n')}\n`;
    return Array.from({ length: Math.ceil(BYTES_A_WRITER / length) }, () => write(title, text, { address }));
  };
  return { title, rule: 'write-interleaved', pair: rivals(stepsOf), searched: ['write-interleaved'] };
}

/** A kernel that writes in pieces may keep other writers out, and yet let an echo in. */
function writerBesideReader(length: number, address: number, isSplit: boolean): Contest {
  const title = 'a write while another process waits for keys';
  const long = write(
    `a write of ${counted(length, 'byte')} while another process echoes keys`,
    `${numbered(length - 1, 'w', '\n')}\n`,
    { address, invitesEcho: true },
  );
  const pair: Contest['pair'] = (headStart) => [
    program('writer', [write(title, 'No key is needed for this\n', { pause: headStart + 3 * SETTLING_PAUSE }), long]),
    program('reader', [read(title, 'ECHO', { pause: SETTLING_PAUSE })]),
  ];
  return { title, rule: 'write-blocked', pair, searched: isSplit ? ['write-interleaved'] : [] };
}

/** A call that the kernel was seen to cut in pieces competes at that length too. */
export function contestsFor({ works, splitLength }: Abilities, { allows: { splitWritesOver } }: Course): Contest[] {
  const lengthsOf = (usual: number, split = 0): number[] =>
    split > usual ? [usual, Math.min(split, LONGEST_CALL)] : [usual];
  const longestWhole = Math.max(2, splitWritesOver ?? Infinity);
  const writeLengths = [
    ...new Set(lengthsOf(WRITE_LENGTH, splitLength.write).map((length) => Math.min(length, longestWhole))),
  ];
  // Some kernels write a page at a time.
  const address = splitWritesOver === null ? PAGE_BOUNDARY - WRITE_LENGTH / 2 : PAGE_BOUNDARY;
  const echoLength = Math.min(Math.max(2 * WRITE_LENGTH, ...writeLengths), longestWhole);
  const isSplit = splitLength.write !== undefined && splitLength.write <= echoLength;
  return [
    ...(works.read ? lengthsOf(READ_LENGTH, splitLength.read).map(readers) : []),
    ...(works.write ? writeLengths.map((length) => writers(length, address)) : []),
    ...(works.read && works.write ? [writerBesideReader(echoLength, address, isSplit)] : []),
  ];
}
