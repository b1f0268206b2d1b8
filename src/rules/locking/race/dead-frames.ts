// A stack's memory serves one call after another. What other threads did to an earlier call's variables is over.
import { ESP, PAGE_MASK } from '../../../emu/layout.js';
import { toPhysical } from '../../../pintos/addresses.js';
import type { KernelListener, KernelModel, KernelThread, SwitchReason } from '../../../pintos/kernel/model.js';
import type { Stateful } from '../../context.js';
import type { Ordering } from './ordering.js';
import type { Shadow } from './shadow.js';

export class DeadFrames implements KernelListener, Stateful {
  /** By thread id: the part of its stack that was in use when it last left the CPU. Only then do others see it. */
  state = new Map<number, Int32Array>();

  constructor(
    private readonly model: KernelModel,
    private readonly shadow: Shadow,
    private readonly ordering: Ordering,
  ) {}

  switched(from: KernelThread, _to: KernelThread, reason: SwitchReason): void {
    const { model, state } = this;
    const [start, end] = [toPhysical(model.machine.inspector.register(ESP)), endOfStack(from)];
    if (reason === 'exited' || (start | PAGE_MASK) + 1 !== end || start < 0 || !this.shadow.has(start))
      return void state.delete(from.id);
    const { circumstances } = this.ordering.state;
    const oldStart = end - 4 * (state.get(from.id)?.length ?? 0);
    const isOwn = (index: number): boolean => circumstances[index]!.actor.threadId === from.id;
    this.shadow.keepOnly(oldStart, Math.max(start, this.newFramesEnd(from)), isOwn);
    state.set(from.id, model.machine.memory.words.slice(start >> 2, end >> 2));
  }

  /** Whether this lies in a frame that the running thread has made since any other ran. */
  isNew(physical: number): boolean {
    const thread = this.model.current!;
    const isOnStack = physical >= toPhysical(thread.page) + this.model.layout.size && physical < endOfStack(thread);
    return isOnStack && this.state.has(thread.id) && physical < this.newFramesEnd(thread);
  }

  /** Below the outermost return address that has changed, every frame is another call's. */
  private newFramesEnd(thread: KernelThread): number {
    const { symbols, machine } = this.model;
    const { words } = machine.memory;
    const old = this.state.get(thread.id);
    if (!old) return 0;
    const first = (endOfStack(thread) >> 2) - old.length;
    let index = old.length - 1;
    while (index >= 0 && (old[index] === words[first + index] || !symbols.functionAt(old[index] >>> 0))) index--;
    return 4 * (first + index + 1);
  }
}

function endOfStack({ page }: KernelThread): number {
  return (toPhysical(page) | PAGE_MASK) + 1;
}
