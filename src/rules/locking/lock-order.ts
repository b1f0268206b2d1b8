// lock-order: locks taken in a cycle of orders, which an unlucky schedule would turn into a deadlock.
import type {
  KernelListener,
  KernelThread,
  NamedObject,
  SyncObject,
  SyncOperation,
} from '../../pintos/kernel/model.js';
import { codeOf, endsBoot, namedStack, type RuleContext, type Stateful } from '../context.js';

/** Few are ever reported, so only one on a stack, whose frame may not last, is named at once. */
type Lock = NamedObject & { name?: string };

/** One occasion on which a thread asked for a lock while it held another. */
interface Witness {
  threadId: number;
  thread: string;
  /** The ids of all that it held. Two occasions that share one cannot happen at once. */
  guards: number[];
  held: Lock;
  heldSite: number;
  wanted: Lock;
  code: number[];
}

const LONGEST_CYCLE = 5;
const MOST_WITNESSES = 6;
const MOST_SEARCH_STEPS = 2000;
const MOST_EDGES = 50_000;
/** Only the locks taken last are paired with a new one, so that a thread with hundreds costs little. */
const MOST_GUARDS = 16;

export class LockOrder implements KernelListener, Stateful {
  state = {
    /** What happens while there is one thread can overlap with nothing. */
    hasBooted: false,
    /** By the ids of the lock held and the lock wanted. */
    edges: new Map<number, Map<number, Witness[]>>(),
    edgeCount: 0,
    /** By the id of a lock, those that were held when it was wanted. */
    sources: new Map<number, Set<number>>(),
    /** Semaphores that start at 1 and are down, with the thread that took each. They guard as a lock does. */
    mutexes: new Map<number, number>(),
  };
  private steps = 0;

  constructor(private readonly context: RuleContext) {}

  threadCreated(thread: KernelThread): void {
    this.state.hasBooted ||= endsBoot(thread);
  }

  initialised(_object: SyncObject, replaced: SyncObject | undefined): void {
    if (replaced) this.forget(replaced.id);
  }

  semaphoreTaken({ id, initialValue }: SyncObject, thread: KernelThread): void {
    if (initialValue === 1 && this.state.mutexes.size < MOST_SEARCH_STEPS) this.state.mutexes.set(id, thread.id);
  }

  entering(operation: SyncOperation, object: SyncObject): void {
    const { model } = this.context;
    const thread = model.current!;
    if (operation === 'up' && this.state.mutexes.size > 0) this.state.mutexes.delete(object.id);
    if (operation !== 'acquire' || thread.held.length === 0) return;
    if (!this.state.hasBooted || model.hasPanicked || model.isInInterrupt) return;
    const guards = thread.held.map(({ id }) => id);
    for (const [id, owner] of this.state.mutexes) if (owner === thread.id) guards.push(id);
    for (const held of thread.held.slice(-MOST_GUARDS)) if (held !== object) this.addEdge(thread, held, object, guards);
  }

  /** A lock that is gone can be in no deadlock to come, and a kernel may make one for every open file. */
  private forget(id: number): void {
    const { state } = this;
    const { edges, sources } = state;
    state.mutexes.delete(id);
    for (const [wanted, witnesses] of edges.get(id) ?? []) {
      state.edgeCount -= witnesses.length;
      sources.get(wanted)?.delete(id);
    }
    for (const held of sources.get(id) ?? []) {
      state.edgeCount -= edges.get(held)?.get(id)?.length ?? 0;
      edges.get(held)?.delete(id);
    }
    edges.delete(id);
    sources.delete(id);
  }

  private addEdge(thread: KernelThread, held: SyncObject, wanted: SyncObject, guards: number[]): void {
    const { state } = this;
    const { model } = this.context;
    const witnesses = state.edges.get(held.id)?.get(wanted.id) ?? [];
    // Two threads with no more guards than this one has can do all that it can.
    const asFree = witnesses.filter((other) => other.guards.every((id) => guards.includes(id)));
    if (asFree.length > 1 || asFree[0]?.threadId === thread.id || witnesses.length >= MOST_WITNESSES) return;
    if (++state.edgeCount > MOST_EDGES) Object.assign(state, { edges: new Map(), sources: new Map(), edgeCount: 0 });

    const witness: Witness = {
      threadId: thread.id,
      thread: model.nameOf(thread),
      guards,
      held: this.keep(held),
      heldSite: held.site,
      wanted: this.keep(wanted),
      code: codeOf(model),
    };
    const from = state.edges.get(held.id) ?? new Map<number, Witness[]>();
    state.edges.set(held.id, from.set(wanted.id, [...witnesses, witness]));
    state.sources.set(wanted.id, (state.sources.get(wanted.id) ?? new Set<number>()).add(held.id));
    this.steps = 0;
    const cycle = this.findCycle([witness], wanted.id, held.id);
    if (cycle) this.report(cycle);
  }

  private keep({ address, block, kind }: SyncObject): Lock {
    const { model } = this.context;
    const lock = { address, block, kind };
    return model.threadAt(address) ? { ...lock, name: model.nameOfObject(lock) } : lock;
  }

  /** Each step must be by another thread, and no two may share a guard. */
  private findCycle(path: Witness[], from: number, goal: number): Witness[] | null {
    if (from === goal) return path;
    if (path.length >= LONGEST_CYCLE) return null;
    for (const [to, witnesses] of this.state.edges.get(from) ?? []) {
      for (const witness of witnesses) {
        if (++this.steps > MOST_SEARCH_STEPS) return null;
        const excludes = (other: Witness): boolean =>
          other.threadId === witness.threadId || other.guards.some((id) => witness.guards.includes(id));
        const cycle = path.some(excludes) ? null : this.findCycle([...path, witness], to, goal);
        if (cycle) return cycle;
      }
    }
    return null;
  }

  private report(cycle: Witness[]): void {
    const { model, log, suppressions } = this.context;
    const locks = cycle.map(({ held }) => held);
    const names = locks.map((lock) => lock.name ?? model.nameOfObject(lock));
    const label = (lock: Lock): string => lock.name ?? model.labelOf(lock, locks);
    const allCode = cycle.flatMap(({ code }) => code);
    if (suppressions.covers('lock-order', names, allCode)) return;
    const steps = cycle.map(
      ({ thread, held, wanted }) => `${thread} takes ${label(wanted)} while it holds ${label(held)}`,
    );
    log.add(String(names.map((name) => name.replace(/\[\d+\]/g, '')).sort()), {
      rule: 'lock-order',
      message: ['Locks are taken in orders that can deadlock.', ...steps.map((step) => `${step}.`)].join('\n'),
      at: model.machine.now,
      thread: cycle[0].thread,
      advice: 'Choose one order for these locks, and keep to it everywhere.',
      stacks: cycle.flatMap(({ thread, held, heldSite, wanted, code }, index) => [
        namedStack(model, `${thread} took ${label(held)} in`, [heldSite - 1]),
        namedStack(model, `and then ${label(wanted)} in`, code, index === 0 ? model.current : null),
      ]),
    });
  }
}
