// The part of a KernelState that threads hold: locks, semaphores, conditions and blocks of memory.
import type { Handlers } from '../../base/fan-out.js';
import type { Machine } from '../../emu/machine.js';
import { innermostOf } from './activations.js';
import { addBlock, blockAt, holds, removeBlock } from './blocks.js';
import type { Block, KernelListener, KernelState, KernelThread, SyncKind, SyncObject } from './state.js';

const MOST_OBJECTS = 100_000;
const MOST_HELD_LOCKS = 1024;

export class Resources {
  constructor(
    private readonly machine: Machine,
    /** A restore replaces its state. */
    private readonly owner: { readonly state: KernelState },
    private readonly tell: Handlers<KernelListener>,
  ) {}

  objectAt(kind: SyncKind, address: number): SyncObject {
    return this.owner.state.objects[kind].get(address | 0) ?? this.initialise(kind, address, 0, false);
  }

  initialise(kind: SyncKind, address: number, initialValue: number, isInitialised: boolean): SyncObject {
    const { state } = this.owner;
    const objects = state.objects[kind];
    const replaced = objects.get(address | 0);
    const formerHolder = replaced?.holder ?? null;
    if (replaced) disown(replaced);
    const block = blockAt(state.blocks, address) ?? null;
    const id = state.objectCount++;
    const object: SyncObject = {
      id,
      kind,
      address,
      block,
      initialValue,
      isInitialised,
      holder: null,
      site: 0,
      isReported: false,
    };
    if (objects.size >= MOST_OBJECTS) objects.clear();
    objects.set(address | 0, object);
    this.tell.initialised?.(object, replaced, formerHolder);
    return object;
  }

  acquire(lock: SyncObject, thread: KernelThread, site: number, couldWait: boolean): void {
    if (lock.holder === thread || thread.held.length >= MOST_HELD_LOCKS) return;
    disown(lock);
    lock.holder = thread;
    lock.site = site;
    lock.isReported = false;
    thread.held.push(lock);
    this.tell.lockAcquired?.(lock, thread, couldWait);
  }

  release(lock: SyncObject, thread: KernelThread): void {
    if (!lock.holder) return;
    disown(lock);
    this.tell.lockReleased?.(lock, thread);
  }

  /** The call of `lock_release` in `cond_wait` may have been inlined. */
  releaseForWait(thread: KernelThread): void {
    const call = innermostOf(thread);
    const lock = call?.kind === 'wait' ? this.objectAt('lock', call.value) : undefined;
    if (lock?.holder === thread) this.release(lock, thread);
  }

  allocate(block: Block): void {
    const { address, size } = block;
    const { memory, inspector } = this.machine;
    if (address === 0 || size === 0 || size > memory.size || address + size > 2 ** 32) return;
    if (!inspector.mapping(address)) return;
    addBlock(this.owner.state.blocks, block);
    this.tell.allocated?.(block);
  }

  free(thread: KernelThread, kind: Block['kind'], address: number): void {
    const block = removeBlock(this.owner.state.blocks, kind, address);
    if (!block) return;
    this.tell.freed?.(block);
    // The last user of an object may free it without releasing its lock.
    for (const lock of thread.held.filter((each) => holds(block, each.address))) disown(lock);
    const owner = kind === 'pages' ? this.owner.state.threads.get(address | 0) : undefined;
    if (owner && owner !== thread) {
      owner.status = 'exited';
      this.owner.state.threads.delete(address | 0);
    }
  }
}

function disown(lock: SyncObject): void {
  if (!lock.holder) return;
  const { held } = lock.holder;
  if (held.at(-1) === lock) held.pop();
  else held.splice(held.indexOf(lock), 1);
  lock.holder = null;
}
