// lock-misuse: a lock, semaphore or condition that is not initialised or is initialised again, and a lock that is kept.
import { FUNCTIONS, INITIALISERS } from '../../pintos/kernel/functions.js';
import type { Lists } from '../../pintos/kernel/lists.js';
import type { KernelListener, KernelThread, SyncObject, SyncOperation } from '../../pintos/kernel/model.js';
import { codeOf, namedStack } from '../context.js';
import type { Heap } from './heap.js';
import type { MemoryReports } from './reports.js';

export class LockMisuse implements KernelListener {
  constructor(
    private readonly lists: Lists,
    private readonly heap: Heap,
    private readonly reports: MemoryReports,
  ) {}

  entering(_operation: SyncOperation, object: SyncObject): void {
    const { lists, reports } = this;
    const { model } = reports;
    const { kind, address } = object;
    // Its contents decide, as it may have been initialised by hand, or its memory may have been used again since.
    const waiters = lists.waitersOf(kind, address);
    if (waiters === undefined ? object.isInitialised : lists.isInitialised(waiters)) return;
    if (reports.isExplained || !this.heap.isInUse(address)) return;
    const block = model.blockAt(address) ?? null;
    const { path, origin } = model.nameOfMemory(address, kind);
    const isOverwritten = object.isInitialised && object.block === block && !model.threadAt(address);
    const isLogged = reports.add({
      rule: 'lock-misuse',
      code: codeOf(model),
      title: 'The use',
      text:
        `uses the ${kind} ${path}${origin ? `, ${origin},` : ','} which ` +
        (isOverwritten ? 'has been overwritten since it was initialised.' : 'was never initialised.'),
      advice: isOverwritten
        ? 'Look for an assignment or a memset that covers it, and for an array before it that is too small.'
        : `Call ${FUNCTIONS[INITIALISERS[kind]]} on it once, before its first use. Zeros or a copy of another will not do.`,
      address,
      variable: path,
    });
    if (isLogged) reports.mislead();
  }

  initialised(object: SyncObject, replaced: SyncObject | undefined, formerHolder: KernelThread | null): void {
    const { reports } = this;
    const { model } = reports;
    // Memory that has been allocated anew has no past.
    if (!replaced || replaced.block !== object.block || reports.isExplained) return;
    const isHeld = formerHolder !== null && formerHolder.status !== 'exited';
    const user = isHeld ? formerHolder : this.waiterOf(replaced);
    // A function may leave its own local lock held.
    if (!user || (user === model.current && model.threadAt(object.address) === user)) return;
    const { kind, address } = object;
    const variable = model.nameOfObject(object);
    const isLogged = reports.add({
      rule: 'lock-misuse',
      code: codeOf(model),
      title: 'The call',
      text: `initialises the ${kind} ${variable} again while ${model.nameOf(user)} ${isHeld ? 'holds' : 'waits for'} it.`,
      advice: 'Initialise it once, before any thread can use it.',
      stacks: [
        isHeld
          ? namedStack(model, 'The lock was taken in', [replaced.site - 1])
          : namedStack(model, `${model.nameOf(user)} waits in`, codeOf(model, user)),
      ],
      address,
      variable,
    });
    if (isLogged) reports.state.areListsDamaged = true;
  }

  enteredUserMode(thread: KernelThread): void {
    const { model } = this.reports;
    for (const lock of thread.held) {
      if (lock.isReported || !this.lists.isHeldBy(lock.address, thread.page)) continue;
      const variable = model.nameOfObject(lock);
      lock.isReported = this.reports.add({
        rule: 'lock-misuse',
        code: [lock.site - 1],
        title: 'It took the lock in',
        text: `takes the lock ${variable}, and the thread returns to user mode with it still held.`,
        advice: 'Release the lock on every way out, also where the function returns early.',
        address: lock.address,
        variable,
      });
    }
  }

  private waiterOf(object: SyncObject): KernelThread | undefined {
    const { lists } = this;
    const waiters = lists.waitersOf(object.kind, object.address);
    if (waiters === undefined || !lists.isInitialised(waiters) || lists.isEmpty(waiters)) return undefined;
    const threads = this.reports.model.threads();
    return threads.find(
      ({ status, activations }) => status === 'blocked' && activations.some((call) => call.object === object),
    );
  }
}
