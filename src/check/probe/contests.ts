// The tests that take two processes, and the ways to get two going.
import type { ConsoleRule } from '../console/rule-names.js';
import type { Abilities } from './alone.js';
import { numbered, read, write } from './cases.js';
import { type Program, program, type Step } from './program.js';

/** Longer than the pieces that some kernels cut a write into. */
const WRITE_LENGTH = 300;
/** Together longer than a time slice, on a kernel that ticks slowly. */
const UNGATED_WRITES = 5;
/** More than a time slice: for the process that started another to get back to its own code. */
const SETTLING_PAUSE = 1_000_000;

export interface Contest {
  rule: ConsoleRule;
  title: string;
  /** The two programs. The first computes for `headStart` instructions, for the second to get going. */
  pair(headStart: number): [Program, Program];
  /** Whether the fault can hide from an undisturbed run. */
  needsSearch: boolean;
}

export interface Starter {
  /** Completes "Competing processes were started …". */
  title: string;
  arrange(first: Program, second: Program): { programs: Program[]; actions: string[] };
}

function byExec(title: string, lastSteps: readonly Step[]): Starter {
  const arrange: Starter['arrange'] = (first, second) => {
    const exec: Step = { call: 'exec', bytes: `${second.name}\0` };
    const parent = program(first.name, [exec, ...first.steps.slice(0, -1), ...lastSteps]);
    return { programs: [parent, second], actions: ['run', first.name] };
  };
  return { title, arrange };
}

/** Two `run` actions overlap on a kernel that does not yet wait for the first. */
export const STARTERS: readonly Starter[] = [
  byExec('with exec', [{ call: 'wait' }]),
  {
    title: 'from the kernel command line',
    arrange: (first, second) => ({ programs: [first, second], actions: ['run', first.name, 'run', second.name] }),
  },
];

function readers(): Contest {
  const title = 'two processes that each read 8 keys at the same time';
  const pair: Contest['pair'] = (headStart) => [
    program('reader1', [read(title, 'abcdefgh', { pause: headStart })]),
    program('reader2', [read(title, 'ijklmnop', { pause: Math.min(headStart, SETTLING_PAUSE) })]),
  ];
  return { rule: 'read-interleaved', title, pair, needsSearch: true };
}

function writerBesideReader(): Contest {
  const title = 'a write while another process waits for keys';
  const pair: Contest['pair'] = (headStart) => [
    program('writer', [write(title, 'No key is needed for this\n', { pause: headStart + 3 * SETTLING_PAUSE })]),
    program('reader', [read(title, 'xyz', { pause: SETTLING_PAUSE })]),
  ];
  return { rule: 'write-blocked', title, pair, needsSearch: false };
}

/** Each waits for a key first if it can, which brings them to their writes together. */
function writers(canRead: boolean): Contest {
  const title = `two processes that each write ${WRITE_LENGTH} bytes at the same time`;
  const writer = (name: string, letter: string, key: string, pause: number): Program => {
    const text = `${numbered(WRITE_LENGTH - 1, letter, '\n')}\n`;
    const line = (): Step => write(title, text);
    const [opening, ...rest] = canRead ? [read(title, key), line()] : Array.from({ length: UNGATED_WRITES }, line);
    return program(name, [{ ...opening, pause }, ...rest]);
  };
  const pair: Contest['pair'] = (headStart) => [
    writer('writer1', 'a', 'X', headStart),
    writer('writer2', 'B', 'Y', Math.min(headStart, SETTLING_PAUSE)),
  ];
  return { rule: 'write-interleaved', title, pair, needsSearch: true };
}

export function contestsFor(can: Abilities): Contest[] {
  return [
    ...(can.read ? [readers()] : []),
    ...(can.read && can.write ? [writerBesideReader()] : []),
    ...(can.write ? [writers(can.read)] : []),
  ];
}
