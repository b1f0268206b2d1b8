import { cloned } from '../../base/clone.js';
import { USER_RING } from '../../emu/cpu/constants.js';
import type { Machine } from '../../emu/machine.js';
import type { InterruptSource, Keyboard, Observer, Unsubscribe } from '../../emu/observers.js';
import { USER_MEMORY } from '../../pintos/addresses.js';
import { FUNCTIONS } from '../../pintos/kernel/functions.js';
import { type SystemCall, SystemCallNumber, SystemCalls } from '../../pintos/system-calls.js';
import { hasDied, type Process, processAt, runningProcess, threadOnCpu } from '../../pintos/threads.js';
import { Symbols } from '../../symbols/symbols.js';
import type { Ending } from '../../trace/schema.js';
import { DEFAULT_COURSE } from '../course.js';
import type { Finding, RuleOff, RuleSet } from '../finding.js';
import {
  beginCall,
  inspectReturn,
  judgeBadFd,
  judgeDeath,
  judgeStore,
  judgeUnseenStores,
  KILLED,
  lastWords,
  noteDescriptors,
} from './calls.js';
import { ReadJudge } from './judge-reads.js';
import { judgeEndlessWrite, judgeWrite } from './judge-write.js';
import { doubt } from './key-order.js';
import type { ConsoleListener } from './listener.js';
import { RestWatch } from './rest-watch.js';
import type { ConsoleRule } from './rule-names.js';
import {
  type Call,
  canFollowScreen,
  type ConsoleState,
  initialState,
  isFilled,
  isRead,
  isWrite,
  runningCall,
  type Suspect,
} from './state.js';
import { report } from './verdicts.js';
import { judgeStuck, noteKey, noteRest, noteWriteProgress, reportBlocked } from './waiting.js';
import { Windows } from './windows.js';

/** More than any kernel's serial queue holds. */
const MAX_QUEUED_OUTPUT = 4096;

/** The endings that are the doing of the thread that runs. */
const CRASHES: Partial<Record<Ending['kind'], string>> = {
  'triple-fault': 'the machine triple-faulted',
  'power-off': 'the kernel powered off',
  reset: 'the kernel rebooted',
};

/** The lab's 13 rules, judged from outside: by system calls, keys, user memory and the two windows. */
export class ConsoleRules implements RuleSet<ConsoleState>, Observer {
  state: ConsoleState;
  private readonly systemCalls: SystemCalls;
  private readonly windows: Windows;
  /** For the listener: the process behind each call under way. */
  private readonly callers = new WeakMap<SystemCall, Process>();
  private stopWatching: Unsubscribe | null = null;

  constructor(
    private readonly machine: Machine,
    symbols: Symbols | null,
    private readonly listener: ConsoleListener = {},
    allows = DEFAULT_COURSE.allows,
  ) {
    this.state = initialState(allows);
    this.windows = new Windows(machine, this, listener);
    this.systemCalls = new SystemCalls(machine, {
      entered: (call) => this.entered(call),
      returned: (call, result) => this.returned(call, result),
      abandoned: (call) => this.abandoned(call),
    });
    this.systemCalls.state = this.state.systemCalls;
    const restWatch = new RestWatch(machine, this, () => this.rest());
    for (const observer of [this.systemCalls, this, this.windows, restWatch]) machine.observers.add(observer);
    // A process that is killed may wake a parent that powers off before the thread is gone.
    for (const role of ['exitProcess', 'exitThread'] as const) {
      const address = symbols?.addressOf(FUNCTIONS[role]);
      if (address !== undefined) machine.observers.breakAt(address, { reached: () => this.exiting() });
    }
  }

  get findings(): Finding[] {
    return this.suspects.map(({ finding }) => finding);
  }

  get suspects(): Suspect[] {
    return [...this.state.suspects.values()];
  }

  get callsJudged(): { reads: number; writes: number } {
    return this.state.callsJudged;
  }

  get exercised(): ReadonlySet<ConsoleRule> {
    return this.state.exercised;
  }

  get rulesOff(): RuleOff[] {
    if (canFollowScreen(this.state) || !this.state.hasSeenCall) return [];
    const reason = 'the kernel does not move the VGA cursor after each character, so only serial output is judged';
    return ['both-windows', 'write-interleaved'].map((rule) => ({ rule, reason }));
  }

  save(): ConsoleState {
    return cloned(this.state);
  }

  restore(state: ConsoleState): void {
    this.state = cloned(state);
    this.systemCalls.state = this.state.systemCalls;
    this.windows.forgetAuthors();
    this.updateWatch();
  }

  /** `isExplained` if another rule has said why the run did not get on. */
  finish(ending: Ending | null, isExplained = true): void {
    const { state, machine } = this;
    this.buryDead();
    for (const call of [...state.pending.values()]) {
      const isRunning = call === runningCall(state, machine) && !call.frames.includes('hardware');
      const crash = ending && isRunning ? CRASHES[ending.kind] : undefined;
      const fate = call.isExiting ? KILLED : (lastWords(call) ?? crash);
      if (fate) this.died(call, fate);
    }
    this.settle();
    const isFinal = ending?.kind === 'keys-ran-out' || ending?.kind === 'idle';
    const cutOff = [...state.pending.values()];
    for (const call of cutOff) {
      call.endAt = machine.now;
      call.keysAtEnd = state.keys.length;
      call.isSerialComplete = !machine.board.uart.hasOutputWaiting;
      if (isWrite(call)) judgeEndlessWrite(state, call);
      if (isFinal) reportBlocked(state, call);
      if (isFinal && call.hasBadFd && call.isValid && cutOff.length === 1) judgeBadFd(state, call, 'waited for ever');
    }
    for (const call of state.draining.splice(0)) if (isWrite(call)) judgeWrite(state, call);
    const judge = new ReadJudge(state, this.listener, state.endedReads.splice(0), cutOff.filter(isRead));
    judge.judge();
    judge.judgeUnfinished(isFinal);
    const isBlamed = ({ system }: Call): boolean => this.suspects.some(({ call }) => call.at === system.at);
    // Several may rightly wait behind a read that has no keys.
    const isUnexplained = !isExplained && cutOff.length === 1 && !isBlamed(cutOff[0]);
    if (isUnexplained && (isFinal || ending?.kind === 'timeout'))
      judgeStuck(state, cutOff[0], machine.clock.instructionsPerSecond);
    for (const call of this.systemCalls.pending) this.tellCall(call, null);
    state.systemCalls.clear();
    state.pending.clear();
    this.updateWatch();
  }

  interrupt(_vector: number, source: InterruptSource): void {
    if (this.machine.cpu.ring !== USER_RING) runningCall(this.state, this.machine)?.frames.push(source);
  }

  interruptReturn(): void {
    this.state.keyInHandler = null;
    runningCall(this.state, this.machine)?.frames.pop();
    if (this.state.draining.length > 0) this.settle();
  }

  keyRead(keyboard: Keyboard, byte: number): void {
    noteKey(this.state, keyboard, byte, this.machine.now, threadOnCpu(this.machine));
  }

  private exiting(): void {
    const call = runningCall(this.state, this.machine);
    if (call && this.machine.cpu.ring !== USER_RING) call.isExiting = true;
  }

  private entered(system: SystemCall): void {
    const { state, machine } = this;
    const { hasOutputWaiting } = machine.board.uart;
    // The kernel may have read the earlier keys itself, at a prompt of its own.
    if (!state.hasSeenCall) doubt(state, state.keys.length);
    state.hasSeenCall = true;
    if (this.listener.call) this.callers.set(system, runningProcess(machine));
    if (!hasOutputWaiting && state.pending.size === 0) this.windows.forgetAuthors();
    this.buryDead();
    if (system.number === SystemCallNumber.exit) {
      // One thread's exit rightly ends the others of its process.
      for (const other of state.pending.values()) if (other.system.cr3 === system.cr3) other.isValid = false;
    }
    const call = beginCall(state, machine.inspector, system);
    if (!call) return;
    state.quietTicks = 0;
    call.isAlone = !hasOutputWaiting && state.pending.size === 0;
    for (const other of state.pending.values()) noteOverlap(state, call, other);
    for (const other of state.draining) other.isAlone = false;
    state.pending.set(system.thread, call);
    this.updateWatch();
  }

  private returned(system: SystemCall, result: number): void {
    const { state, machine } = this;
    noteDescriptors(state, machine.inspector, system, result);
    this.tellCall(system, result);
    const call = state.pending.get(system.thread);
    if (!call) return;
    this.end(call);
    call.result = result;
    const hadToWork = inspectReturn(machine.inspector, call);
    if (call.hasBadFd || hadToWork) state.callsJudged[`${call.name}s`]++;
    if (call.hasBadFd) {
      judgeBadFd(state, call, result === -1 || (result === 0 && state.allows.badFdZero) ? null : `returned ${result}`);
    } else if (hadToWork) {
      state.exercised.add('no-return');
      noteWriteProgress(state, call);
      if (isRead(call)) this.judgeReadResult(call);
      state.draining.push(call);
    } else {
      call.result = null;
    }
    this.settle();
  }

  private judgeReadResult(call: Call): void {
    const { state } = this;
    const { length, result } = call;
    state.exercised.add('read-count');
    const cause = length > 0 && isFilled(call) ? 'read-result' : 'read-count';
    if (result !== length)
      report(state, 'read-count', call, `should return ${length}, but returned ${result}.`, { cause });
    judgeUnseenStores(state, this.machine.inspector, call);
  }

  private abandoned(system: SystemCall): void {
    const call = this.state.pending.get(system.thread);
    if (call) this.died(call, KILLED);
    else this.tellCall(system, null);
  }

  private buryDead(): void {
    if (this.state.pending.size === 0) return;
    for (const call of this.state.pending.values()) {
      if (hasDied(this.machine.inspector, call.process)) this.died(call, KILLED);
    }
  }

  private died(call: Call, fate: string): void {
    this.systemCalls.forget(call.system);
    this.tellCall(call.system, null);
    this.end(call);
    judgeDeath(this.state, call, fate);
    this.settle();
  }

  private end(call: Call): void {
    const { state } = this;
    state.pending.delete(call.system.thread);
    call.endAt = this.machine.now;
    call.keysAtEnd = state.keys.length;
    if (isRead(call)) state.endedReads.push(call);
    // A kernel that ignores the descriptor takes keys for any read.
    else if (call.name === 'read' && call.storeCount > 0) doubt(state, call.keysAtEnd);
    this.updateWatch();
  }

  private tellCall(system: SystemCall, result: number | null): void {
    if (!this.listener.call) return;
    const { number, args, at, thread } = system;
    const process = this.callers.get(system) ?? processAt(this.machine.inspector, thread);
    this.listener.call({ process, number, args, at, endAt: this.machine.now, result });
  }

  private rest(): void {
    this.buryDead();
    this.settle(true);
    noteRest(this.state, this.machine.now);
  }

  /** Judges the calls whose output has all come. */
  private settle(isQueueEmpty = !this.machine.board.uart.hasOutputWaiting): void {
    const { state } = this;
    const isComplete = (call: Call): boolean =>
      isQueueEmpty || call.serial.length > call.screen.length + call.length + MAX_QUEUED_OUTPUT;
    while (state.draining.length > 0 && isComplete(state.draining[0])) {
      const [call] = state.draining.splice(0, 1);
      call.isSerialComplete = true;
      if (isWrite(call)) judgeWrite(state, call);
    }
    if (state.endedReads.length === 0 || [...state.draining, ...state.pending.values()].some(isRead)) return;
    new ReadJudge(state, this.listener, state.endedReads.splice(0)).judge();
  }

  /** User memory is watched only while a read is under way, so that file I/O keeps its speed. */
  private updateWatch(): void {
    const isNeeded = [...this.state.pending.values()].some(({ name }) => name === 'read');
    if (isNeeded === (this.stopWatching !== null)) return;
    this.stopWatching?.();
    this.stopWatching = null;
    if (!isNeeded) return;
    this.stopWatching = this.machine.observers.watch({
      ...USER_MEMORY,
      reads: false,
      writes: true,
      kernelOnly: true,
      hit: (address, size) => {
        const call = runningCall(this.state, this.machine);
        if (call?.name === 'read') judgeStore(this.state, call, address, size, this.machine.now);
      },
    });
  }
}

function noteOverlap({ exercised }: ConsoleState, call: Call, other: Call): void {
  other.isAlone = false;
  if (isWrite(call) && isWrite(other)) call.hasRival = other.hasRival = true;
  if (isWrite(call) && isRead(other)) exercised.add('write-blocked');
}
