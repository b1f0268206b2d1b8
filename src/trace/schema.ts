// What a trace holds. docs/trace-format.md gives the bytes; a change here needs a new FORMAT_VERSION or must be optional.
import type { MachineConfig } from '../emu/config.js';
import type { Screen } from '../emu/inspector.js';
import type { Input, Stop } from '../emu/machine.js';
import type { Direction } from '../emu/observers.js';

/** The newest that can be read. A trace is written in the oldest that can hold it. */
export const FORMAT_VERSION = 2;

interface PortAccess {
  /** The instruction count. */
  at: number;
  type: 'port';
  port: number;
  direction: Direction;
  size: number;
}

export type PortEvent = PortAccess & { value: number };
/** An `ins` or `outs`: one value of `size` bytes for each instruction count from `at` on. */
export type BlockEvent = PortAccess & { data: Uint8Array };
export type IrqEvent = { at: number; type: 'irq'; line: number; vector: number };
export type InputEvent = { at: number } & Input;
export type HashEvent = { at: number; type: 'hash'; hash: string };
export type TraceEvent = PortEvent | BlockEvent | IrqEvent | InputEvent | HashEvent;

/** A longer string instruction is stored as several blocks. */
export const MAX_BLOCK_BYTES = 0x10000;

/** Endings that were decided outside the machine, which could have gone on. */
export const OUTSIDE_ENDINGS = [
  /** The guest waited for keys, and there were no more. */
  'keys-ran-out',
  /** The guest had done nothing for a long time. */
  'idle',
  /** The guest was in an endless loop with interrupts off. */
  'stuck',
  'timeout',
  /** -k saw a failure in the output. */
  'killed',
  /** Ctrl-A x, a signal, or a program that had seen enough. */
  'quit',
] as const;

export type Ending = Stop | { kind: (typeof OUTSIDE_ENDINGS)[number]; eip: number };

/** A finding as `verify` gave it, with the moments at which the threads touched the data that they fought over. */
export interface ReportedFinding {
  rule: string;
  message: string;
  at: number;
  /** Empty if it has none. */
  thread: string;
  moments: { at: number; text: string }[];
}

/** What was said of the run once it was over. The run itself may show nothing wrong. */
export interface Remarks {
  /** Of the checker that failed the test. */
  verdict?: string;
  reported?: ReportedFinding[];
}

export interface TraceEnd extends Remarks {
  at: number;
  ending: Ending;
  hash: string;
  screen: Screen;
}

/** How a run on another build is held against a trace. */
export interface Choices {
  /** The recorded user programs run, in place of the build's own. */
  keepPrograms?: boolean;
  /** Only what the programs read and write is compared, and none of the kernel's own text. */
  outputOnly?: boolean;
}

/** What `repris test` expects of a golden trace. */
export interface Expectations extends Choices {
  /** The rules that `check` should report, and no others. */
  findings: string[];
  /** Regular expressions for console lines that may differ. */
  ignore: string[];
  /** The course whose rules count: what `--course` was given, and its text as a course file. */
  course?: { name: string; text: string };
}

export interface ProcessOutput {
  name: string;
  /** The keys that it took and the bytes that it wrote, and then a line for its call of exit or halt. */
  text: Uint8Array;
  hasEnded: boolean;
}

export interface ProgramOutput {
  processes: ProcessOutput[];
  /** The rules by which the kernel failed to show some of it. */
  broken: string[];
}

/** All that is known before the run starts. */
export interface TraceHeader {
  config: MachineConfig;
  /** How to make the same launch with another build. `validateRecipe` reads it. */
  recipe: unknown;
  /** The kernel's symbols, or null. `validatePackedSymbols` reads them. */
  symbols: unknown;
  expectations: Expectations;
  /** The rules that existed when it was recorded or last updated. Traces of the first release do not say. */
  rules?: readonly string[];
  /** Only in a trace whose kernel was left out, as no replay can then tell what its programs did. */
  withoutKernel?: ProgramOutput;
  /** Not stored. It spares the writer from reading them, which would make the host map each page. */
  blanks?: readonly BlankArea[];
}

/** Bytes of a disk that are known to be zeros. */
export interface BlankArea {
  drive: number;
  start: number;
  size: number;
}

/**
 * A release that knows only format 1 would skip these keys, and then misjudge a kernel. It knows no later model either,
 * so their traces lose no reader by having loops.
 */
export function formatOf({ config, expectations, withoutKernel }: TraceHeader): number {
  const { keepPrograms, outputOnly, course } = expectations;
  return config.model > 1 || keepPrograms || outputOnly || course || withoutKernel ? 2 : 1;
}

export function isInput(event: TraceEvent): event is InputEvent {
  return event.type === 'input' || event.type === 'stall';
}

/** Whether a replay has to act on the event. */
export function isCue(event: TraceEvent): event is InputEvent | HashEvent {
  return isInput(event) || event.type === 'hash';
}
