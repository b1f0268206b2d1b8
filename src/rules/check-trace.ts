import type { Machine, MachineOptions } from '../emu/machine.js';
import { returnMachine, takeMachine } from '../replay/machine-cache.js';
import { type Mismatch, Replay } from '../replay/player.js';
import { symbolsOf } from '../replay/trace-symbols.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import { Checker, type CheckerOptions, type CheckReport } from './checker.js';

export interface CheckTraceOptions extends CheckerOptions, MachineOptions {
  /** In place of those that the trace holds; null for none. */
  symbols?: Symbols | null;
  /** Called before the first instruction, to add observers. The machine then stays the caller's. */
  prepare?(machine: Machine, checker: Checker): void;
  /** Called after the last. */
  conclude?(checker: Checker): void;
}

export interface TraceCheck extends CheckReport {
  /** Where the replay left the trace. The report then covers only what came before, and is no pass. */
  mismatch: Mismatch | null;
}

/** Replays a trace exactly, under every rule. */
export function checkTrace(trace: Trace, options: CheckTraceOptions = {}): TraceCheck {
  const { jit, fastForward, symbols = symbolsOf(trace.header) } = options;
  const machine = takeMachine(trace.requireKernel().header.config, options, symbols);
  const replay = new Replay(trace, options, machine);
  const checker = new Checker(machine, symbols, options);
  options.prepare?.(machine, checker);
  const mismatch = replay.complete();
  checker.finish(mismatch ? null : (trace.end?.ending ?? null));
  checker.locate(trace, { jit, fastForward });
  const report = { ...checker.report(), mismatch };
  options.conclude?.(checker);
  if (!options.prepare) returnMachine(machine);
  return report;
}
