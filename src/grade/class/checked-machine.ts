// A machine under the rules that serves one run after another, and so compiles a kernel's code only once.
import type { MachineConfig } from '../../emu/config.js';
import { Machine, type Snapshot } from '../../emu/machine.js';
import { FUNCTIONS } from '../../pintos/kernel/functions.js';
import { Checker, type CheckerState } from '../../rules/checker.js';
import { endsBoot } from '../../rules/context.js';
import type { Course } from '../../rules/course.js';
import type { Symbols } from '../../symbols/symbols.js';

/** A boot spends most of its time in a loop that yields, and `list-misuse` looks at these calls in each round. */
const LIST_CALLS = [FUNCTIONS.insert, FUNCTIONS.beginList];

export class CheckedMachine {
  readonly machine: Machine;
  readonly checker: Checker;
  private readonly powerOn: { machine: Snapshot; checker: CheckerState };
  /** Whether a whole boot has been watched, and misused no list. */
  private isBootClean: boolean | undefined;
  private suspended: (() => void)[] = [];

  constructor(
    config: MachineConfig,
    private readonly symbols: Symbols | null,
    course: Course,
  ) {
    this.machine = new Machine(config);
    this.checker = new Checker(this.machine, symbols, { course });
    this.powerOn = { machine: this.machine.save(), checker: this.checker.save() };
    this.checker.model?.listen({
      threadCreated: (thread) => {
        if (!endsBoot(thread)) return;
        this.isBootClean ??= this.checker.findings.every(({ rule }) => rule !== 'list-misuse');
        for (const resume of this.suspended.splice(0)) resume();
      },
    });
  }

  /** Each boot of a kernel does the same with its lists, so one look at that is enough. */
  restart(config: MachineConfig): void {
    const { machine, checker, powerOn, symbols } = this;
    machine.restart(config, powerOn.machine);
    checker.restore(powerOn.checker);
    if (!this.isBootClean || this.suspended.length > 0) return;
    const addresses = LIST_CALLS.flatMap((name) => symbols?.addressOf(name) ?? []);
    this.suspended = addresses.map((address) => machine.observers.suspendBreakpoints(address));
  }
}
