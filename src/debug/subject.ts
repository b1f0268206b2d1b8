import type { Machine } from '../emu/machine.js';
import { ByteLog } from '../base/byte-log.js';
import { describeEnding } from '../replay/endings.js';
import type { Run } from '../replay/run.js';
import { codeDescriber } from '../replay/trace-symbols.js';
import type { Symbols } from '../symbols/symbols.js';
import { Gaps, type GapsState } from './gaps.js';
import { Threads, type ThreadsState } from './threads.js';

/** A job that may be long. It yields often, and may be abandoned wherever it does. */
export type Work<Result = void> = Generator<void, Result, void>;

/**
 * A position is a time on the clock. A hardware interrupt takes no time, so the moment after it is taken and before
 * its handler's first instruction is that time plus this.
 */
export const IN_HANDLER = 0.5;

export interface SubjectState {
  gaps: GapsState;
  threads: ThreadsState;
  serialLength: number;
}

/** A run under the debugger, and what is watched in it from its start. */
export abstract class Subject {
  readonly machine: Machine;
  readonly gaps: Gaps;
  readonly threads: Threads;
  readonly serial = new ByteLog();

  constructor(
    readonly run: Run,
    readonly symbols: Symbols | null,
  ) {
    this.machine = run.machine;
    this.gaps = new Gaps(run);
    this.threads = new Threads(run.machine, symbols);
    run.machine.observers.add({ serialOutput: (byte) => this.serial.push(byte) });
  }

  get position(): number {
    const { now, lastInterruptAt } = this.machine;
    return lastInterruptAt === now ? now + IN_HANDLER : now;
  }

  /** Goes some of the way to `until`, and returns at once if the machine is paused. */
  abstract advance(until: number): void;

  /** Empty until the run has ended. */
  describeEnding(): string {
    return this.run.ending ? describeEnding(this.run.ending, codeDescriber(this.symbols)) : '';
  }

  protected saveWatchers(): SubjectState {
    return { gaps: this.gaps.save(), threads: this.threads.save(), serialLength: this.serial.length };
  }

  protected restoreWatchers(state: SubjectState): void {
    this.gaps.restore(state.gaps);
    this.threads.restore(state.threads);
    // The same bytes are written each time, so those beyond the length are still right.
    this.serial.length = state.serialLength;
  }
}
