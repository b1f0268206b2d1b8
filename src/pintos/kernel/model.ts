import { hex } from '../../base/hex.js';
import { visible } from '../../base/text.js';
import type { WasmFunction } from '../../emu/jit/wasm.js';
import { EBP, ESP, PAGE_MASK } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import type { Unsubscribe } from '../../emu/observers.js';
import { SectionFlag } from '../../emu/firmware/elf.js';
import type { StackFrame, Symbols } from '../../symbols/symbols.js';
import { toPhysical } from '../addresses.js';
import { panicHeading } from '../output.js';
import { registersOf, threadOnCpu } from '../threads.js';
import { deviceInterruptOf, isInterrupt } from './activations.js';
import { blockAt } from './blocks.js';
import { FUNCTIONS, isIn, isSuppliedCode, type Role } from './functions.js';
import { THREAD_READY, type ThreadLayout, threadLayout } from './layout.js';
import { type MemoryName, nameMemory } from './names.js';
import type { Block, KernelListener, KernelState, KernelThread, SavedRegisters, SyncObject } from './state.js';
import { copyOfState } from './state.js';
import { Tracker } from './tracker.js';

export type { MemoryName } from './names.js';
export type * from './state.js';

/** What a blocked thread waits for. `other` is a direct call of `thread_block`. */
export type Wait =
  | { kind: 'lock' | 'semaphore' | 'condition'; object: SyncObject }
  | { kind: 'key' | 'serial-output' | 'timer' | 'idle' | 'other' };

/** Enough of a lock, semaphore or condition to name it, also once it is gone. */
export type NamedObject = Pick<SyncObject, 'address' | 'block' | 'kind'>;

/** A kernel stack as it was when the CPU was at `code`. `bytes` start at ESP. */
export interface StackCopy {
  code: number;
  esp: number;
  ebp: number;
  bytes: Uint8Array;
}

/** A blocked thread with one of these functions on its stack waits for a device. */
const DEVICE_WAITS = new Map<string | undefined, 'key' | 'serial-output' | 'timer' | 'idle'>([
  [FUNCTIONS.takeKey, 'key'],
  ['serial_putc', 'serial-output'],
  [FUNCTIONS.sleep, 'timer'],
  ['idle', 'idle'],
]);
const DEVICE_WAIT_TEXTS = {
  key: 'waits for a key',
  'serial-output': 'waits for the serial port',
  timer: 'sleeps in timer_sleep',
  idle: 'idles',
  other: 'has called thread_block',
} as const;
const MOST_FRAMES = 32;
const LONGEST_HOLDER = 256;
const LONGEST_PANIC_TEXT = 200;

/**
 * A Pintos kernel's threads, locks and memory, followed from outside. Make it before the kernel starts, or restore into
 * it a state that was saved with the machine's snapshot.
 */
export class KernelModel {
  readonly layout: ThreadLayout;
  /** False for a kernel of another family, of which the model then knows nothing. */
  readonly isPintos: boolean;
  private readonly tracker: Tracker;
  private readonly stopObserving: Unsubscribe;
  private readonly handlerFlag: number | undefined;

  constructor(
    readonly machine: Machine,
    readonly symbols: Symbols,
  ) {
    this.layout = threadLayout(symbols);
    this.tracker = new Tracker(machine, symbols, this.layout);
    this.stopObserving = machine.observers.add(this.tracker);
    this.handlerFlag = symbols.addressOf('in_external_intr');
    this.isPintos = (['switchThreads', 'block', 'unblock'] as const).some((role) => this.follows(role));
    if (!this.isPintos) this.detach();
  }

  /** Null until the kernel has made its first followed call. */
  get current(): KernelThread | null {
    return this.tracker.state.current;
  }

  get hasPanicked(): boolean {
    return this.tracker.state.hasPanicked;
  }

  /** Whether the handler of a hardware interrupt is running, as `intr_context` would say. */
  get isInInterrupt(): boolean {
    if (!this.current || !deviceInterruptOf(this.current)) return false;
    return this.handlerFlag === undefined || (this.tracker.hooks.word(this.handlerFlag) & 0xff) !== 0;
  }

  /** False for a function of stock Pintos that this kernel lacks. What it would have told is not known. */
  follows(role: Role): boolean {
    return this.tracker.hooks.entryOf(role) !== undefined;
  }

  listen(listener: KernelListener): Unsubscribe {
    return this.tracker.listen(listener);
  }

  /** Called at a function's first instruction, once the model has taken note of the call. */
  onCall(role: Role, action: (thread: KernelThread) => void, guard?: WasmFunction): void {
    this.tracker.hooks.onCall(role, () => this.current && action(this.current), guard);
  }

  /** Called before each `call` of a function from outside the code that Pintos supplies. Ask once the kernel runs. */
  onOwnCall(role: Role, action: (firstArgument: number) => void, guard?: WasmFunction): void {
    const isOwn = (call: number): boolean => !isSuppliedCode(this.symbols, call);
    this.tracker.hooks.onCallsOf(role, isOwn, () => this.current && action(this.argument(-1)), guard);
  }

  /** 0 where nothing is mapped. */
  word(address: number): number {
    return this.tracker.hooks.word(address);
  }

  /** Stops following the kernel, for good. */
  detach(): void {
    this.tracker.hooks.remove();
    this.stopObserving();
  }

  save(): KernelState {
    return copyOfState(this.tracker.state);
  }

  /** The same state may be restored many times, and on another machine with the same kernel. */
  restore(state: KernelState): void {
    this.tracker.restore(copyOfState(state));
  }

  /** Those that have not exited, oldest first. */
  threads(): KernelThread[] {
    const threads = [...this.tracker.state.threads.values()];
    for (const thread of threads) {
      this.tracker.readIdentity(thread);
      // A kernel's own sleep queue may wake a thread without thread_unblock.
      const isReady = this.tracker.hooks.word(thread.page + this.layout.status) === THREAD_READY;
      if (thread.status === 'blocked' && isReady) thread.status = 'ready';
    }
    return threads;
  }

  /** The thread whose struct or stack holds the address. */
  threadAt(address: number): KernelThread | undefined {
    return this.tracker.state.threads.get(address & ~PAGE_MASK);
  }

  /** Unlike `threadAt`, this also counts a thread that has just left the CPU for good. */
  isThreadPage(address: number): boolean {
    return this.tracker.state.previous?.page === (address & ~PAGE_MASK) >>> 0 || this.threadAt(address) !== undefined;
  }

  /** All those of which `isThreadPage` holds. */
  threadPages(): number[] {
    const { threads, previous } = this.tracker.state;
    return [...threads.values(), ...(previous ? [previous] : [])].map(({ page }) => page);
  }

  /** The thread whose registers are in the CPU. It differs from `current` only inside `switch_threads`. */
  get onCpu(): KernelThread | null {
    const { current, previous } = this.tracker.state;
    const isSwitching =
      previous?.page === threadOnCpu(this.machine) && isIn(this.symbols, this.machine.inspector.eip, 'switchThreads');
    return isSwitching ? previous : current;
  }

  blockAt(address: number): Block | undefined {
    return blockAt(this.tracker.state.blocks, address);
  }

  /** How the kernel's own message will begin. Only as `panicked` is told. */
  get panicHeading(): string {
    const text = (index: number): string => this.machine.inspector.readString(this.argument(index), LONGEST_PANIC_TEXT);
    return panicHeading(text(0), this.argument(1), text(2));
  }

  /** The argument of a function whose first instruction is next, as it is in `entering` and `panicked`. */
  argument(index: number): number {
    return this.tracker.hooks.argument(index);
  }

  /** The CPU's own for the thread that is on it. One that has not yet run is at `switch_entry`. */
  registersOf(thread: KernelThread): SavedRegisters {
    if (thread === this.onCpu) return registersOf(this.machine);
    const esp = this.tracker.hooks.word(thread.page + this.layout.stack);
    return (
      thread.registers ?? { eip: this.symbols.addressOf('switch_entry') ?? 0, esp, ebp: 0, ebx: 0, esi: 0, edi: 0 }
    );
  }

  /** Innermost first. Without a thread, the stack that the CPU is on. A user program's frames are left out. */
  framesOf(thread?: KernelThread): StackFrame[] {
    const { cpu } = this.machine;
    if ((!thread || thread === this.onCpu) && cpu.ring !== 0) return [];
    const registers = thread ? this.registersOf(thread) : registersOf(this.machine);
    return this.framesFrom(registers.eip, registers);
  }

  /** For the callback of a memory access, where EIP has already moved on from the instruction. */
  framesFrom(eip: number, { ebp, esp } = registersOf(this.machine), most = MOST_FRAMES): StackFrame[] {
    return this.symbols.stackFrames(eip, ebp, esp, (address) => this.readKernelWord(address), most);
  }

  /** Copying a stack is much quicker than unwinding it, and few copies are ever looked at. */
  copyStack(code: number): StackCopy {
    const { inspector, memory } = this.machine;
    const esp = inspector.register(ESP);
    const start = toPhysical(esp);
    // A small Buffer comes from a pool, which is much quicker than memory of its own.
    const bytes = Buffer.from(memory.bytes.subarray(start < 0 ? memory.size : start, (start | PAGE_MASK) + 1));
    return { code, esp, ebp: inspector.register(EBP), bytes };
  }

  /** An address for each of the kernel's frames. */
  codeOfCopy({ code, esp, ebp, bytes }: StackCopy): number[] {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    const read = (address: number): number | undefined =>
      address >= esp && address <= esp + bytes.length - 4
        ? view.getUint32(address - esp, true)
        : this.readKernelWord(address);
    return this.symbols.stackFrames(code, ebp, esp, read, MOST_FRAMES).map((frame) => frame.code);
  }

  /** The frames of `framesOf`, each as `function (file:line)`. */
  backtrace(thread?: KernelThread): string[] {
    return this.symbols.describeStack(this.framesOf(thread).map(({ code }) => code)).map(visible);
  }

  /** The lock that the thread is in the middle of acquiring. Cheap enough to ask at every switch. */
  wantedLock({ activations }: KernelThread): SyncObject | null {
    const innermost = activations.at(-1);
    return innermost?.kind === 'acquire' ? innermost.object : null;
  }

  /** Those that the running thread holds, also one whose acquisition has returned before its hook has been reached. */
  locksOnCpu(): SyncObject[] {
    const thread = this.current!;
    const wanted = this.wantedLock(thread);
    const hasReturned = wanted && this.machine.inspector.register(ESP) >= thread.activations.at(-1)!.stackPointer;
    return hasReturned ? [...thread.held, wanted] : thread.held;
  }

  /** Null unless the thread is blocked. */
  waitOf(thread: KernelThread): Wait | null {
    if (thread.status !== 'blocked' && !thread.isBlocking) return null;
    const lock = this.wantedLock(thread);
    if (lock) return { kind: 'lock', object: lock };
    for (const { name } of this.framesOf(thread).flatMap(({ code }) => this.symbols.placesAt(code))) {
      const kind = DEVICE_WAITS.get(name);
      if (kind) return { kind };
    }
    const [outermost] = thread.activations.slice(thread.activations.findLastIndex(isInterrupt) + 1);
    return outermost?.object ? { kind: outermost.object.kind, object: outermost.object } : { kind: 'other' };
  }

  /** `main (tid 1)`. */
  nameOf(thread: KernelThread): string {
    this.tracker.readIdentity(thread);
    return `${thread.name || 'a thread without a name'} (tid ${thread.tid})`;
  }

  /** `console_lock`, `buffer.lock`, `inode.lock`. */
  nameOfObject({ address, block, kind }: NamedObject): string {
    return this.nameOfMemory(address, kind, block).path;
  }

  /** Its name, and its address too if one of `others` has the same. They default to the locks that are held or wanted. */
  labelOf(object: NamedObject, others: readonly NamedObject[] = this.locksInUse()): string {
    const name = this.nameOfObject(object);
    const hasTwin = others.some((other) => other.address !== object.address && this.nameOfObject(other) === name);
    return hasTwin ? `${name} at ${hex(object.address)}` : name;
  }

  /** `stopAt` is the tag of a struct that is known to start there. `block` names memory that has since been freed. */
  nameOfMemory(address: number, stopAt?: string, block: Block | null | undefined = this.blockAt(address)): MemoryName {
    const owner = block?.kind === 'heap' ? undefined : this.threadAt(address);
    const frames = (): StackFrame[] => (owner ? this.framesOf(owner) : []);
    const thread = owner || block?.isThread ? { structSize: this.layout.size, frames } : undefined;
    return nameMemory(this.symbols, address, { block, thread, pointerTo: (to) => this.pointerTo(to) }, stopAt);
  }

  /** For a block that may have been freed, and whose memory may be another's by now. */
  nameInBlock(block: Block, address: number): MemoryName {
    const thread = block.isThread ? { structSize: this.layout.size, frames: () => [] } : undefined;
    return nameMemory(this.symbols, address, { block, thread });
  }

  /** What follows a thread's name in a sentence: `waits for the lock console_lock, which main (tid 1) holds`. */
  describeStatus(thread: KernelThread): string {
    const wait = this.waitOf(thread);
    if (!wait) return thread.status === 'exited' ? 'has exited' : `is ${thread.status}`;
    if (!('object' in wait)) return DEVICE_WAIT_TEXTS[wait.kind];
    const { holder } = wait.object;
    const held =
      holder && `, which ${this.nameOf(holder)} ${holder.status === 'exited' ? 'held at its exit' : 'holds'}`;
    return `waits for the ${wait.kind} ${this.labelOf(wait.object)}${held ?? ''}`;
  }

  /** A global that points to a block, or a member of a heap block that a global points to. */
  private pointerTo(block: Block): string | undefined {
    const globals = this.symbols.packed.sections.filter(({ flags }) => flags & SectionFlag.write);
    for (const { address, size } of globals) {
      for (let at = address; at < address + size; at += 4) {
        const target = this.word(at) >>> 0;
        const holder = this.blockAt(target);
        if (holder?.address !== target) continue;
        const name = (): string | undefined => this.symbols.variableAt(at)?.path;
        if (holder === block) return name();
        for (let offset = 0; holder.kind === 'heap' && offset < Math.min(holder.size, LONGEST_HOLDER); offset += 4) {
          if (this.word(target + offset) >>> 0 !== block.address || !name()) continue;
          return this.nameInBlock(holder, target + offset).path.replace(/^\w+\.?/, `${name()}->`);
        }
      }
    }
    return undefined;
  }

  private locksInUse(): SyncObject[] {
    return [...this.tracker.state.threads.values()].flatMap((thread) =>
      thread.held.concat(this.wantedLock(thread) ?? []),
    );
  }

  /** Works also when a broken page directory has left the kernel out. */
  private readKernelWord(address: number): number | undefined {
    const { inspector, memory } = this.machine;
    const physical = toPhysical(address);
    const isInRam = physical >= 0 && physical <= memory.size - 4;
    return inspector.readWord(address) ?? (isInRam ? memory.view.getUint32(physical, true) : undefined);
  }
}
