import type { Machine, MachineOptions } from '../emu/machine.js';
import { type Mismatch, Replay } from '../replay/player.js';
import { symbolsOf } from '../replay/trace-symbols.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import { Checker, type CheckerOptions, type CheckReport } from './checker.js';

export interface CheckTraceOptions extends CheckerOptions, MachineOptions {
  /** In place of those that the trace holds; null for none. */
  symbols?: Symbols | null;
  /** Called before the first instruction, to add observers. */
  prepare?(machine: Machine, checker: Checker): void;
}

export interface TraceCheck extends CheckReport {
  /** Where the replay left the trace. The report then covers only what came before, and is no pass. */
  mismatch: Mismatch | null;
}

/** Replays a trace exactly, under every rule. */
export function checkTrace(trace: Trace, options: CheckTraceOptions = {}): TraceCheck {
  const { jit, fastForward, symbols = symbolsOf(trace.header) } = options;
  const replay = new Replay(trace, { jit, fastForward });
  const checker = new Checker(replay.machine, symbols, options);
  options.prepare?.(replay.machine, checker);
  const mismatch = replay.complete();
  checker.finish(mismatch ? null : (trace.end?.ending ?? null));
  checker.locate(trace, { jit, fastForward });
  return { ...checker.report(), mismatch };
}
