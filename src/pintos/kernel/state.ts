// What the model knows of a running kernel. It is plain data, so that it can be cloned and sent to a worker.

import { cloned } from '../../base/clone.js';
import type { Handlers } from '../../base/fan-out.js';
import type { ALLOCATOR_OPERATIONS, SYNC_OPERATIONS } from './functions.js';
import { IDLE_THREAD } from './layout.js';

export type SyncKind = 'lock' | 'semaphore' | 'condition';

/** Memory from `malloc`, or pages from `palloc`. */
export interface Block {
  kind: 'heap' | 'pages';
  address: number;
  size: number;
  /** The return address of the call that asked for it. */
  site: number;
  /** It is, or was, a thread's page. */
  isThread?: boolean;
  /** Pages from the user pool. */
  isForUser?: boolean;
}

/** A lock, semaphore or condition. Initialising one again, as happens when memory is reused, makes a new one. */
export interface SyncObject {
  /** Never reused in a run. */
  id: number;
  kind: SyncKind;
  address: number;
  block: Block | null;
  /** The value that a semaphore was given at the start. */
  initialValue: number;
  /** False for one that was first seen in use. */
  isInitialised: boolean;
  /** Of a lock. It may be a thread that has exited. */
  holder: KernelThread | null;
  /** The return address of the call by which the holder took it. */
  site: number;
  /** A rule has reported that this holder keeps it for too long. */
  isReported: boolean;
}

export type SyncOperation = (typeof SYNC_OPERATIONS)[SyncKind][number];
export type AllocatorOperation = (typeof ALLOCATOR_OPERATIONS)[number];

/** A followed call or an interrupt that a thread is inside. */
export interface Activation {
  /** `device` is a hardware interrupt, `preempted` one that has cost the thread the CPU, `trap` any other kind. */
  kind: SyncOperation | AllocatorOperation | 'device' | 'preempted' | 'trap';
  /** The return address; for an interrupt, the instruction that it came before. */
  site: number;
  /** ESP once the call has returned; for an interrupt, where the CPU's EIP, CS and EFLAGS end. */
  stackPointer: number;
  object: SyncObject | null;
  /** A size in bytes, the address of a condition's lock, or an interrupt's vector. */
  value: number;
}

export interface SavedRegisters {
  eip: number;
  esp: number;
  ebp: number;
  ebx: number;
  esi: number;
  edi: number;
}

export type ThreadStatus = 'running' | 'ready' | 'blocked' | 'exited';

export interface KernelThread {
  /** Counts from 0 in order of appearance. Unlike a page or a tid it is never reused, nor changed by the guest. */
  id: number;
  /** Of its `struct thread` and kernel stack. */
  page: number;
  /** These two are as last read. `KernelModel.nameOf` and `threads` read them again. The name is safe to print. */
  tid: number;
  name: string;
  status: ThreadStatus;
  /** In the order taken. */
  held: SyncObject[];
  /** Outermost first. */
  activations: Activation[];
  /** It has called `thread_exit`, and may be cleaning up. */
  isExiting: boolean;
  /** It has called `thread_block` since it last got the CPU. */
  isBlocking: boolean;
  /** Its stack has run into its struct, so its tid and name are not read again. */
  isOverwritten: boolean;
  /** As it entered `switch_threads`; null if it never has. */
  registers: SavedRegisters | null;
}

/** An address that is a key is signed, as V8 finds those sooner. */
export interface KernelState {
  /** Those that have not exited, by page. */
  threads: Map<number, KernelThread>;
  current: KernelThread | null;
  /** The thread that ran before `current`. */
  previous: KernelThread | null;
  threadCount: number;
  objects: Record<SyncKind, Map<number, SyncObject>>;
  objectCount: number;
  /** The blocks that touch each page, by page number. */
  blocks: Map<number, Block[]>;
  hasPanicked: boolean;
}

export function emptyState(): KernelState {
  return {
    threads: new Map(),
    current: null,
    previous: null,
    threadCount: 0,
    objects: { lock: new Map(), semaphore: new Map(), condition: new Map() },
    objectCount: 0,
    blocks: new Map(),
    hasPanicked: false,
  };
}

/** A search makes one for every schedule. Blocks are shared, as all that changes in one is that it becomes a thread's. */
export function copyOfState(state: KernelState): KernelState {
  const copies = new Map<object, unknown>();
  const copyOfObject = (object: SyncObject): SyncObject =>
    object.holder || copies.has(object) ? cloned(object, copies) : { ...object };
  const { objects, blocks, ...rest } = state;
  const copy = cloned(rest, copies);
  const copyOf = (kind: SyncKind): Map<number, SyncObject> => {
    const map = new Map<number, SyncObject>();
    for (const [address, object] of objects[kind]) map.set(address, copyOfObject(object));
    return map;
  };
  const pages = new Map<number, Block[]>();
  for (const [page, onPage] of blocks) pages.set(page, onPage.slice());
  return {
    ...copy,
    objects: { lock: copyOf('lock'), semaphore: copyOf('semaphore'), condition: copyOf('condition') },
    blocks: pages,
  };
}

export type SwitchReason = 'preempted' | 'yielded' | 'blocked' | 'exited';

/**
 * Events come from inside the machine's run, so a listener may read the machine or pause it, but not change it.
 * A restore replaces every thread and object: keep their ids, not the objects. `site` is a return address.
 */
export interface KernelListener {
  /** `parent` is null for the first thread, and for one that was first seen when it got the CPU. */
  threadCreated?(thread: KernelThread, parent: KernelThread | null): void;
  /** At the entry to `switch_threads`: the registers are still those of `from`. */
  switched?(from: KernelThread, to: KernelThread, reason: SwitchReason): void;
  /** The running thread enters `thread_block`. */
  blocking?(thread: KernelThread): void;
  /** The running thread, or an interrupt handler, enters `thread_unblock` for `thread`. */
  unblocked?(thread: KernelThread): void;
  /** `object` takes the place of `replaced`, if that is given, which `formerHolder` held until now. */
  initialised?(object: SyncObject, replaced: SyncObject | undefined, formerHolder: KernelThread | null): void;
  /** At the first instruction of an operation. The semaphore inside a lock is left out, here and below. */
  entering?(operation: SyncOperation, object: SyncObject, site: number): void;
  /** As the call returns. `couldWait` is false for `lock_try_acquire`. */
  lockAcquired?(lock: SyncObject, thread: KernelThread, couldWait: boolean): void;
  /** As `lock_release` is entered, also inside `cond_wait`. */
  lockReleased?(lock: SyncObject, thread: KernelThread): void;
  /** As `sema_down`, or a `sema_try_down` that succeeded, returns. For `sema_up`, see `entering`. */
  semaphoreTaken?(semaphore: SyncObject, thread: KernelThread): void;
  allocated?(block: Block): void;
  /** As `free` or `palloc_free_multiple` is entered. */
  freed?(block: Block): void;
  /** At the first instruction of `debug_panic`, the first time. */
  panicked?(): void;
  /** A followed function has been entered or has returned, and the events of that have been told. */
  hookDone?(): void;
}

export const NO_HANDLERS: Handlers<KernelListener> = {
  threadCreated: null,
  switched: null,
  blocking: null,
  unblocked: null,
  initialised: null,
  entering: null,
  lockAcquired: null,
  lockReleased: null,
  semaphoreTaken: null,
  allocated: null,
  freed: null,
  panicked: null,
  hookDone: null,
};

export function isIdleThread({ name }: KernelThread): boolean {
  return name === IDLE_THREAD;
}
