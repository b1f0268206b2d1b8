// A launch's machine with all that acts on it or listens to it. It has touched no file and printed nothing.
import type { MachineOptions } from '../../emu/machine.js';
import type { Keyboard } from '../../emu/observers.js';
import type { LaunchPlan } from '../../pintos/launcher/index.js';
import { FailureWatch } from '../../replay/failure-watch.js';
import type { Recorder } from '../../replay/recorder.js';
import type { Run } from '../../replay/run.js';
import { type Key, Typist } from '../../replay/typist.js';
import { Watchdog } from '../../replay/watchdog.js';
import type { TraceHeader } from '../../trace/schema.js';
import { SerialOutput } from './serial-output.js';

export interface LaunchOptions {
  /** Null takes them from standard input. */
  keys: Key[] | null;
  keyboard: Keyboard;
  /** A run that fails leaves an earlier trace in its place, unless `alwaysReplaces`. */
  trace: { path: string; header: TraceHeader; alwaysReplaces?: boolean } | null;
  engine: MachineOptions;
  /** Otherwise a guest that waits for keys in vain is left to time out. */
  endsWhenStarved: boolean;
}

export interface StartedRun {
  run: Run;
  typist: Typist;
  failures: FailureWatch | null;
  serial: SerialOutput;
  /** For a run that is being recorded already: sends all of its trace to `write`. */
  record?(write: (bytes: Uint8Array) => void): Recorder;
}

/** `isLive` if a person types the keys. */
export function startRun(
  run: Run,
  plan: LaunchPlan,
  { keyboard, endsWhenStarved }: Pick<LaunchOptions, 'keyboard' | 'endsWhenStarved'>,
  isLive: boolean,
): StartedRun {
  const { timeoutSeconds, killOnFailure, vga } = plan.run;
  const typist = new Typist(run, {
    keyboard,
    isEager: isLive,
    isOtherSystem: plan.family === 'plain',
    endsWhenStarved: !isLive && endsWhenStarved,
    endsWhenIdle: !isLive && timeoutSeconds === null,
  });
  new Watchdog(run, timeoutSeconds);
  const failures = killOnFailure ? new FailureWatch(run) : null;
  const serial = new SerialOutput();
  if (plan.run.serial && vga !== 'terminal') run.machine.observers.add(serial);
  return { run, typist, failures, serial };
}
