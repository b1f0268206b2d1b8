// A machine under the rules that serves one run after another, and so compiles a kernel's code only once.
import { TIMER_IRQ } from '../../emu/board.js';
import type { MachineConfig } from '../../emu/config.js';
import { Machine } from '../../emu/machine.js';
import { isIdleThread } from '../../pintos/kernel/state.js';
import { Checker, type CheckerState } from '../../rules/checker.js';
import type { Course } from '../../rules/course.js';
import type { Symbols } from '../../symbols/symbols.js';

/** In guest seconds. */
const LONGEST_REST = 2;

export class CheckedMachine {
  readonly machine: Machine;
  readonly checker: Checker;
  private readonly powerOn: CheckerState;
  private activeAt = 0;

  constructor(config: MachineConfig, symbols: Symbols | null, course: Course) {
    this.machine = new Machine(config);
    this.checker = new Checker(this.machine, symbols, { course });
    this.powerOn = this.checker.save();
    const noteActivity = (): void => void (this.activeAt = this.machine.now);
    this.machine.observers.add({ irq: (line) => void (line === TIMER_IRQ || noteActivity()) });
    this.checker.model?.listen({ switched: noteActivity });
  }

  /** Every thread has been blocked for a while, and none of them for the timer. Nothing is left that could wake one. */
  get hasHung(): boolean {
    const { machine, checker } = this;
    const { model } = checker;
    if (!model?.current || !isIdleThread(model.current)) return false;
    if (machine.now - this.activeAt < LONGEST_REST * machine.clock.instructionsPerSecond) return false;
    return model.threads().every((thread) => {
      const kind = model.waitOf(thread)?.kind;
      return isIdleThread(thread) || (kind !== undefined && kind !== 'timer');
    });
  }

  restart(config: MachineConfig): void {
    this.machine.restart(config);
    this.checker.restore(this.powerOn);
    this.activeAt = 0;
  }
}
