// A failing schedule, in the terms of the kernel's source.
import { hex } from '../base/hex.js';
import { isSuppliedCode } from '../pintos/kernel/functions.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Ending } from '../trace/schema.js';
import type { Hold } from './preemptor.js';
import type { Typing } from './schedule.js';
import type { Trial } from './searcher.js';

/** A place where a thread was stopped. */
export interface Stop extends Pick<Hold, 'at' | 'thread' | 'locks' | 'turns' | 'others' | 'resumedAt'> {
  /** The innermost frame outside the locks, lists and console that the kernel came with. */
  place: string;
  /** Innermost first. */
  frames: string[];
}

export interface Failure {
  schedule: number;
  rules: string[];
  typing: Typing;
  /** How many times in all a stopped thread lost the CPU. */
  preemptions: number;
  stops: Stop[];
  ending: Ending['kind'];
  /** From `verify`: the accesses to one piece of data that the preemption put in the wrong order. */
  collision?: Collision;
}

export interface Collision {
  /** A variable, a member of a struct, or a sector. */
  data: string;
  /** In order of time. */
  accesses: (Pick<Stop, 'at' | 'thread' | 'place' | 'frames'> & { verb: 'reads' | 'writes' | 'frees' })[];
}

export function stopOf(hold: Hold, symbols: Symbols | null): Stop {
  const { at, thread, locks, turns, others, resumedAt, address, isInUserCode, returnAddresses } = hold;
  const code = [address, ...returnAddresses.map((next) => next - 1)];
  const describe = (addresses: number[]): string[] =>
    symbols?.describeStack(addresses) ?? addresses.map((each) => hex(each));
  const frames = isInUserCode ? [`user code at ${hex(address)}`] : describe(code);
  const own = isInUserCode ? [] : code.filter((each) => !symbols || !isSuppliedCode(symbols, each));
  const place = describe(own)[0] ?? frames[0];
  return { at, thread, place, frames, locks, turns, others, resumedAt };
}

export function failureOf({ outcome, schedule, failures }: Trial, number: number, symbols: Symbols | null): Failure {
  const stops = outcome.holds.map((hold) => stopOf(hold, symbols));
  return {
    schedule: number,
    rules: [...new Set(failures.map(({ rule }) => rule))],
    typing: schedule.typing,
    preemptions: stops.reduce((sum, { turns }) => sum + turns, 0),
    stops,
    ending: outcome.ending.kind,
  };
}
