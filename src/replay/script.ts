// A run whose keys come from a program, recorded in memory.
import { Machine, type MachineOptions } from '../emu/machine.js';
import { isOtherSystem } from '../pintos/launcher/recipe.js';
import type { Ending, TraceHeader } from '../trace/schema.js';
import { type ByteLog } from '../base/byte-log.js';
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

export class ScriptedRun {
  readonly run: Run;
  readonly typist: Typist;
  readonly serial: ByteLog;
  private readonly recorder: Recorder;
  private readonly chunks: Uint8Array[] = [];

  constructor(header: TraceHeader, keys: readonly Key[], options: ScriptOptions = {}) {
    const run = (this.run = new Run(new Machine(header.config, options)));
    this.recorder = new Recorder(run, header, (bytes) => this.chunks.push(bytes));
    this.serial = captureSerial(run.machine);
    this.typist = new Typist(run, {
      endsWhenStarved: true,
      endsWhenIdle: true,
      isOtherSystem: isOtherSystem(header.recipe),
    });
    this.typist.add(keys);
    new Watchdog(run, options.timeoutSeconds ?? null);
    options.prepare?.(run);
  }

  complete(): ScriptResult {
    const { run, serial, typist } = this;
    const ending = run.complete();
    this.recorder.finish(ending);
    const screen = run.machine.inspector.screen();
    return { serial: serial.bytes, screen, ending, keysLeft: typist.keysLeft, trace: Buffer.concat(this.chunks) };
  }
}

export function recordScript(header: TraceHeader, keys: readonly Key[], options: ScriptOptions = {}): ScriptResult {
  return new ScriptedRun(header, keys, options).complete();
}
