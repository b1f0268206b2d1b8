// All that the console rules remember. It is plain data, so that a snapshot is a structured clone.
import { escaped } from '../../base/text.js';
import type { Machine } from '../../emu/machine.js';
import type { InterruptSource, Keyboard } from '../../emu/observers.js';
import type { Cause } from '../../pintos/advice.js';
import type { PendingCalls, SystemCall } from '../../pintos/system-calls.js';
import { type Process, threadOnCpu } from '../../pintos/threads.js';
import type { Allowances } from '../course.js';
import type { Finding } from '../finding.js';
import type { Mark } from './marks.js';
import type { ConsoleRule } from './rule-names.js';

export interface Key {
  keyboard: Keyboard;
  byte: number;
  at: number;
  /** A doubtful key may be in the kernel's queue or not: a full queue may have dropped it, or a faulty read taken it. */
  status: 'queued' | 'doubtful' | 'taken';
  /** The interrupt handler showed it, as a Unix terminal driver would. */
  isEchoedEarly: boolean;
}

/** How many keys had come, and how many marks a call had left on the screen, at some moment. */
export interface Progress {
  keys: number;
  shown: number;
  at: number;
}

/** A `read` or `write` that is not on an open file. */
export interface Call {
  system: SystemCall;
  process: Process;
  name: 'read' | 'write';
  fd: number;
  buffer: number;
  length: number;
  hasBadFd: boolean;
  /** The process could use the whole buffer itself when it made the call. */
  isValid: boolean;
  /** The boundary that a valid call lies at, which is what a kernel that refuses it has likely got wrong. */
  edge: Cause;
  /** Its thread has begun to exit. */
  isExiting: boolean;
  /** Another write was under way, or another call printed. */
  hasRival: boolean;
  /** The interrupts that its thread is in the middle of. */
  frames: InterruptSource[];
  endAt: number;
  result: number | null;
  /** The buffer, when a write began or a read ended. Null if some of it was not in memory. */
  data: Uint8Array | null;
  /** The memory that follows the buffer. */
  after: Uint8Array;

  /** What its own thread put on the screen. */
  screen: Mark[];
  /** All that left the UART from its start until the kernel's queue had emptied after its end, whoever sent it. */
  serial: Mark[];
  isSerialComplete: boolean;
  /** Nobody else printed or had a call under way meanwhile, so `serial` is its own too. */
  isAlone: boolean;
  /** The first output of another process's call after each of its own marks. */
  intrusions: (Progress & { by: string; rival: CallPlace })[];

  /** The moments at which nothing in the machine could go on without a key, the last for each number of keys. */
  rests: Progress[];
  /** For a write, the reader that it was at rest beside. */
  waitsBeside: string | null;
  /** For a read, the last store to each byte of the buffer. */
  stores: (Progress | undefined)[];
  storeCount: number;
  /** Keys that came while it slept. */
  sleptUntil: Set<number>;
  /** Pages of the buffer that were not in memory at first. Filling one is no overrun. */
  absentPages: number[];
  hasOverrun: boolean;
  keysAtEnd: number;
}

/** Enough to find a call again in another run of its trace. */
export type CallPlace = Pick<Call, 'name' | 'buffer' | 'length'> & Pick<SystemCall, 'thread' | 'at' | 'stackPointer'>;

export function placeOf({ name, buffer, length, system: { thread, at, stackPointer } }: Call): CallPlace {
  return { name, buffer, length, thread, at, stackPointer };
}

/** A finding, with what it takes to find its line. */
export interface Suspect {
  finding: Finding;
  cause: Cause;
  call: CallPlace;
  /** The call that it collided with. */
  rival?: CallPlace;
  /** The end of what matters, if that is later than the finding. */
  until?: number;
}

export interface ConsoleState {
  allows: Allowances;
  systemCalls: PendingCalls;
  /** By thread. */
  pending: Map<number, Call>;
  /** Calls that have ended, and wait for the serial queue to empty. */
  draining: Call[];
  /** Reads that have ended, and wait for those that they overlap. */
  endedReads: Call[];
  keys: Key[];
  /** All keys before this one are taken. */
  firstKey: number;
  /** The key that the running interrupt handler has just read. */
  keyInHandler: Key | null;
  hasSeenCall: boolean;
  /** Every descriptor that any process has been given. Some kernels let children inherit them. */
  openedFds: Set<number>;
  /** `id:fd` for each process that has closed 0 or 1. */
  closedFds: Set<string>;
  cursor: number | null;
  /** The cursor has moved as no one byte would move it, so the screen cannot be followed. */
  hasCursorJumped: boolean;
  lastDiskUseAt: number;
  quietTicks: number;
  quietThread: number;
  /** By rule and kind of fault. */
  suspects: Map<string, Suspect>;
  exercised: Set<ConsoleRule>;
  callsJudged: { reads: number; writes: number };
}

/** Restoring a snapshot puts another state in its place. */
export interface StateHolder {
  readonly state: ConsoleState;
}

export function initialState(allows: Allowances): ConsoleState {
  return {
    allows,
    systemCalls: new Map(),
    pending: new Map(),
    draining: [],
    endedReads: [],
    keys: [],
    firstKey: 0,
    keyInHandler: null,
    hasSeenCall: false,
    openedFds: new Set(),
    closedFds: new Set(),
    cursor: null,
    hasCursorJumped: false,
    lastDiskUseAt: -Infinity,
    quietTicks: 0,
    quietThread: 0,
    suspects: new Map(),
    exercised: new Set(),
    callsJudged: { reads: 0, writes: 0 },
  };
}

export function runningCall({ pending }: ConsoleState, machine: Machine): Call | undefined {
  return pending.size > 0 ? pending.get(threadOnCpu(machine)) : undefined;
}

export function isRead(call: Call): boolean {
  return call.name === 'read' && !call.hasBadFd;
}

/** Whether a read that has returned filled its buffer, whatever it said. */
export function isFilled({ result, length, storeCount }: Call): boolean {
  return result === length || (result !== null && storeCount === length);
}

export function isWrite(call: Call): boolean {
  return call.name === 'write' && !call.hasBadFd;
}

export function canFollowScreen(state: ConsoleState): boolean {
  return state.cursor !== null && !state.hasCursorJumped;
}

const MAX_QUOTED = 48;

/** Bytes in quotes. Long ones are cut down to the part around `focus`. */
export function quoted(bytes: Uint8Array | readonly number[], focus = 0): string {
  const start = Math.max(0, Math.min(focus - MAX_QUOTED / 2, bytes.length - MAX_QUOTED));
  const end = start + MAX_QUOTED;
  return `${start > 0 ? '…' : ''}"${escaped(bytes.slice(start, end))}"${end < bytes.length ? '…' : ''}`;
}
