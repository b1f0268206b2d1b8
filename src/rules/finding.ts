import type { Ending } from '../trace/schema.js';

export interface NamedStack {
  /** Whose stack it is, and at what moment. */
  title: string;
  /** Innermost first, each as `function (file:line)`. */
  frames: string[];
  /** How many of the last frames are a user program's, if any are. */
  userFrames?: number;
  /** The instruction count, for an allocation or a free. */
  at?: number;
}

/** One fault of the kernel can be reached from many places in a program. */
export function kernelFramesOf({ frames, userFrames = 0 }: NamedStack): string[] {
  return frames.slice(0, frames.length - userFrames);
}

/** A broken rule. This is also its JSON form, so keys may be added but never changed. */
export interface Finding {
  rule: string;
  /** What was expected and what happened, in the student's terms. */
  message: string;
  /** The instruction count. */
  at: number;
  /** The process or thread, by name. */
  thread?: string;
  /** What to do next. */
  advice?: string;
  stacks?: NamedStack[];
  /** The kernel author's own line that the finding is about, as `function (file:line)`. */
  place?: string;
  /** The memory that it is about. */
  address?: number;
  /** How often the same fault was seen, if more than once. */
  count?: number;
}

/** A rule that could not be applied to a run. */
export interface RuleOff {
  rule: string;
  reason: string;
}

/** Rules that observe a machine from the moment that they are made. */
export interface RuleSet<State = unknown> {
  /** What has been found so far. */
  readonly findings: readonly Finding[];
  /** Judges what can only be judged at the end. The ending is null for a trace that was cut short. */
  finish(ending: Ending | null): void;
  /** Goes with a snapshot of the machine, so that many runs can start from one boot. */
  save(): State;
  /** The same state may be restored many times. */
  restore(state: State): void;
}

/** These say that something could go wrong, not that it did. */
export function isHazard({ rule }: Finding): boolean {
  return rule === 'data-race' || rule === 'lock-order' || rule === 'leak';
}

/** These say how a run ended, and often follow from another finding. */
export function isSymptom({ rule }: Finding): boolean {
  return rule === 'panic' || rule === 'triple-fault' || rule === 'hang';
}
