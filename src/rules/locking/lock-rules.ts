// deadlock, lock-held-at-exit and sleep-in-interrupt: each shows at one moment.
import { visible } from '../../base/text.js';
import { PAGE_SHIFT } from '../../emu/layout.js';
import { FUNCTIONS, type Role } from '../../pintos/kernel/functions.js';
import type {
  KernelListener,
  KernelThread,
  SwitchReason,
  SyncObject,
  SyncOperation,
} from '../../pintos/kernel/model.js';
import { userFramesOf } from '../../pintos/stacks.js';
import { codeOf, describeThread, namedStack, type RuleContext, type Stateful, withUserFrames } from '../context.js';

const MAY_SLEEP: readonly SyncOperation[] = ['acquire', 'down', 'wait'];

export class LockRules implements KernelListener, Stateful {
  /** By the id of a thread that began to exit with a lock held. Its program's memory is gone before the thread is. */
  state = { userFrames: new Map<number, string[]>() };

  constructor(private readonly context: RuleContext) {
    const { model } = context;
    const keepFrames = ({ id, held }: KernelThread): void => {
      const { userFrames } = this.state;
      if (held.length > 0 && !userFrames.has(id)) userFrames.set(id, userFramesOf(model));
    };
    // Either may call the other.
    for (const role of ['exitProcess', 'exitThread'] as const) model.onCall(role, keepFrames);
  }

  entering(operation: SyncOperation, object: SyncObject): void {
    const { model } = this.context;
    if (model.isInInterrupt && MAY_SLEEP.includes(operation)) this.reportSleep(operation, object);
  }

  blocking(thread: KernelThread): void {
    const { model } = this.context;
    if (model.hasPanicked) return;
    if (model.isInInterrupt) this.reportSleep('block');
    const cycle = [thread];
    for (let next = model.wantedLock(thread)?.holder; next; next = model.wantedLock(next)?.holder) {
      if (next === thread) return this.reportDeadlock(cycle);
      if (cycle.includes(next)) return;
      cycle.push(next);
    }
  }

  switched(from: KernelThread, _to: KernelThread, reason: SwitchReason): void {
    if (reason !== 'exited' || this.context.model.hasPanicked) return;
    // A lock in the thread's own page goes with it.
    for (const lock of from.held)
      if (lock.address >>> PAGE_SHIFT !== from.page >>> PAGE_SHIFT) this.reportHeld(from, lock);
    this.state.userFrames.delete(from.id);
  }

  private reportDeadlock(cycle: KernelThread[]): void {
    const { model, log } = this.context;
    const opening = cycle.length === 1 ? 'A thread waits for itself' : `${cycle.length} threads wait for each other`;
    log.add(String(cycle.map((thread) => thread.activations.at(-1)?.site).sort()), {
      rule: 'deadlock',
      message: [`${opening}, for ever.`, ...cycle.map((thread) => `${describeThread(model, thread)}.`)].join('\n'),
      at: model.machine.now,
      thread: model.nameOf(cycle[0]),
      advice: 'Take these locks in the same order everywhere, or release one before taking the next.',
      stacks: cycle.map((thread) => namedStack(model, model.nameOf(thread), codeOf(model, thread), thread)),
    });
  }

  private reportHeld(thread: KernelThread, lock: SyncObject): void {
    const { model, log, suppressions } = this.context;
    const [name, code] = [model.nameOfObject(lock), codeOf(model)];
    if (lock.isReported || suppressions.covers('lock-held-at-exit', [name], [lock.site - 1, ...code])) return;
    const exit = withUserFrames(namedStack(model, 'It exits in', code), this.state.userFrames.get(thread.id) ?? []);
    log.add(String(lock.site), {
      rule: 'lock-held-at-exit',
      message:
        `${model.nameOf(thread)} exits while it holds ${name}. ` +
        'Any thread that asks for that lock will wait for ever.',
      at: model.machine.now,
      thread: model.nameOf(thread),
      place: visible(model.symbols.describeCall(lock.site)),
      advice: 'Release the lock on every way out. Check user pointers before taking it.',
      stacks: [namedStack(model, 'It took the lock in', [lock.site - 1]), exit],
    });
  }

  private reportSleep(operation: Role, object?: SyncObject): void {
    const { model, log, suppressions } = this.context;
    const { activations } = model.current!;
    const handler = activations.findLastIndex(({ kind }) => kind === 'device');
    // Only the handler's own call is reported, not those that it leads to.
    if (model.hasPanicked || activations.slice(handler + 1, object ? -1 : undefined).some((call) => call.object))
      return;
    const frames = model.framesOf().filter(({ esp }) => esp < activations[handler].stackPointer);
    const code = frames.map((frame) => frame.code);
    const names = object ? [model.nameOfObject(object)] : [];
    if (suppressions.covers('sleep-in-interrupt', names, code)) return;
    log.add(String(code[1]), {
      rule: 'sleep-in-interrupt',
      message:
        `An interrupt handler calls ${[FUNCTIONS[operation], ...names].join(' on ')}, which can sleep. ` +
        'A handler has no thread of its own to put to sleep.',
      at: model.machine.now,
      thread: model.nameOf(model.current!),
      advice: `Guard what a handler shares by turning interrupts off in the threads. A handler may call ${FUNCTIONS.up}.`,
      stacks: [namedStack(model, 'The handler', code)],
    });
  }
}
