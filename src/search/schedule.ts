// What a search is given, and what it varies. All of it is plain data, so that it can go to a worker thread.
import type { MachineOptions } from '../emu/machine.js';
import type { Key } from '../replay/typist.js';
import type { Course } from '../rules/course.js';
import type { Suppression } from '../rules/suppressions.js';
import type { TraceHeader } from '../trace/schema.js';

export interface Scenario {
  header: TraceHeader;
  keys: readonly Key[];
  /** A run fails unless its serial output matches. */
  expect?: RegExp;
  /** Guest seconds that a run may take. */
  timeoutSeconds?: number | null;
  /** Besides those that are shipped. */
  suppressions?: readonly Suppression[];
  course?: Course;
  engine?: MachineOptions;
}

/** When keys arrive: once the guest has nothing else to do, before it asks, or the moment that a read begins. */
export const TYPINGS = ['awaited', 'ahead', 'prompt'] as const;
export type Typing = (typeof TYPINGS)[number];

/** An instruction, and the depth of the kernel stack there, which tells most of its callers apart. */
export interface CodePosition {
  address: number;
  depth: number;
}

/**
 * The first preemption of a run comes at an instruction count, as the run is known up to there. A later one comes at
 * a spot, after letting `skip` threads through, or as a system call of some kind begins. That last one lets the threads
 * that were held go on, so that their calls and this one overlap.
 */
export type Trigger = { at: number } | (CodePosition & { skip: number }) | { activity: number };

export interface Preemption {
  trigger: Trigger;
  /** How many times in a row the thread loses the CPU there. */
  turns: number;
}

export interface Schedule {
  typing: Typing;
  preemptions: Preemption[];
}

export const UNDISTURBED: Schedule = { typing: 'awaited', preemptions: [] };
