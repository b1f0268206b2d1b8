// A run whose keys are all known beforehand, made in memory.
import { Machine, type MachineOptions } from '../emu/machine.js';
import type { Ending, TraceHeader } from '../trace/schema.js';
import { captureSerial, type Console } from './console.js';
import { Recorder } from './recorder.js';
import { Run } from './run.js';
import { type Key, Typist } from './typist.js';
import { Watchdog } from './watchdog.js';

export interface ScriptOptions extends MachineOptions {
  timeoutSeconds?: number | null;
  /** Called before the first instruction, to add observers and drivers. */
  prepare?(run: Run): void;
}

export interface ScriptResult extends Console {
  ending: Ending;
  keysLeft: number;
  /** The bytes of the trace. */
  trace: Uint8Array;
}

export function recordScript(header: TraceHeader, keys: readonly Key[], options: ScriptOptions = {}): ScriptResult {
  const machine = new Machine(header.config, options);
  const run = new Run(machine);
  const chunks: Uint8Array[] = [];
  const recorder = new Recorder(run, header, (bytes) => chunks.push(bytes));
  const serial = captureSerial(machine);
  const typist = new Typist(run, { endsWhenStarved: true, endsWhenIdle: true });
  typist.add(keys);
  new Watchdog(run, options.timeoutSeconds ?? null);
  options.prepare?.(run);
  const ending = run.complete();
  recorder.finish(ending);
  const screen = machine.inspector.screen();
  return { serial: serial.bytes, screen, ending, keysLeft: typist.keysLeft, trace: Buffer.concat(chunks) };
}
