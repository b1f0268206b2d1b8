// A worker would be idle while make checks a test. It runs the next ones instead, in memory. A run is decided by its
// plan, so if make then asks for that very plan, the result is the one that a fresh run would give.
import { isDeepStrictEqual } from 'node:util';
import type { ChangedSectors, LaunchPlan } from '../../pintos/launcher/index.js';
import { parseLauncherArguments, planLaunch } from '../../pintos/launcher/index.js';
import { returnMachine, takeMachine } from '../../replay/machine-cache.js';
import { Recorder } from '../../replay/recorder.js';
import { Run } from '../../replay/run.js';
import type { TraceHeader } from '../../trace/schema.js';
import type { SerialOutput } from '../launch/serial-output.js';
import { type StartedRun, startRun } from '../launch/started-run.js';
import { ENVIRONMENT } from '../launcher-environment.js';
import { pintosOptions } from '../launch/pintos-options.js';
import { headerOf } from '../trace-header.js';

/** The launcher's arguments for each test in a build folder, in make's order. */
export interface Forecast {
  cwd: string;
  launches: string[][];
}

/** All that is left of a run that has powered off. */
export interface FinishedRun {
  serial: SerialOutput;
  changed: ChangedSectors;
  trace: Uint8Array[];
}

interface EarlyRun {
  /** In the forecast. */
  index: number;
  plan: LaunchPlan;
  header: TraceHeader | null;
  state: StartedRun | FinishedRun;
}

const MOST_RUNS_AHEAD = 16;
/** In instructions, and in milliseconds: a request waits no longer than this. */
const BATCH = 200_000;
const TURN_MS = 1;
/** A test that takes longer may never end, and its output lies in memory. It waits until it is asked for. */
const MOST_MS_A_RUN = 3000;

export class RunAhead {
  private forecast: Forecast = { cwd: '', launches: [] };
  /** The index of the test to start next. */
  private next = 0;
  /** Only the last can be unfinished. */
  private runs: EarlyRun[] = [];
  /** Takes the unfinished run a turn further, and says whether it wants another. */
  private takeTurn: (() => boolean) | null = null;
  private scheduled: NodeJS.Immediate | undefined;
  private lastRequest: readonly string[] = [];

  expect(forecast: Forecast): void {
    this.drop(Infinity);
    this.forecast = forecast;
    this.next = this.indexOf(this.lastRequest) + 1;
  }

  /** Works until `pause`, or until it can get no further. */
  resume(): void {
    this.pause();
    this.scheduled = setImmediate(() => {
      try {
        if (this.takeTurn ? this.takeTurn() : this.startNext()) this.resume();
      } catch {
        // The run that make asks for will meet the same error, and report it.
        if (this.takeTurn) this.runs.pop();
        this.takeTurn = null;
      }
    });
  }

  pause(): void {
    clearImmediate(this.scheduled);
  }

  /** Whether these are the arguments of a test. Its line in the Makefile then opens its two files for it alone. */
  isTest(argv: readonly string[]): boolean {
    return process.cwd() === this.forecast.cwd && this.indexOf(argv) >= 0;
  }

  /** The run of this plan, if there is one. Those before it will not be asked for. */
  take(argv: readonly string[], plan: LaunchPlan, header: TraceHeader | null): EarlyRun['state'] | undefined {
    const index = this.indexOf((this.lastRequest = argv));
    const early = this.runs.find((each) => each.index === index);
    if (early && isSamePlan(early.plan, plan) && isSameHeader(early.header, header)) {
      this.runs = this.runs.filter((each) => each.index > index);
      if (this.runs.length === 0) this.takeTurn = null;
      return early.state;
    }
    // The files have changed, or make goes another way. This run needs the machine.
    this.drop(index);
    return undefined;
  }

  private indexOf(argv: readonly string[]): number {
    return this.forecast.launches.findIndex((args) => isDeepStrictEqual(args, argv));
  }

  /** Starts afresh after that test. */
  private drop(index: number): void {
    const last = this.runs.at(-1)?.state;
    if (last && 'run' in last) returnMachine(last.run.machine);
    this.runs = [];
    this.takeTurn = null;
    this.next = index < 0 ? Infinity : index + 1;
  }

  private startNext(): boolean {
    const { cwd, launches } = this.forecast;
    const index = this.next;
    if (index >= launches.length || this.runs.length >= MOST_RUNS_AHEAD) return false;
    const options = parseLauncherArguments(launches[index]);
    const plan = planLaunch(options, { cwd });
    if (!isUnattended(plan)) return false;
    const header = process.env[ENVIRONMENT.traces] ? headerOf(plan, () => {}) : null;
    const launchOptions = pintosOptions(options, plan);
    const run = new Run(takeMachine(plan.config, launchOptions.engine, plan.kernelPath));
    const started = startRun(run, plan, launchOptions, false);
    const trace: Uint8Array[] = [];
    let write = (bytes: Uint8Array): void => void trace.push(Buffer.from(bytes));
    const recorder = header && new Recorder(run, header, (bytes) => write(bytes));
    if (recorder) started.record = (toFile) => (trace.forEach((write = toFile)), recorder);
    const early: EarlyRun = { index, plan, header, state: started };
    this.runs.push(early);
    this.next++;

    let spentMs = 0;
    this.takeTurn = (): boolean => {
      if (spentMs >= MOST_MS_A_RUN) return false;
      spentMs += advance(run);
      // Any other ending has to be explained, which takes the machine.
      if (run.ending?.kind !== 'power-off') return !run.ending;
      run.end('quit');
      recorder?.finish(run.ending);
      early.state = { serial: started.serial, changed: run.machine.board.writtenSectors(), trace };
      returnMachine(run.machine);
      this.takeTurn = null;
      return true;
    };
    return true;
  }
}

/** One turn. Gives the milliseconds that it took. */
function advance(run: Run): number {
  const start = performance.now();
  while (!run.ending && performance.now() - start < TURN_MS) run.advance(run.machine.now + BATCH);
  return performance.now() - start;
}

/** A disk that is a file is made anew, or written, just before its test. */
function isUnattended({ run, family, diskFiles }: LaunchPlan): boolean {
  const isShown = run.realtime || run.debugger !== 'none' || run.vga !== 'none';
  return run.boot && !isShown && family !== 'plain' && diskFiles.length === 0;
}

function isSameHeader(a: TraceHeader | null, b: TraceHeader | null): boolean {
  return isDeepStrictEqual(a && { ...a, config: null }, b && { ...b, config: null });
}

function isSamePlan(a: LaunchPlan, b: LaunchPlan): boolean {
  return isDeepStrictEqual(withoutBlanks(a), withoutBlanks(b));
}

/** To read megabytes of zeros would make the host find memory for them. */
function withoutBlanks(plan: LaunchPlan): object {
  const disks = plan.config.disks.map((disk, drive) => {
    const blanks = plan.blanks.filter((blank) => blank.drive === drive).sort((a, b) => a.start - b.start);
    const starts = [0, ...blanks.map(({ start, size }) => start + size)];
    return disk && [disk.length, ...starts.map((start, index) => disk.subarray(start, blanks[index]?.start))];
  });
  return { ...plan, config: { ...plan.config, disks } };
}
