// A launch as `make check` makes it, with nobody at the keyboard, and with nothing decided by the host's clock.
import { ByteLog } from '../base/byte-log.js';
import { Machine } from '../emu/machine.js';
import { finishLaunch, type LaunchPlan } from '../pintos/launcher/index.js';
import { closingLines } from '../pintos/output.js';
import { FailureWatch } from './failure-watch.js';
import { Run } from './run.js';
import { Watchdog } from './watchdog.js';

/** For a command line without -T. */
const DEFAULT_TIMEOUT_SECONDS = 60;
/** A kernel that prints for ever is stopped here, as if its time were up. */
export const MOST_OUTPUT_BYTES = 4 << 20;

/** Add a recorder or rules to it, complete it, and then call `finish`. */
export class TestRun extends Run {
  readonly output = new ByteLog();
  private readonly failures: FailureWatch | null;
  private readonly timeoutSeconds: number;
  private readonly stopCapturing: () => void;

  /** `computingRate` is as for the watchdog. A `machine` must stand at the start of the plan. */
  constructor(
    private readonly plan: LaunchPlan,
    computingRate?: number,
    machine = new Machine(plan.config),
  ) {
    super(machine);
    const { output } = this;
    this.timeoutSeconds = plan.run.timeoutSeconds ?? DEFAULT_TIMEOUT_SECONDS;
    new Watchdog(this, this.timeoutSeconds, computingRate);
    this.failures = plan.run.killOnFailure ? new FailureWatch(this) : null;
    const flood = { dueAt: Infinity, act: () => this.end('timeout') };
    this.drivers.push(flood);
    this.stopCapturing = machine.observers.add({
      serialOutput(byte: number): void {
        output.push(byte);
        if (output.length !== MOST_OUTPUT_BYTES) return;
        flood.dueAt = machine.now;
        machine.pause();
      },
    });
  }

  /** Stops watching the machine, for when it goes on to serve another run. */
  detach(): void {
    this.stopCapturing();
    this.failures?.detach();
  }

  /** Writes back the disks, gets the files of -g, and returns all that the launcher would print on stdout. */
  finish(): Uint8Array {
    const { plan, machine } = this;
    const ending = this.complete();
    const { progress } = finishLaunch(plan, machine.board.writtenSectors(), { getFiles: ending.kind === 'power-off' });
    const closing = closingLines(ending, this.failures?.cause ?? null, this.timeoutSeconds);
    const text = (lines: string[]): Buffer => Buffer.from(lines.map((line) => `${line}\n`).join(''));
    return Buffer.concat([text(plan.progress), this.output.bytes, text([...closing, ...progress])]);
  }
}
