// The tests that take two processes, and the ways to get two going.
import type { Timing } from '../emu/config.js';
import type { ConsoleRule } from '../rules/console/rule-names.js';
import type { Abilities } from './alone.js';
import { numbered, read, write } from './cases.js';
import { type Program, program, type Step } from './program.js';

const KEYS = ['abcdefgh', 'ijklmnop'];
const LETTERS = ['x', 'Y'];
/** Longer than the pieces that some kernels cut a write into. */
const WRITE_LENGTH = 300;
/** Together longer than a time slice, on a kernel that ticks slowly. */
const UNGATED_WRITES = 5;
/** More than a time slice: for the process that started another to get back to its own code. */
export const SETTLING_PAUSE = 1_000_000;

export interface Contest {
  title: string;
  /** Those that it is for. */
  rules: ConsoleRule[];
  /** The two programs. The first computes for `headStart` instructions, for the second to get going. */
  pair(headStart: number): [Program, Program];
  /** Whether their faults can hide from an undisturbed run. */
  needsSearch: boolean;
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
      const exec: Step = { call: 'exec', bytes: `${second.name}\0` };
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

/** Each reads and then writes. Waiting for keys is also what brings them to their writes together. */
function race({ read: canRead, write: canWrite }: Abilities): Contest {
  const titles = {
    read: `two processes that each read ${KEYS[0].length} keys at the same time`,
    write: `a write of ${WRITE_LENGTH} bytes while another process reads or writes`,
  };
  const rival = (index: number, pause: number): Program => {
    const text = `\n${numbered(WRITE_LENGTH - 2, LETTERS[index], '\n')}\n`;
    const writeCount = canRead ? Number(canWrite) : UNGATED_WRITES;
    const [opening, ...rest] = [
      ...(canRead ? [read(titles.read, KEYS[index])] : []),
      ...Array.from({ length: writeCount }, () => write(titles.write, text)),
    ];
    return program(`rival${index + 1}`, [{ ...opening, pause }, ...rest]);
  };
  return {
    title: 'two processes that compete',
    rules: [...(canRead ? ['read-interleaved' as const] : []), ...(canWrite ? ['write-interleaved' as const] : [])],
    pair: (headStart) => [rival(0, headStart), rival(1, Math.min(headStart, SETTLING_PAUSE))],
    needsSearch: true,
  };
}

function writerBesideReader(): Contest {
  const title = 'a write while another process waits for keys';
  const pair: Contest['pair'] = (headStart) => [
    program('writer', [
      write(title, 'No key is needed for this\n', { pause: headStart + 3 * SETTLING_PAUSE }),
      write('a long write while another process echoes keys', `${numbered(2 * WRITE_LENGTH, 'w', '\n')}\n`, {
        invitesEcho: true,
      }),
    ]),
    program('reader', [read(title, 'ECHO', { pause: SETTLING_PAUSE })]),
  ];
  return { title, rules: ['write-blocked'], pair, needsSearch: false };
}

export function contestsFor(can: Abilities): Contest[] {
  return [...(can.read && can.write ? [writerBesideReader()] : []), ...(can.read || can.write ? [race(can)] : [])];
}
