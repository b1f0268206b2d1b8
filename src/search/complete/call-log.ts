// The system calls of a round, for whoever judges their results.
import { latin1 } from '../../base/text.js';
import { EBX } from '../../emu/layout.js';
import type { KernelModel } from '../../pintos/kernel/model.js';
import { type PendingCalls, type SystemCall, SystemCallNumber, SystemCalls } from '../../pintos/system-calls.js';

/** More than a scenario reads. */
const LONGEST_READ = 64;

export interface LoggedCall {
  /** EBX, which tells the calls of our own programs apart. */
  tag: number;
  number: number | undefined;
  threadId: number;
  thread: string;
  at: number;
  /** Infinity until it returns. */
  endAt: number;
  result: number | null;
  /** What a read returned, as Latin-1. */
  data?: string;
}

export interface CallLogState {
  calls: readonly LoggedCall[];
  pending: PendingCalls;
}

export class CallLog {
  calls: readonly LoggedCall[] = [];
  /** A run with no gates has no programs of ours, and may make any number of calls. */
  isOn = true;
  onReturn: () => void = () => {};
  private readonly systemCalls: SystemCalls;

  constructor(private readonly model: KernelModel) {
    this.systemCalls = new SystemCalls(model.machine, {
      entered: (call) => this.entered(call),
      returned: (call, result) => this.returned(call, result),
    });
    model.machine.observers.add(this.systemCalls);
  }

  /** Those that have yet to return. */
  get awaited(): LoggedCall[] {
    return this.calls.filter(({ result, number }) => result === null && number !== SystemCallNumber.exit);
  }

  save(): CallLogState {
    return { calls: this.calls, pending: new Map(this.systemCalls.state) };
  }

  restore({ calls, pending }: CallLogState): void {
    this.calls = calls;
    this.systemCalls.state = new Map(pending);
  }

  private entered({ number, at }: SystemCall): void {
    const { model } = this;
    const { current } = model;
    if (!current || !this.isOn) return;
    const tag = model.machine.inspector.register(EBX);
    const call = { tag, number, threadId: current.id, thread: model.nameOf(current), at };
    this.calls = [...this.calls, { ...call, endAt: Infinity, result: null }];
  }

  private returned({ at, number, args }: SystemCall, result: number): void {
    const { inspector, now } = this.model.machine;
    const length = Math.max(0, Math.min(result, LONGEST_READ));
    const data = number === SystemCallNumber.read ? latin1(inspector.readAvailable(args[1] ?? 0, length)) : undefined;
    this.calls = this.calls.map((call) => (call.at === at ? { ...call, endAt: now, result, data } : call));
    this.onReturn();
  }
}
