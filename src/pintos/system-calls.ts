// Pintos's system calls as seen from outside: no symbols are needed.
import { USER_RING } from '../emu/cpu/constants.js';
import { EAX, ESP } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { Observer } from '../emu/observers.js';
import { threadOnCpu } from './threads.js';

export const SYSTEM_CALL_VECTOR = 0x30;
/** Numbers that are the same in every tree. */
export const SystemCallNumber = {
  halt: 0,
  exit: 1,
  exec: 2,
  wait: 3,
  create: 4,
  remove: 5,
  open: 6,
  read: 8,
  write: 9,
  seek: 10,
  close: 12,
} as const;
const WORD = 4;
/** What our own programs have in EAX at each call, so that a kernel that sets no result is not right by luck. */
export const NO_RESULT = 123456789;

export const STDIN = 0;
export const STDOUT = 1;

export interface SystemCall {
  /** The page of the caller's kernel stack, where Pintos keeps its `struct thread`. */
  thread: number;
  /** Undefined where the user's stack is not mapped. */
  number: number | undefined;
  args: (number | undefined)[];
  at: number;
  /** The user instruction after the `int`. */
  returnAddress: number;
  stackPointer: number;
  cr3: number;
}

export interface SystemCallListener {
  /** A call that this refuses is not followed at all. */
  wants?(number: number | undefined, firstArgument: number | undefined): boolean;
  entered?(call: SystemCall): void;
  /** `result` is EAX, signed. */
  returned?(call: SystemCall, result: number): void;
  /** Its thread page runs user code that did not come back from this call: the process is gone. */
  abandoned?(call: SystemCall): void;
}

export function isKeyboardRead({ number, args: [fd, , length] }: SystemCall): boolean {
  return number === SystemCallNumber.read && fd === STDIN && length !== 0;
}

/** By `keyOf` a thread. An ended call leaves its key behind, as to delete it and add it again would rebuild the map. */
export type PendingCalls = Map<number, SystemCall | null>;

/** V8 puts an unsigned kernel address on the heap. */
function keyOf(thread: number): number {
  return thread | 0;
}

/** Pairs each `int 0x30` from ring 3 with the `iret` that ends it. */
export class SystemCalls implements Observer {
  state: PendingCalls = new Map();

  constructor(
    private readonly machine: Machine,
    private readonly listener: SystemCallListener = {},
  ) {}

  /** The calls under way, oldest first. */
  get pending(): SystemCall[] {
    return [...this.state.values()].filter((call) => call !== null).sort((a, b) => a.at - b.at);
  }

  get hasKeyboardRead(): boolean {
    for (const call of this.state.values()) if (call && isKeyboardRead(call)) return true;
    return false;
  }

  pendingIn(thread: number): SystemCall | undefined {
    return this.state.get(keyOf(thread)) ?? undefined;
  }

  forget({ thread }: SystemCall): void {
    this.state.set(keyOf(thread), null);
  }

  interrupt(vector: number): void {
    const { cpu, inspector } = this.machine;
    if (vector !== SYSTEM_CALL_VECTOR || cpu.ring !== USER_RING) return;
    const stackPointer = inspector.register(ESP);
    const number = inspector.readWord(stackPointer);
    const first = inspector.readWord(stackPointer + WORD);
    if (this.listener.wants?.(number, first) === false) return;
    const call: SystemCall = {
      thread: threadOnCpu(this.machine),
      number,
      args: [first, inspector.readWord(stackPointer + 2 * WORD), inspector.readWord(stackPointer + 3 * WORD)],
      at: this.machine.now,
      returnAddress: inspector.eip,
      stackPointer,
      cr3: cpu.system.cr3,
    };
    this.state.set(keyOf(call.thread), call);
    this.listener.entered?.(call);
  }

  interruptReturn(): void {
    const { cpu, inspector } = this.machine;
    if (cpu.ring !== USER_RING || this.state.size === 0) return;
    const call = this.pendingIn(threadOnCpu(this.machine));
    if (!call) return;
    this.forget(call);
    if (inspector.eip === call.returnAddress && inspector.register(ESP) === call.stackPointer) {
      this.listener.returned?.(call, cpu.words[EAX]);
    } else {
      this.listener.abandoned?.(call);
    }
  }
}
