// Makes the kernel's own scheduler take the CPU from a thread, by holding the CPU still until its time slice is used up.
import { TIMER_IRQ } from '../../emu/board.js';
import { NEVER } from '../../emu/clock.js';
import { USER_RING } from '../../emu/cpu/constants.js';
import { TR } from '../../emu/cpu/cpu.js';
import { TSS_ESP0 } from '../../emu/cpu/descriptors.js';
import { EBP, ESP, PAGE_MASK } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import type { Observer, Unsubscribe } from '../../emu/observers.js';
import type { KernelModel } from '../../pintos/kernel/model.js';
import { runningThread, type SystemCall, SystemCalls } from '../../pintos/system-calls.js';
import type { Driver, Run } from '../../replay/run.js';
import type { Symbols } from '../../symbols/symbols.js';
import { activityOf } from './activities.js';
import type { Preemption, Spot } from './schedule.js';
import type { Sleepers } from './sleepers.js';
import { threadLabel } from './thread-label.js';

/** A slice is four ticks. A thread that still runs after this many has no rival, or outranks them all. */
const MOST_TICKS_A_TURN = 12;
/** Other devices end stalls too, and a timer need not be on its usual line. */
const MOST_STALLS_A_TURN = 400;
/** Longer than the slowest tick. */
const STALL_SECONDS = 2;
/** How far a preemption is put off when it comes where interrupts are off. */
const MOST_POSTPONEMENT = 2000;
const MOST_FRAMES = 12;

/** A preemption as it happened. */
export interface Hold extends Spot {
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

interface Grip {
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

/** Carries out the preemptions of one run. Each is armed when the one before it has begun. */
export class Preemptor implements Driver, Observer {
  dueAt = NEVER;
  readonly holds: Hold[] = [];
  private readonly machine: Machine;
  private grips: Grip[] = [];
  /** The grip whose thread has just come back to its instruction. */
  private returned: Grip | null = null;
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
    private readonly sleepers: Sleepers | null,
  ) {
    const { observers, inspector } = (this.machine = run.machine);
    this.stops = [observers.add(this)];
    // Without this, a thread that runs only in the kernel and touches no device goes unnoticed.
    const switchThreads = symbols?.addressOf('switch_threads');
    if (switchThreads !== undefined) {
      const reached = (): void => {
        if (this.grips.length > 0) this.see(inspector.readWord(inspector.register(ESP) + 8) ?? this.lastPage);
      };
      this.stops.push(observers.breakAt(switchThreads, { reached }));
    } else {
      // A kernel with user programs puts each new thread's stack in the TSS.
      const start = (run.machine.cpu.segments[TR].base + TSS_ESP0) >>> 0;
      const hit = (): void => this.see(runningThread(this.machine));
      this.stops.push(observers.watch({ start, end: start + 1, reads: false, writes: true, hit }));
    }
    if (sleepers?.sleepAddress !== undefined) {
      const reached = (): void => {
        for (const { hold } of this.grips) hold.overlapsSleep ||= sleepers.isScenarioRunning;
      };
      this.stops.push(observers.breakAt(sleepers.sleepAddress, { reached }));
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
      this.stall(run, this.grip());
      this.next++;
      this.arm();
    } else if (machine.now - this.startsAt >= MOST_POSTPONEMENT) {
      this.next++;
      this.arm();
    }
    this.dueAt = Math.max(this.startsAt, machine.now + 1);
  }

  irq(line: number): void {
    if (line === TIMER_IRQ) for (const grip of this.grips) grip.ticks++;
  }

  interrupt(): void {
    if (this.grips.length > 0) this.see(runningThread(this.machine));
  }

  interruptReturn(): void {
    if (this.grips.length === 0) return;
    this.see(runningThread(this.machine));
    const grip = this.grips.find((candidate) => this.isAt(candidate));
    if (!grip) return;
    if (grip.hasSwitched) Object.assign(grip, { ticks: 0, stalls: 0, hasSwitched: false });
    const isHopeless = grip.ticks >= MOST_TICKS_A_TURN || grip.stalls >= MOST_STALLS_A_TURN;
    if (isHopeless || grip.hold.turns >= grip.turnsWanted) return this.release(grip);
    this.returned = grip;
    this.dueAt = this.machine.now;
    this.machine.pause();
  }

  private arm(): void {
    const trigger = this.preemptions[this.next]?.trigger;
    this.disarm?.();
    this.disarm = null;
    this.startsAt = this.dueAt = trigger && 'at' in trigger ? trigger.at : NEVER;
    if (!trigger || 'at' in trigger) return;
    this.disarm = 'activity' in trigger ? this.awaitCall(trigger.activity) : this.awaitSpot(trigger);
  }

  private awaitCall(activity: number): Unsubscribe {
    const { machine } = this;
    const entered = (call: SystemCall): void => {
      if (activityOf(call) !== activity || this.startsAt !== NEVER) return;
      if (this.grips.some(({ hold }) => hold.page === call.thread)) return;
      for (const grip of this.grips) grip.turnsWanted = 0;
      this.startsAt = this.dueAt = machine.now;
      machine.pause();
    };
    return machine.observers.add(new SystemCalls(machine, { entered }));
  }

  private awaitSpot(trigger: Spot & { skip: number }): Unsubscribe {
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

  private grip(): Grip {
    const { machine, symbols, model } = this;
    const { inspector } = machine;
    const [page, address, stackPointer] = [runningThread(machine), inspector.eip, inspector.register(ESP)];
    const isInUserCode = machine.cpu.ring === USER_RING;
    const readWord = inspector.readWord.bind(inspector);
    const callers = isInUserCode
      ? []
      : symbols?.backtrace(address, inspector.register(EBP), stackPointer, readWord, MOST_FRAMES);
    const hold: Hold = {
      index: this.next,
      at: machine.now,
      thread: threadLabel(machine, page),
      page,
      locks: model?.current?.held.map((lock) => model.nameOfObject(lock)) ?? null,
      address,
      depth: stackDepth(machine),
      isInUserCode,
      returnAddresses: callers ?? [],
      turns: 0,
      others: [],
      overlapsSleep: this.sleepers?.isAnyAsleep ?? false,
      resumedAt: null,
    };
    const turnsWanted = this.preemptions[this.next].turns;
    const grip = { hold, stackPointer, turnsWanted, ticks: 0, stalls: 0, hasSwitched: false };
    this.see(page);
    this.holds.push(hold);
    this.grips.push(grip);
    return grip;
  }

  private stall(run: Run, grip: Grip): void {
    grip.stalls++;
    run.apply({ type: 'stall', duration: STALL_SECONDS * this.machine.clock.instructionsPerSecond });
  }

  private release(grip: Grip): void {
    grip.hold.resumedAt = this.machine.now;
    this.grips = this.grips.filter((other) => other !== grip);
  }

  private isAt({ hold: { address, page }, stackPointer }: Grip): boolean {
    const { inspector } = this.machine;
    return (
      inspector.eip === address && inspector.register(ESP) === stackPointer && runningThread(this.machine) === page
    );
  }

  /** Notes which thread is running. */
  private see(page: number): void {
    if (page === this.lastPage) return;
    this.lastPage = page;
    for (const grip of this.grips) {
      if (grip.hold.page === page) continue;
      if (!grip.hasSwitched) grip.hold.turns++;
      grip.hasSwitched = true;
      const label = threadLabel(this.machine, page);
      if (!grip.hold.others.includes(label)) grip.hold.others.push(label);
    }
  }
}
