// Reads Pintos's lists, and the lists inside its locks, from memory that may be garbage.
import type { WasmFunction } from '../../emu/jit/wasm.js';
import type { DataType } from '../../symbols/symbols.js';
import { isUserAddress } from '../addresses.js';
import { guard, isKernelAddress } from './guards.js';
import type { KernelModel, SyncKind } from './model.js';

/** The tags of the structs. */
export const LIST = 'list';
export const LIST_ELEMENT = 'list_elem';

/** Offsets in an element and in a list, as Pintos has them. Some authors add members. */
const STOCK = { prev: 0, next: 4, head: 0, tail: 8 };
const LONGEST_LIST = 100_000;

export class Lists {
  private waiterOffsets?: Record<SyncKind, number | undefined>;
  private knownOffsets?: typeof STOCK;

  constructor(private readonly model: KernelModel) {}

  private get offsets(): typeof STOCK {
    return (this.knownOffsets ??= this.findOffsets());
  }

  private findOffsets(): typeof STOCK {
    const find = (tag: string, name: keyof typeof STOCK): number =>
      this.model.symbols.structLayout(tag)?.members.find((member) => member.name === name)?.offset ?? STOCK[name];
    return {
      prev: find(LIST_ELEMENT, 'prev'),
      next: find(LIST_ELEMENT, 'next'),
      head: find(LIST, 'head'),
      tail: find(LIST, 'tail'),
    };
  }

  /** Whether the list's two ends look as `list_init` leaves them. They do so also in the middle of an operation. */
  isInitialised(list: number): boolean {
    const { prev, next, head, tail } = this.offsets;
    const { model } = this;
    const hasEnds = model.word(list + head + prev) === 0 && model.word(list + tail + next) === 0;
    return hasEnds && !isUserAddress(model.word(list + head + next)) && !isUserAddress(model.word(list + tail + prev));
  }

  /** For a `call` whose argument is a list. It passes if that `isInitialised`. */
  guardUse(): WasmFunction {
    const { prev, next, head, tail } = this.offsets;
    return guard(this.model.machine, (self) => {
      const list = self.onStack(0);
      self.tellIf(self.word(list, head + prev).or(self.word(list, tail + next)));
      self.tellIf(
        isKernelAddress(self.word(list, head + next))
          .and(isKernelAddress(self.word(list, tail + prev)))
          .isZero(),
      );
    });
  }

  /** For the entry of an insertion. It passes if the place is linked and the new element is not. */
  guardInsertion(): WasmFunction {
    const { prev, next } = this.offsets;
    return guard(this.model.machine, (self) => {
      const [before, element] = [self.onStack(1), self.onStack(2)];
      self.tellIf(self.word(self.word(before, prev), next).isNot(before));
      const previous = self.word(element, prev);
      self.passIf(isKernelAddress(previous).isZero());
      self.tellIf(self.word(previous, next).is(element));
    });
  }

  isEmpty(list: number): boolean {
    const { next, head, tail } = this.offsets;
    return this.model.word(list + head + next) === list + tail;
  }

  /** The list that an insertion before this element is meant for, if the element has nothing before it. */
  listWithBrokenTail(before: number): number | undefined {
    const { prev, next, head, tail } = this.offsets;
    const previous = this.model.word(before + prev);
    if (!isUserAddress(previous) && this.model.word(previous + next) === before) return undefined;
    const isHead = previous === 0 && this.isInitialised(before - head);
    const hasSuccessor = this.model.word(this.model.word(before + next) + prev) === before;
    return isHead || hasSuccessor ? undefined : before - tail;
  }

  /** The list that holds an element: every link from its head to its tail must be whole. */
  listOf(element: number): number | undefined {
    const { prev, next, head, tail } = this.offsets;
    const first = this.endFrom(element, prev, next);
    if (first === undefined || first === element) return undefined;
    const last = this.endFrom(element, next, prev);
    return last === first - head + tail && last !== element ? first - head : undefined;
  }

  /** Where the waiters of a lock, semaphore or condition are. Undefined if this kernel keeps them in no list. */
  waitersOf(kind: SyncKind, address: number): number | undefined {
    const { symbols } = this.model;
    const offsets = (this.waiterOffsets ??= {
      lock: waitersIn(symbols.structLayout('lock')),
      semaphore: waitersIn(symbols.structLayout('semaphore')),
      condition: waitersIn(symbols.structLayout('condition')),
    });
    const offset = offsets[kind];
    return offset === undefined ? undefined : address + offset;
  }

  /** Whether a lock's own field still names the thread. True if it has no such field. */
  isHeldBy(lock: number, threadPage: number): boolean {
    const holder = this.model.symbols.structLayout('lock')?.members.find(({ name }) => name === 'holder');
    return !holder || this.model.word(lock + holder.offset) === threadPage;
  }

  private endFrom(start: number, forward: number, back: number): number | undefined {
    let element = start;
    for (let steps = 0; steps < LONGEST_LIST; steps++) {
      const next = this.model.word(element + forward);
      if (next === 0) return element;
      if (next === start || isUserAddress(next) || this.model.word(next + back) !== element) break;
      element = next;
    }
    return undefined;
  }
}

function waitersIn(type: DataType | undefined, isInner = false): number | undefined {
  const list = type?.members.find(({ name, type }) => name === 'waiters' && type.tag === LIST);
  if (list || isInner) return list?.offset;
  const semaphore = type?.members.find((member) => member.type.tag === 'semaphore');
  const offset = waitersIn(semaphore?.type, true);
  return semaphore && offset !== undefined ? semaphore.offset + offset : undefined;
}
