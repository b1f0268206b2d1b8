// Carries out a schedule. A thread is held by stalling the CPU whenever it has it, until its time slice is used up.
import { TIMER_IRQ } from '../../emu/board.js';
import { USER_RING } from '../../emu/cpu/constants.js';
import { EBX, ESP, INTERRUPT_REQUEST } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import type { InterruptSource, Observer } from '../../emu/observers.js';
import type { KernelListener, KernelModel, KernelThread } from '../../pintos/kernel/model.js';
import type { Driver, Run } from '../../replay/run.js';
import { canStall, type Hold, holdHere, MOST_TICKS_A_TURN, stall } from '../preemptor.js';
import type { SleepWatch } from '../sleep-watch.js';
import type { CallLog } from './call-log.js';
import { Rivals, type RivalsState } from './rivals.js';
import { contestPhase, NEXT_PHASE, readGateTag, type Script, TICK } from './script.js';

/** A key that is waited for comes after this long, unless the CPU halts. The rules need 16 ticks to see the wait. */
const TICKS_BEFORE_KEY = 20;
/** A run hangs if no thread gets on for this long, in guest seconds. Unfinished kernels sleep in place of waiting. */
const LONGEST_SILENCE = 5;
const LONGEST_SILENCE_OF_TEST = 60;
/** After this long, a test's output no longer counts as getting on. */
const LONGEST_TEST = 600;
/** A scenario hangs too if one phase takes this many ticks of computing. */
const MOST_BUSY_TICKS = 400;
/** A preemption that finds no rival looks again after this many instructions: one may be half awake. */
const MOST_LOOKS_FOR_RIVAL = 100;

/** In instructions: for a thread that sleeps in a loop to look at the time, and for it to turn interrupts on again. */
const [TIME_TO_WAKE, DOZING_RETRY] = [2000, 13];

/** A thread that is held, at a gate or by a preemption. */
interface Held {
  id: number;
  address: number;
  stackPointer: number;
  /** It may go on once this phase has come. */
  phase: number;
  /** Its place among the preemptions, or null at a gate. */
  index: number | null;
  program: number;
  /** Since another thread last ran. */
  ticks: number;
}

/** Never changed but by replacing a member, so a saved state is a shallow copy. */
export interface HolderState {
  dueAt: number;
  phase: number;
  /** Oldest first. */
  held: readonly Held[];
  holds: readonly Hold[];
  /** The held thread that has just come back to its instruction, or the thread that has come to a gate. */
  arrival: 'held' | 'gate' | null;
  /** The threads that have been let go at a gate, and are still on its instruction. */
  leaving: readonly number[];
  /** The last look found only threads that sleep in a loop. A stall takes them to the next tick at no cost. */
  isDozing: boolean;
  keys: string;
  typesAhead: boolean;
  /** When a program last got anywhere. The kernel's own helper threads may wake up for ever. */
  quietSince: number;
  busyTicks: number;
  rivals: RivalsState;
}

export interface HoldListener {
  began(index: number, thread: KernelThread): void;
  ended(index: number): void;
  /** The running thread may have a rival that it did not have, or may be another. */
  changed(): void;
}

export class Holder implements Driver, Observer, KernelListener {
  state: HolderState;
  /** `advance` returns when this phase is about to begin. */
  stopPhase = Infinity;
  /** For a run with no gates. */
  bootEndsAt = Infinity;
  sleepWatch: SleepWatch | null = null;
  listener: HoldListener | null = null;
  /** The insides of a lock's operations are one step. Only a test of the search says otherwise. */
  entersLocks = false;
  private readonly machine: Machine;
  private readonly rivals: Rivals;
  private wanted: { at: number; looks: number; isMissed: boolean } | null = null;

  constructor(
    private readonly model: KernelModel,
    private readonly calls: CallLog,
    private readonly gates: () => Script['gates'],
  ) {
    this.machine = model.machine;
    this.rivals = new Rivals(model, (id) => this.state.held.some((held) => held.id === id));
    this.state = {
      ...{ dueAt: 0, phase: 0, held: [], holds: [], arrival: null, leaving: [], keys: '', typesAhead: false },
      ...{ quietSince: 0, busyTicks: 0, isDozing: false, rivals: this.rivals.state },
    };
    model.listen(this);
    this.machine.observers.add(this);
    const address = gates()?.address;
    if (address !== undefined) this.machine.observers.breakAt(address, { shouldPause: () => this.isAtGate() });
  }

  get dueAt(): number {
    return Math.min(this.state.dueAt, this.wanted?.at ?? Infinity);
  }

  /** Whether the preemption that was last asked for has yet to be made or missed. */
  get isPreempting(): boolean {
    return this.wanted !== null;
  }

  /** Whether a preemption of the running thread could let another get on. */
  get hasRival(): boolean {
    const { held, phase } = this.state;
    return this.rivals.isAnyReady || held.some((other) => other.phase <= phase);
  }

  get isWorking(): boolean {
    return this.rivals.isWorking;
  }

  save(): HolderState {
    return { ...this.state, rivals: this.rivals.state };
  }

  restore(state: HolderState): void {
    this.state = { ...state };
    this.rivals.state = state.rivals;
    this.wanted = null;
  }

  /** As a contest begins. A program that is not in `order` goes before those that are. */
  arrange(order: readonly number[], keys: string, typesAhead: boolean): void {
    const held = this.state.held.toSorted((a, b) => order.indexOf(a.program) - order.indexOf(b.program));
    Object.assign(this.state, { held, keys, typesAhead, holds: [] });
  }

  /** Preempts the running thread as soon as that can be done. It is missed if the thread leaves the CPU first. */
  preemptNow(): void {
    this.wanted = { at: this.machine.now, looks: 0, isMissed: false };
  }

  act(run: Run): void {
    const { state, machine } = this;
    if (state.dueAt <= machine.now) this.look(run);
    if (this.wanted && !run.isWaitingForHost) this.tryToPreempt(run, this.wanted);
  }

  irq(line: number): void {
    if (line !== TIMER_IRQ) return;
    if (this.state.isDozing) {
      this.state.dueAt = this.machine.now + TIME_TO_WAKE * this.rivals.state.threads.length;
      this.machine.pause();
    }
    const held = this.heldOnCpu;
    if (held) this.replace(held, { ...held, ticks: held.ticks + 1 });
    else if (!this.machine.cpu.isHalted && this.rivals.isWorking) this.state.busyTicks++;
  }

  interrupt(_vector: number, source: InterruptSource): void {
    if (source !== 'software' || !this.model.current) return;
    this.rivals.noteProgress();
    this.state.quietSince = this.machine.now;
  }

  /** A test of the kernel's threads has no other sign of life. */
  serialOutput(): void {
    if (!this.gates())
      this.state.quietSince = Math.min(this.machine.now, LONGEST_TEST * this.machine.clock.instructionsPerSecond);
  }

  interruptReturn(): void {
    const held = this.heldOnCpu;
    const { inspector } = this.machine;
    if (held?.address === inspector.eip && held.stackPointer === inspector.register(ESP)) this.arrive('held');
  }

  switched(from: KernelThread, to: KernelThread): void {
    const { state } = this;
    if (this.wanted) this.wanted.isMissed = true;
    const left = state.held.find(({ id }) => id === from.id);
    if (left) this.replace(left, { ...left, ticks: 0 });
    if (state.held.some(({ id }) => id === to.id) || state.holds.every(({ resumedAt }) => resumedAt !== null)) return;
    const name = this.model.nameOf(to);
    state.holds = state.holds.map((hold) =>
      hold.resumedAt === null && !hold.others.includes(name) ? { ...hold, others: [...hold.others, name] } : hold,
    );
  }

  private get heldOnCpu(): Held | undefined {
    const id = this.model.current?.id;
    return this.state.held.find((held) => held.id === id);
  }

  private replace(old: Held, held: Held): void {
    this.state.held = this.state.held.map((each) => (each === old ? held : each));
  }

  private arrive(arrival: HolderState['arrival']): void {
    Object.assign(this.state, { arrival, dueAt: this.machine.now });
    this.machine.pause();
  }

  private isAtGate(): boolean {
    const { state, model } = this;
    if (this.machine.cpu.ring !== USER_RING || !model.current || !this.gates()) return false;
    const { id } = model.current;
    if (!state.leaving.includes(id)) return (this.arrive('gate'), true);
    state.leaving = state.leaving.filter((other) => other !== id);
    return false;
  }

  private look(run: Run): void {
    const { state, machine, rivals } = this;
    if (state.arrival === 'gate') {
      const { phase, program } = readGateTag(machine.inspector.register(EBX));
      this.hold(phase === NEXT_PHASE ? state.phase + 1 : phase, program, null);
      Object.assign(state, { arrival: null, dueAt: machine.now + TICK });
      return stall(run);
    }
    if (state.phase === 0 && machine.now >= this.bootEndsAt) state.phase = contestPhase(0);
    // A thread that outranks all others is only delayed.
    const isOutranking = (this.heldOnCpu?.ticks ?? 0) >= MOST_TICKS_A_TURN;
    const isQuiet = !rivals.isWorking && (!rivals.isAnyReady || isOutranking);
    if (state.phase >= this.stopPhase || (isQuiet && !this.moveOn(run))) {
      run.isWaitingForHost = true;
      return;
    }
    const isDozing = !state.arrival && rivals.isDozing;
    const isStalled = isDozing ? canStall(machine) : state.arrival && this.heldOnCpu;
    if (isStalled) stall(run);
    Object.assign(state, { arrival: null, isDozing });
    state.dueAt = Math.min(
      machine.now + (isDozing && !isStalled ? DOZING_RETRY : TICK),
      state.phase === 0 ? this.bootEndsAt : Infinity,
    );
    if (machine.isStuck) run.end('stuck');
    else if (machine.now - state.quietSince >= this.longestSilence) run.end(isQuiet ? 'idle' : 'timeout');
    else if (this.gates() && state.busyTicks >= MOST_BUSY_TICKS) run.end('timeout');
  }

  private get longestSilence(): number {
    const { instructionsPerSecond } = this.machine.clock;
    return (this.gates() ? LONGEST_SILENCE : LONGEST_SILENCE_OF_TEST) * instructionsPerSecond;
  }

  /** No thread can get on: types a key, lets the oldest held thread go, or begins a phase. False at `stopPhase`. */
  private moveOn(run: Run): boolean {
    const { state, machine } = this;
    while (state.phase < this.stopPhase) {
      const next = state.held.find(({ phase }) => phase <= state.phase);
      const isAwaited = machine.cpu.isHalted || machine.now - state.quietSince >= TICKS_BEFORE_KEY * TICK;
      if (state.keys !== '' && (state.typesAhead || (!next && isAwaited)) && machine.canTakeKey('serial')) {
        run.apply({ type: 'input', keyboard: 'serial', byte: state.keys.charCodeAt(0) });
        Object.assign(state, { keys: state.keys.slice(1), quietSince: machine.now });
        return true;
      }
      if (next) this.release(next);
      if (next || !this.isPhaseOver) return true;
      const held = state.held.toSorted((a, b) => a.program - b.program);
      Object.assign(state, { held, phase: state.phase + 1, busyTicks: 0, keys: '', quietSince: machine.now });
    }
    return false;
  }

  private get isPhaseOver(): boolean {
    const { phase, held } = this.state;
    const gates = this.gates();
    if (!gates || this.model.hasPanicked) return false;
    if (phase === 0) return held.length >= gates.programCount;
    return !this.calls.awaited.some(({ threadId }) => this.rivals.isAlive(threadId));
  }

  private hold(phase: number, program: number, index: number | null): void {
    const { state, model } = this;
    const { inspector } = this.machine;
    const [address, stackPointer] = [inspector.eip, inspector.register(ESP)];
    state.held = [...state.held, { id: model.current!.id, address, stackPointer, phase, index, program, ticks: 0 }];
    this.listener?.changed();
  }

  private release(held: Held): void {
    const { state, machine } = this;
    const { index, id } = held;
    const isOnCpu = held === this.heldOnCpu;
    state.held = state.held.filter((other) => other !== held);
    state.quietSince = machine.now;
    if (isOnCpu) this.rivals.noteProgress();
    if (index === null) {
      state.leaving = [...state.leaving, id];
    } else {
      const hold = state.holds[index];
      const overlapsSleep = hold.overlapsSleep || (this.sleepWatch?.isAnyAsleep ?? false);
      const turns = Math.min(1, hold.others.length);
      state.holds = state.holds.with(index, { ...hold, resumedAt: machine.now, overlapsSleep, turns });
      this.listener?.ended(index);
    }
    this.listener?.changed();
  }

  private tryToPreempt(run: Run, wanted: NonNullable<Holder['wanted']>): void {
    const { machine, model, state } = this;
    wanted.at = machine.now + 1;
    if (wanted.isMissed || this.heldOnCpu || machine.cpu.isHalted) this.wanted = null;
    // An interrupt that is due belongs to the step that asked for it.
    if (!this.wanted || !canStall(machine) || machine.cpu.words[INTERRUPT_REQUEST] || this.isInLock) return;
    const isLeavingGate = state.leaving.includes(model.current!.id);
    if (isLeavingGate || !this.hasRival) {
      if (++wanted.looks >= MOST_LOOKS_FOR_RIVAL) this.wanted = null;
      return;
    }
    const index = state.holds.length;
    const overlapsSleep = this.sleepWatch?.isAnyAsleep ?? false;
    state.holds = [...state.holds, { ...holdHere(machine, model.symbols, model), index, overlapsSleep, turns: 1 }];
    this.wanted = null;
    this.listener?.began(index, model.current!);
    this.hold(state.phase, 0, index);
    stall(run);
  }

  private get isInLock(): boolean {
    const call = this.model.current!.activations.at(-1);
    const isInside = call?.object?.kind === 'lock' && this.machine.inspector.register(ESP) < call.stackPointer;
    return isInside && !this.entersLocks;
  }
}
