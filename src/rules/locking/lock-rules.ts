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
import type { Ending } from '../../trace/schema.js';
import { codeOf, describeThread, namedStack, type RuleContext, type Stateful, withUserFrames } from '../context.js';

const MAY_SLEEP: readonly SyncOperation[] = ['acquire', 'down', 'wait'];

/** A lock in the thread's own page goes with it. */
function sharedLocksOf({ held, page }: KernelThread): SyncObject[] {
  return held.filter(({ address }) => address >>> PAGE_SHIFT !== page >>> PAGE_SHIFT);
}

export class LockRules implements KernelListener, Stateful {
  /** By the id of a thread that began to exit with a lock held. Its program's memory is gone before the thread is. */
  state = { exits: new Map<number, { userFrames: string[]; locks: number[] }>() };

  constructor(private readonly context: RuleContext) {
    const { model } = context;
    const keepFrames = ({ id, held }: KernelThread): void => {
      const { exits } = this.state;
      if (held.length === 0 || exits.has(id)) return;
      exits.set(id, { userFrames: userFramesOf(model), locks: held.map((lock) => lock.id) });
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
    for (const lock of sharedLocksOf(from)) this.reportHeld(from, lock);
    this.state.exits.delete(from.id);
  }

  /** A thread that turns the machine off on its way out is never switched from. */
  finish(ending: Ending | null): void {
    const { current, hasPanicked } = this.context.model;
    if (ending?.kind !== 'power-off' || hasPanicked || !current) return;
    for (const lock of this.locksTakenIntoExit(current)) this.reportHeld(current, lock);
  }

  /** Many a kernel releases a dying thread's locks last of all, so one that had yet to get there is not judged. */
  get notes(): string[] {
    const { model } = this.context;
    const others = model.hasPanicked ? [] : model.threads().filter((thread) => thread !== model.current);
    return others.flatMap((thread) =>
      this.locksTakenIntoExit(thread).map(
        (lock) =>
          `The run ended while ${model.nameOf(thread)} was exiting. It had not released ${model.nameOfObject(lock)}, ` +
          `which it took in ${visible(model.symbols.describeCall(lock.site))}, and repris cannot tell whether it would have.`,
      ),
    );
  }

  private locksTakenIntoExit(thread: KernelThread): SyncObject[] {
    const taken = this.state.exits.get(thread.id)?.locks ?? [];
    return sharedLocksOf(thread).filter(({ id, isReported }) => taken.includes(id) && !isReported);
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
    const exit = withUserFrames(
      namedStack(model, 'It exits in', code),
      this.state.exits.get(thread.id)?.userFrames ?? [],
    );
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
