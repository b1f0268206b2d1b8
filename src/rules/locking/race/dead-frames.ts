// A stack's memory serves one call after another. What other threads did to an earlier call's variables is over.
import { ESP, PAGE_MASK, PAGE_SIZE } from '../../../emu/layout.js';
import { toPhysical } from '../../../pintos/addresses.js';
import type { KernelListener, KernelModel, KernelThread, SwitchReason } from '../../../pintos/kernel/model.js';
import type { Stateful } from '../../context.js';
import type { Ordering } from './ordering.js';
import type { Shadow } from './shadow.js';

/** A copy of a thread's page, which is right from the word with the index `first` on. */
interface StackInUse {
  first: number;
  words: Int32Array;
}

const WORDS_PER_PAGE = PAGE_SIZE >> 2;

export class DeadFrames implements KernelListener, Stateful {
  /** By thread id: the part of its stack that was in use when it last left the CPU. Only then do others see it. */
  state = new Map<number, StackInUse>();

  constructor(
    private readonly model: KernelModel,
    private readonly shadow: Shadow,
    private readonly ordering: Ordering,
  ) {}

  switched(from: KernelThread, _to: KernelThread, reason: SwitchReason): void {
    const { model, state } = this;
    const start = toPhysical(model.machine.cpu.words[ESP]);
    const end = endOfStack(from);
    if (reason === 'exited' || (start | PAGE_MASK) + 1 !== end || start < 0 || !this.shadow.has(start))
      return void state.delete(from.id);
    const page = end - PAGE_SIZE;
    let copy = state.get(from.id);
    if (!copy) state.set(from.id, (copy = { first: WORDS_PER_PAGE, words: new Int32Array(WORDS_PER_PAGE) }));
    const { circumstances } = this.ordering.state;
    const isOwn = (index: number): boolean => circumstances[index]!.actor.threadId === from.id;
    this.shadow.keepOnly(page + 4 * copy.first, Math.max(start, this.newFramesEnd(from, copy)), isOwn);
    const { words } = model.machine.memory;
    copy.first = (start - page) >> 2;
    for (let index = copy.first; index < WORDS_PER_PAGE; index++) copy.words[index] = words[(page >> 2) + index];
  }

  /** Whether this lies in a frame that the running thread has made since any other ran. */
  isNew(physical: number): boolean {
    const thread = this.model.current!;
    const isOnStack = physical >= toPhysical(thread.page) + this.model.layout.size && physical < endOfStack(thread);
    const copy = isOnStack && this.state.get(thread.id);
    return !!copy && physical < this.newFramesEnd(thread, copy);
  }

  /** Below the outermost return address that has changed, every frame is another call's. */
  private newFramesEnd(thread: KernelThread, { first, words: old }: StackInUse): number {
    const { symbols, machine } = this.model;
    const { words } = machine.memory;
    const page = (endOfStack(thread) >> 2) - WORDS_PER_PAGE;
    let index = WORDS_PER_PAGE - 1;
    while (index >= first && (old[index] === words[page + index] || !symbols.functionAt(old[index]))) index--;
    return 4 * (page + index + 1);
  }
}

function endOfStack({ page }: KernelThread): number {
  return (toPhysical(page) | PAGE_MASK) + 1;
}
