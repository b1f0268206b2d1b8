// What a complete search is given. All of it is plain data, so that it can go to a worker thread.
import { TIMER_IRQ } from '../../emu/board.js';
import { Machine } from '../../emu/machine.js';
import { MAX_INSTRUCTION_RATE } from '../../trace/records.js';
import type { TraceHeader } from '../../trace/schema.js';
import type { Scenario } from '../schedule.js';

/**
 * A run is a series of phases. A program waits at a gate until the phase of its next calls has come, and a phase ends
 * when all its calls have returned. Phase 0 is the boot.
 */
export interface Script extends Omit<Scenario, 'keys'> {
  /** Null for a run with no gates: phase 1 is then all that follows the boot. */
  gates: { address: number; programCount: number } | null;
  rounds: Round[];
}

/** Three phases: one that prepares, the contest, whose schedules are searched, and one that looks at what it left. */
export interface Round {
  /** Completes "The test: …". */
  title: string;
  /** The orders in which the programs may leave their gates for the contest. Each is searched. */
  orders: number[][];
  /** False for a round that only tries whether the kernel has some calls. */
  isSearched: boolean;
  /** What to type in the contest, as Latin-1. */
  keys?: string;
  /** Type them before it begins, rather than each when no thread can go on without it. */
  typesAhead?: boolean;
}

export interface Schedule {
  round: number;
  /** An index into the round's orders. */
  order: number;
  /** Instruction counts, rising. A preemption comes at the first moment from there on at which it can. */
  preemptions: number[];
}

export const PHASES_A_ROUND = 3;
/** In place of a phase, for a program that is started in a round: the one that is under way, and the one after it. */
export const [THIS_PHASE, NEXT_PHASE] = [0, 0xffff];

export function contestPhase(round: number): number {
  return PHASES_A_ROUND * round + 2;
}

/** What a program has in EBX at a gate. */
export function gateTag(phase: number, program: number): number {
  return (program << 16) | phase;
}

export function readGateTag(tag: number): { phase: number; program: number } {
  return { phase: tag & 0xffff, program: tag >>> 16 };
}

/** In instructions. No system call of a scenario computes for four of these, so a time slice never ends by itself. */
export const TICK = 1_000_000;
const LONGEST_BOOT = 50_000_000;

/** How many instructions lie between two ticks once the kernel has set its timer. Null if it never does. */
export function measureTick({ config }: TraceHeader): number | null {
  const machine = new Machine(config);
  const times: number[] = [];
  machine.observers.add({
    irq(line) {
      // The first may have been pending since before the timer was set.
      if (line === TIMER_IRQ && machine.cpu.isProtected && times.push(machine.now) === 3) machine.pause();
    },
  });
  machine.run(LONGEST_BOOT);
  return times.length === 3 ? times[2] - times[1] : null;
}

/** The same machine with a CPU so fast, and a disk so quick, that only the search takes the CPU from a thread. */
export function withoutChance(header: TraceHeader, tick: number | null): TraceHeader {
  const { config } = header;
  const faster = Math.round((config.timing.instructionsPerSecond * TICK) / (tick ?? TICK));
  const instructionsPerSecond = Math.min(faster, MAX_INSTRUCTION_RATE);
  const timing = { instructionsPerSecond, diskDelay: 0, serialDelay: 0, jitterSeed: null };
  return { ...header, config: { ...config, timing } };
}
