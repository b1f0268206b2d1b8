import type { MachineOptions } from '../emu/machine.js';
import { rebuildLaunch, type RebuildOptions } from '../pintos/launcher/index.js';
import type { Trace } from '../trace/reader.js';
import type { TraceHeader } from '../trace/schema.js';
import { diffConsoles } from './console-diff.js';
import { readConsole } from './console.js';
import { tryLoadSymbols } from './kernel-symbols.js';
import type { Driver, Run } from './run.js';
import { recordScript, type ScriptResult } from './script.js';

// A rebuilt kernel may be slower, but one that takes this much longer than the recording has gone astray.
const TOLERATED_SLOWDOWN = 20;
const SPARE_SECONDS = 200;
const TOLERATED_OUTPUT_GROWTH = 4;
const SPARE_OUTPUT_BYTES = 1 << 16;

export interface AgainstOptions extends MachineOptions, RebuildOptions {
  ignore?: readonly string[];
  /** What the diff calls the trace. */
  label?: string;
  /** Called before the first instruction of the new run. */
  prepare?(run: Run): void;
}

export interface AgainstResult {
  /** Empty if the rebuilt kernel behaves the same. */
  diff: string;
  /** What the user should know about the launch, a sentence each. */
  notes: string[];
  header: TraceHeader;
  rerun: ScriptResult;
}

/** Types a trace's keys on another build, and compares the two consoles. */
export function replayAgainst(trace: Trace, buildDir: string, options: AgainstOptions = {}): AgainstResult {
  const { config, kernelObjectPath, notes } = rebuildLaunch(
    trace.header.recipe,
    trace.header.config,
    buildDir,
    options,
  );
  const header = {
    ...trace.header,
    config,
    withoutKernel: undefined,
    symbols: tryLoadSymbols(kernelObjectPath, config, (note) => notes.push(note)),
  };
  const recorded = readConsole(trace);
  const limit: Driver = {
    dueAt: trace.duration * TOLERATED_SLOWDOWN + SPARE_SECONDS * config.timing.instructionsPerSecond,
    act: (run) => run.end('timeout'),
  };
  let outputAllowed = recorded.serial.length * TOLERATED_OUTPUT_GROWTH + SPARE_OUTPUT_BYTES;
  const rerun = recordScript(header, recorded.keys, {
    ...options,
    prepare(run) {
      const { drivers, machine } = run;
      options.prepare?.(run);
      drivers.push(limit);
      machine.observers.add({
        serialOutput() {
          if (--outputAllowed !== 0) return;
          limit.dueAt = machine.now;
          machine.pause();
        },
      });
    },
  });
  const ignore = [...trace.header.expectations.ignore, ...(options.ignore ?? [])];
  if (recorded.wasInterrupted) notes.push('The recording was stopped in mid-run, so later output is no difference.');
  const diff = diffConsoles(recorded, rerun, { ignore, labels: [options.label ?? 'recorded', buildDir] });
  return { diff, notes, header, rerun };
}
