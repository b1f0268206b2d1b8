// A machine under the rules that serves one run after another, and so compiles a kernel's code only once.
import { TIMER_IRQ } from '../../emu/board.js';
import type { MachineConfig } from '../../emu/config.js';
import { Machine, type Snapshot } from '../../emu/machine.js';
import { FUNCTIONS } from '../../pintos/kernel/functions.js';
import { isIdleThread } from '../../pintos/kernel/state.js';
import { Checker, type CheckerState } from '../../rules/checker.js';
import { endsBoot } from '../../rules/context.js';
import type { Course } from '../../rules/course.js';
import type { Symbols } from '../../symbols/symbols.js';

/** A boot spends most of its time in a loop that yields, and `list-misuse` looks at these calls in each round. */
const LIST_CALLS = [FUNCTIONS.insert, FUNCTIONS.beginList];
/** In guest seconds. */
const LONGEST_REST = 2;

export class CheckedMachine {
  readonly machine: Machine;
  readonly checker: Checker;
  private readonly powerOn: { machine: Snapshot; checker: CheckerState };
  /** Whether a whole boot has been watched, and misused no list. */
  private isBootClean: boolean | undefined;
  private activeAt = 0;
  private suspended: (() => void)[] = [];

  constructor(
    config: MachineConfig,
    private readonly symbols: Symbols | null,
    course: Course,
  ) {
    this.machine = new Machine(config);
    this.checker = new Checker(this.machine, symbols, { course });
    this.powerOn = { machine: this.machine.save(), checker: this.checker.save() };
    const noteActivity = (): void => void (this.activeAt = this.machine.now);
    this.machine.observers.add({ irq: (line) => void (line === TIMER_IRQ || noteActivity()) });
    this.checker.model?.listen({
      switched: noteActivity,
      threadCreated: (thread) => {
        if (!endsBoot(thread)) return;
        this.isBootClean ??= this.checker.findings.every(({ rule }) => rule !== 'list-misuse');
        for (const resume of this.suspended.splice(0)) resume();
      },
    });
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

  /** Each boot of a kernel does the same with its lists, so one look at that is enough. */
  restart(config: MachineConfig): void {
    const { machine, checker, powerOn, symbols } = this;
    machine.restart(config, powerOn.machine);
    checker.restore(powerOn.checker);
    this.activeAt = 0;
    if (!this.isBootClean || this.suspended.length > 0) return;
    const addresses = LIST_CALLS.flatMap((name) => symbols?.addressOf(name) ?? []);
    this.suspended = addresses.map((address) => machine.observers.suspendBreakpoints(address));
  }
}
