// Runs a trace again, and notes where in the kernel some of its calls did what.
import { hex } from '../../base/hex.js';
import { PAGE_FAULT, USER_RING } from '../../emu/cpu/constants.js';
import { vectorName } from '../../emu/cpu/fault.js';
import type { MachineOptions } from '../../emu/machine.js';
import type { Observer, Unsubscribe } from '../../emu/observers.js';
import { USER_MEMORY } from '../../pintos/addresses.js';
import { FUNCTIONS, isSuppliedCode, type Role } from '../../pintos/kernel/functions.js';
import { resultAddress } from '../../pintos/kernel/layout.js';
import { KernelModel } from '../../pintos/kernel/model.js';
import { userFramesOf } from '../../pintos/stacks.js';
import { Replay } from '../../replay/player.js';
import { Symbols } from '../../symbols/symbols.js';
import type { Trace } from '../../trace/reader.js';
import { codeOf, describeThread } from '../context.js';
import type { CallPlace } from './state.js';

const WORD = 4;

/**
 * `load` and `store` touch the user's memory, `result` is the handler's answer, `device` is output that bypasses the
 * console's functions, and `end` is where a call that never returned stands.
 */
export type Deed = 'handler' | 'load' | 'store' | 'key' | 'device' | 'result' | 'fault' | 'exit' | 'panic' | 'end';

interface Moment {
  /** An address in each frame, innermost first. */
  code: number[];
  /** The ids of the locks that the thread held. */
  locks: number[];
}

/** What one call did. */
export class CallHistory implements Observer {
  /** The last time that it did each, but the first of those that stop it. */
  readonly last = new Map<Deed, Moment>();
  /** Whether the kernel has read its buffer or length argument. */
  hasReadArguments = false;
  /** Its first page fault in the kernel, in words. */
  fault = '';
  /** What its thread holds and waits for at the end, if it waits. */
  wait: string | null = null;
  /** Where the program made the call. */
  readonly userFrames: string[];
  private hasReturned = false;
  private readonly stops: Unsubscribe[] = [];

  /** Make it as the call begins. */
  constructor(
    private readonly model: KernelModel,
    private readonly call: CallPlace,
  ) {
    const { machine, symbols } = model;
    const { observers, inspector } = machine;
    this.userFrames = userFramesOf(model);
    const watch = (start: number, size: number, isWrite: boolean, hit: () => void): void => {
      const range = { start, end: start + size, reads: !isWrite, writes: isWrite, kernelOnly: true };
      this.stops.push(observers.watch({ ...range, hit: () => this.isRunning && hit() }));
    };
    const onEntry = (role: Role, reached: () => void): void => {
      for (const address of symbols.addressesOf(FUNCTIONS[role])) {
        this.stops.push(observers.breakAt(address, { reached: () => this.isRunning && reached() }));
      }
    };
    const noteAccess = (deed: Deed) => () => this.note(deed, inspector.instructionAddress);

    watch(call.stackPointer, 4 * WORD, false, noteAccess('handler'));
    watch(call.stackPointer + 2 * WORD, 2 * WORD, false, () => (this.hasReadArguments = true));
    if (call.name === 'write') watch(call.buffer, call.length, false, noteAccess('load'));
    else watch(USER_MEMORY.start, USER_MEMORY.end, true, noteAccess('store'));
    // The entry stub saves the register there before the handler has read anything.
    watch(resultAddress(symbols, call.thread), WORD, true, () => this.last.has('handler') && noteAccess('result')());
    onEntry('takeKey', () => this.note('key'));
    for (const role of ['exitProcess', 'exitThread'] as const)
      onEntry(role, () => this.last.has('exit') || this.note('exit'));
    onEntry('panic', () => this.last.has('panic') || this.note('panic'));
    for (const role of ['sendByte', 'showByte'] as const) {
      onEntry(role, () => isSuppliedCode(symbols, model.argument(-1)) || this.note('device'));
    }
    this.stops.push(observers.add(this));
  }

  interrupt(vector: number): void {
    const { cpu } = this.model.machine;
    if (vector !== PAGE_FAULT || !this.isRunning || this.last.has('fault')) return;
    this.note('fault');
    this.fault = `a ${vectorName(vector)} at address ${hex(cpu.system.cr2)}`;
  }

  interruptReturn(): void {
    const { machine, current } = this.model;
    this.hasReturned ||= machine.cpu.ring === USER_RING && current?.page === this.call.thread;
  }

  /** Call it where the story ends: at the finding, or the end of the call. */
  finish(): void {
    const { model } = this;
    for (const stop of this.stops) stop();
    const thread = model.threadAt(this.call.thread);
    if (!thread || this.hasReturned) return;
    this.last.set('end', { code: codeOf(model, thread), locks: [] });
    if (model.waitOf(thread)) this.wait = describeThread(model, thread);
  }

  private get isRunning(): boolean {
    const { model } = this;
    return model.machine.cpu.ring === 0 && model.current?.page === this.call.thread && !model.isInInterrupt;
  }

  private note(deed: Deed, eip = this.model.machine.inspector.eip): void {
    const { model } = this;
    const code = model.framesFrom(eip).map((frame) => frame.code);
    this.last.set(deed, { code, locks: model.current!.held.map(({ id }) => id) });
  }
}

/** Follows each call from its start until the time given for it. */
export function historiesOf(
  trace: Trace,
  symbols: Symbols,
  spans: readonly { call: CallPlace; until: number }[],
  options: MachineOptions,
): { model: KernelModel; histories: CallHistory[] } {
  const replay = new Replay(trace, options);
  const model = new KernelModel(replay.machine, symbols);
  const histories: CallHistory[] = [];
  const turns = spans.flatMap(({ call, until }, index) => [
    { at: call.at, act: () => (histories[index] = new CallHistory(model, call)) },
    { at: Math.max(call.at, until) + 1, act: () => histories[index].finish() },
  ]);
  for (const { at, act } of turns.sort((a, b) => a.at - b.at)) {
    while (replay.machine.now < at && !replay.run.ending && replay.advance(at));
    act();
  }
  return { model, histories };
}
