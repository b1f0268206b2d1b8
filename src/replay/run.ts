import { NEVER } from '../emu/clock.js';
import type { Input, Machine } from '../emu/machine.js';
import type { Ending, OUTSIDE_ENDINGS } from '../trace/schema.js';

/**
 * Acts on a run from outside: types keys, stalls the CPU, takes hashes, ends it. It acts only at times of its own
 * choosing, so how the run is cut into batches makes no difference to it.
 */
export interface Driver {
  /** An observer that brings this forward must also pause the machine. */
  dueAt: number;
  /** Must move `dueAt` on, unless it ends the run or leaves it `isWaitingForHost`. */
  act(run: Run): void;
}

/** The one run loop. Recording, replay, check, explore and debug differ only in their drivers and observers. */
export class Run {
  ending: Ending | null = null;
  /** Set by a driver that cannot go on without the host. `advance` returns, and asks it again next time. */
  isWaitingForHost = false;
  /** Due drivers act in this order. */
  readonly drivers: Driver[] = [];
  /** Each is told of an input just before the machine gets it. */
  readonly inputListeners: ((input: Input) => void)[] = [];

  constructor(readonly machine: Machine) {}

  /** Goes on until the clock shows `until`, the run ends, the machine is paused, or a driver waits for the host. */
  advance(until = NEVER): void {
    const { machine } = this;
    this.isWaitingForHost = false;
    while (!this.ending) {
      let next = until;
      for (const driver of this.drivers) {
        if (driver.dueAt <= machine.now) driver.act(this);
        if (this.ending || this.isWaitingForHost) return;
        next = Math.min(next, driver.dueAt);
      }
      if (machine.now >= until) return;
      machine.run(next);
      this.ending ??= machine.stop;
      if (machine.isPaused) return;
    }
  }

  /** Runs to the end, through any pause. Some driver must see to it that there is one. */
  complete(): Ending {
    while (!this.ending) this.advance();
    return this.ending;
  }

  apply(input: Input): void {
    for (const listener of this.inputListeners) listener(input);
    this.machine.apply(input);
  }

  end(kind: (typeof OUTSIDE_ENDINGS)[number]): void {
    const { machine } = this;
    // A pause can leave alarms due that have not rung. A replay that runs to this time rings them.
    machine.run(machine.now);
    this.ending ??= machine.stop ?? { kind, eip: machine.inspector.eip };
  }
}
