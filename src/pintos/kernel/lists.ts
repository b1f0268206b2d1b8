// Reads Pintos's lists, and the lists inside its locks, from memory that may be garbage.
import type { WasmFunction } from '../../emu/jit/wasm.js';
import type { DataType } from '../../symbols/symbols.js';
import { isUserAddress } from '../addresses.js';
import { guard, isKernelAddress } from './guards.js';
import type { KernelModel, SyncKind } from './model.js';

/** The tags of the structs. */
export const LIST = 'list';
export const LIST_ELEMENT = 'list_elem';

// Offsets in an element and in a list.
const PREVIOUS = 0;
const NEXT = 4;
const TAIL = 8;
const LONGEST_LIST = 100_000;

export class Lists {
  private readonly waiterOffsets: Partial<Record<SyncKind, number | null>> = {};

  constructor(private readonly model: KernelModel) {}

  /** Whether the list's two ends look as `list_init` leaves them. They do so also in the middle of an operation. */
  isInitialised(list: number): boolean {
    const { model } = this;
    const hasEnds = model.word(list + PREVIOUS) === 0 && model.word(list + TAIL + NEXT) === 0;
    return hasEnds && !isUserAddress(model.word(list + NEXT)) && !isUserAddress(model.word(list + TAIL + PREVIOUS));
  }

  /** For a `call` whose argument is a list. It passes if that `isInitialised`. */
  guardUse(): WasmFunction {
    return guard(this.model.machine, (self) => {
      const list = self.onStack(0);
      self.tellIf(self.word(list, PREVIOUS).or(self.word(list, TAIL + NEXT)));
      self.tellIf(
        isKernelAddress(self.word(list, NEXT))
          .and(isKernelAddress(self.word(list, TAIL + PREVIOUS)))
          .isZero(),
      );
    });
  }

  /** For the entry of an insertion. It passes if the place is linked and the new element is not. */
  guardInsertion(): WasmFunction {
    return guard(this.model.machine, (self) => {
      const [before, element] = [self.onStack(1), self.onStack(2)];
      self.tellIf(self.word(self.word(before, PREVIOUS), NEXT).isNot(before));
      const previous = self.word(element, PREVIOUS);
      self.passIf(isKernelAddress(previous).isZero());
      self.tellIf(self.word(previous, NEXT).is(element));
    });
  }

  isEmpty(list: number): boolean {
    return this.model.word(list + NEXT) === list + TAIL;
  }

  /** The list that an insertion before this element is meant for, if the element has nothing before it. */
  listWithBrokenTail(before: number): number | undefined {
    const previous = this.model.word(before + PREVIOUS);
    if (!isUserAddress(previous) && this.model.word(previous + NEXT) === before) return undefined;
    const isHead = previous === 0 && this.isInitialised(before);
    const hasSuccessor = this.model.word(this.model.word(before + NEXT) + PREVIOUS) === before;
    return isHead || hasSuccessor ? undefined : before - TAIL;
  }

  /** The list that holds an element: every link from its head to its tail must be whole. */
  listOf(element: number): number | undefined {
    const head = this.endFrom(element, PREVIOUS, NEXT);
    if (head === undefined || head === element) return undefined;
    const tail = this.endFrom(element, NEXT, PREVIOUS);
    return tail === head + TAIL && tail !== element ? head : undefined;
  }

  /** Where the waiters of a lock, semaphore or condition are. Undefined if this kernel keeps them in no list. */
  waitersOf(kind: SyncKind, address: number): number | undefined {
    if (this.waiterOffsets[kind] === undefined) {
      this.waiterOffsets[kind] = waitersIn(this.model.symbols.structLayout(kind)) ?? null;
    }
    const offset = this.waiterOffsets[kind];
    return offset === null ? undefined : address + offset;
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
