// Makes the kernel's own scheduler take the CPU from a thread, by holding the CPU still until its time slice is used up.
import { TIMER_IRQ } from '../emu/board.js';
import { NEVER } from '../emu/clock.js';
import { USER_RING } from '../emu/cpu/constants.js';
import { TR } from '../emu/cpu/cpu.js';
import { TSS_ESP0 } from '../emu/cpu/descriptors.js';
import { EBP, ESP, PAGE_MASK } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { Observer, Unsubscribe } from '../emu/observers.js';
import { FUNCTIONS } from '../pintos/kernel/functions.js';
import type { KernelModel } from '../pintos/kernel/model.js';
import { type SystemCall, SystemCalls } from '../pintos/system-calls.js';
import { threadLabel, threadOnCpu } from '../pintos/threads.js';
import type { Driver, Run } from '../replay/run.js';
import type { Symbols } from '../symbols/symbols.js';
import { activityOf } from './activities.js';
import type { CodePosition, Preemption } from './schedule.js';
import type { SleepWatch } from './sleep-watch.js';

/** A slice is four ticks. A thread that still runs after this many has no rival, or outranks them all. */
export const MOST_TICKS_A_TURN = 12;
/** Other devices end stalls too, and a timer need not be on its usual line. */
const MOST_STALLS_A_TURN = 400;
/** Longer than the slowest tick. */
const STALL_SECONDS = 2;
/** How far a preemption is put off when it comes where interrupts are off. */
const MOST_POSTPONEMENT = 2000;
const MOST_FRAMES = 12;

/** A preemption as it happened. */
export interface Hold extends CodePosition {
  /** Its place in the schedule. */
  index: number;
  at: number;
  thread: string;
  /** Of the thread's kernel stack. */
  page: number;
  /** Those that it held. Null if the kernel's locks are not followed. */
  locks: string[] | null;
  isInUserCode: boolean;
  returnAddresses: number[];
  /** How many times another thread got the CPU. With none, the thread was only delayed. */
  turns: number;
  /** The threads that ran meanwhile, in order of first appearance. */
  others: string[];
  /** One of the scenario's threads was in `timer_sleep` meanwhile. */
  overlapsSleep: boolean;
  /** Null if the run ended first. */
  resumedAt: number | null;
}

interface ActiveHold {
  hold: Hold;
  stackPointer: number;
  turnsWanted: number;
  ticks: number;
  stalls: number;
  hasSwitched: boolean;
}

/** Whether a stall now would be ended by an interrupt that comes before the next instruction, in a replay too. */
export function canStall({ cpu, lastInterruptAt, now }: Machine): boolean {
  return cpu.interruptsEnabled && !cpu.isInShadow && lastInterruptAt !== now;
}

export function stackDepth({ inspector }: Machine): number {
  return inspector.kernelStackAddress & PAGE_MASK;
}

/** Until the next interrupt. */
export function stall(run: Run): void {
  run.apply({ type: 'stall', duration: STALL_SECONDS * run.machine.clock.instructionsPerSecond });
}

/** A hold of the running thread that begins now. */
export function holdHere(machine: Machine, symbols: Symbols | null, model: KernelModel | null): Hold {
  const { inspector } = machine;
  const [page, address] = [threadOnCpu(machine), inspector.eip];
  const isInUserCode = machine.cpu.ring === USER_RING;
  const readWord = inspector.readWord.bind(inspector);
  const callers = isInUserCode
    ? []
    : symbols?.backtrace(address, inspector.register(EBP), inspector.register(ESP), readWord, MOST_FRAMES);
  return {
    index: 0,
    at: machine.now,
    thread: threadLabel(machine, page, symbols),
    page,
    locks: model?.current ? model.locksOnCpu().map((lock) => model.labelOf(lock)) : null,
    address,
    depth: stackDepth(machine),
    isInUserCode,
    returnAddresses: callers ?? [],
    turns: 0,
    others: [],
    overlapsSleep: false,
    resumedAt: null,
  };
}

/** Carries out the preemptions of one run. Each is armed when the one before it has begun. */
export class Preemptor implements Driver, Observer {
  dueAt = NEVER;
  readonly holds: Hold[] = [];
  private readonly machine: Machine;
  private activeHolds: ActiveHold[] = [];
  /** The hold whose thread has just come back to its instruction. */
  private returned: ActiveHold | null = null;
  private next = 0;
  private startsAt = NEVER;
  private disarm: Unsubscribe | null = null;
  private readonly stops: Unsubscribe[];
  private lastPage = 0;

  constructor(
    run: Run,
    private readonly preemptions: readonly Preemption[],
    private readonly symbols: Symbols | null,
    private readonly model: KernelModel | null,
    private readonly sleepWatch: SleepWatch | null,
  ) {
    const { observers, inspector } = (this.machine = run.machine);
    this.stops = [observers.add(this)];
    // Without this, a thread that runs only in the kernel and touches no device goes unnoticed.
    const switchThreads = symbols?.addressOf(FUNCTIONS.switchThreads);
    if (switchThreads !== undefined) {
      const reached = (): void => {
        if (this.activeHolds.length > 0) this.see(inspector.readWord(inspector.register(ESP) + 8) ?? this.lastPage);
      };
      this.stops.push(observers.breakAt(switchThreads, { reached }));
    } else {
      // A kernel with user programs puts each new thread's stack in the TSS.
      const start = (run.machine.cpu.segments[TR].base + TSS_ESP0) >>> 0;
      const hit = (): void => this.see(threadOnCpu(this.machine));
      this.stops.push(observers.watch({ start, end: start + 1, reads: false, writes: true, hit }));
    }
    if (sleepWatch?.sleepAddress !== undefined) {
      const reached = (): void => {
        for (const { hold } of this.activeHolds) hold.overlapsSleep ||= sleepWatch.isScenarioRunning;
      };
      this.stops.push(observers.breakAt(sleepWatch.sleepAddress, { reached }));
    }
    run.drivers.push(this);
    this.arm();
  }

  detach(): void {
    this.disarm?.();
    for (const stop of this.stops) stop();
  }

  act(run: Run): void {
    const { machine, returned } = this;
    this.returned = null;
    if (returned) {
      if (canStall(machine) && this.isAt(returned)) this.stall(run, returned);
      else this.release(returned);
    } else if (canStall(machine) && !machine.cpu.isHalted) {
      this.stall(run, this.beginHold());
      this.next++;
      this.arm();
    } else if (machine.now - this.startsAt >= MOST_POSTPONEMENT) {
      this.next++;
      this.arm();
    }
    this.dueAt = Math.max(this.startsAt, machine.now + 1);
  }

  irq(line: number): void {
    if (line === TIMER_IRQ) for (const active of this.activeHolds) active.ticks++;
  }

  interrupt(): void {
    if (this.activeHolds.length > 0) this.see(threadOnCpu(this.machine));
  }

  interruptReturn(): void {
    if (this.activeHolds.length === 0) return;
    this.see(threadOnCpu(this.machine));
    const active = this.activeHolds.find((candidate) => this.isAt(candidate));
    if (!active) return;
    if (active.hasSwitched) Object.assign(active, { ticks: 0, stalls: 0, hasSwitched: false });
    const isHopeless = active.ticks >= MOST_TICKS_A_TURN || active.stalls >= MOST_STALLS_A_TURN;
    if (isHopeless || active.hold.turns >= active.turnsWanted) return this.release(active);
    this.returned = active;
    this.dueAt = this.machine.now;
    this.machine.pause();
  }

  private arm(): void {
    const trigger = this.preemptions[this.next]?.trigger;
    this.disarm?.();
    this.disarm = null;
    this.startsAt = this.dueAt = trigger && 'at' in trigger ? trigger.at : NEVER;
    if (!trigger || 'at' in trigger) return;
    this.disarm = 'activity' in trigger ? this.awaitCall(trigger.activity) : this.awaitPosition(trigger);
  }

  private awaitCall(activity: number): Unsubscribe {
    const { machine } = this;
    const entered = (call: SystemCall): void => {
      if (activityOf(call) !== activity || this.startsAt !== NEVER) return;
      if (this.activeHolds.some(({ hold }) => hold.page === call.thread)) return;
      for (const active of this.activeHolds) active.turnsWanted = 0;
      this.startsAt = this.dueAt = machine.now;
      machine.pause();
    };
    return machine.observers.add(new SystemCalls(machine, { entered }));
  }

  private awaitPosition(trigger: CodePosition & { skip: number }): Unsubscribe {
    const { machine } = this;
    let { skip } = trigger;
    return machine.observers.breakAt(trigger.address, {
      shouldPause: () => {
        if (!canStall(machine) || stackDepth(machine) !== trigger.depth || skip-- > 0) return false;
        this.startsAt = this.dueAt = machine.now;
        return true;
      },
    });
  }

  private beginHold(): ActiveHold {
    const { machine } = this;
    const overlapsSleep = this.sleepWatch?.isAnyAsleep ?? false;
    const hold = { ...holdHere(machine, this.symbols, this.model), index: this.next, overlapsSleep };
    const stackPointer = machine.inspector.register(ESP);
    const turnsWanted = this.preemptions[this.next].turns;
    const active = { hold, stackPointer, turnsWanted, ticks: 0, stalls: 0, hasSwitched: false };
    this.see(hold.page);
    this.holds.push(hold);
    this.activeHolds.push(active);
    return active;
  }

  private stall(run: Run, active: ActiveHold): void {
    active.stalls++;
    stall(run);
  }

  private release(active: ActiveHold): void {
    active.hold.resumedAt = this.machine.now;
    this.activeHolds = this.activeHolds.filter((other) => other !== active);
  }

  private isAt({ hold: { address, page }, stackPointer }: ActiveHold): boolean {
    const { inspector } = this.machine;
    return inspector.eip === address && inspector.register(ESP) === stackPointer && threadOnCpu(this.machine) === page;
  }

  /** Notes which thread is running. */
  private see(page: number): void {
    if (page === this.lastPage) return;
    this.lastPage = page;
    for (const active of this.activeHolds) {
      if (active.hold.page === page) continue;
      if (!active.hasSwitched) active.hold.turns++;
      active.hasSwitched = true;
      const label = threadLabel(this.machine, page, this.symbols);
      if (!active.hold.others.includes(label)) active.hold.others.push(label);
    }
  }
}
