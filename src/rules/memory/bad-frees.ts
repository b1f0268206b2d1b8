// bad-free. It also tells the heap of every free that is right.
import { hex } from '../../base/hex.js';
import { counted } from '../../base/text.js';
import { isUserAddress } from '../../pintos/addresses.js';
import { FUNCTIONS } from '../../pintos/kernel/functions.js';
import type { KernelThread } from '../../pintos/kernel/model.js';
import { codeOf } from '../context.js';
import type { Allocation, Heap } from './heap.js';
import type { MemoryReports } from './reports.js';

export class BadFrees {
  constructor(
    private readonly heap: Heap,
    private readonly reports: MemoryReports,
  ) {}

  freeingBlock(): void {
    const address = this.reports.model.argument(0);
    if (address !== 0 && !this.heap.freeBlock(address)) this.report(address, 'heap');
  }

  freeingPages({ activations }: KernelThread): void {
    const { model } = this.reports;
    const address = model.argument(0);
    const isByHeap = activations.at(-2)?.kind === 'free';
    const wrong = address === 0 ? undefined : this.heap.freePages(address, model.argument(1), isByHeap);
    if (wrong !== undefined && !isByHeap) this.report(wrong, 'pages');
  }

  private report(address: number, kind: 'heap' | 'pages'): void {
    const { reports } = this;
    if (reports.isExplained) return;
    const holder = this.heap.holderOf(address);
    // The block has been reported as used after its free, and this is one more use.
    if (holder?.freed && holder.isReported) return;
    const code = codeOf(reports.model);
    const isLogged = reports.add({
      rule: 'bad-free',
      code,
      own: reports.ownFrame(reports.fromCaller(code)),
      title: 'The call',
      isDirect: true,
      ...this.explain(address, kind, holder),
      stacks: holder && !reports.model.threadAt(address) ? reports.historyOf(holder) : [],
      address,
    });
    if (!isLogged) return;
    reports.mislead();
    reports.state.isHeapDamaged = true;
  }

  private explain(address: number, kind: 'heap' | 'pages', holder?: Allocation): { text: string; advice: string } {
    const { reports } = this;
    const { model } = reports;
    if (!holder || (model.threadAt(address) && address !== holder.block.address)) {
      const { path, origin } = model.nameOfMemory(address);
      const named = path.startsWith('0x') ? (origin ?? '') : [path, origin].filter(Boolean).join(', ');
      const what = isUserAddress(address) ? 'no kernel address' : named || 'memory that is not allocated';
      return {
        text: `frees ${hex(address)}, which is ${what}.`,
        advice: 'Free only what the allocator returned, and set a pointer before anything can free it.',
      };
    }
    const { block, made, freed } = holder;
    const noun = block.kind === 'heap' ? 'block' : 'page';
    if (freed) {
      return {
        text: `frees a ${noun} that was already freed in ${reports.placeOf(freed)}.`,
        advice: `Let one place own the ${noun}, and clear every pointer to it there.`,
      };
    }
    if (block.kind !== kind) {
      const [used, right] =
        kind === 'heap' ? [FUNCTIONS.free, FUNCTIONS.freePage] : [FUNCTIONS.freePage, FUNCTIONS.free];
      return { text: `gives ${used} a ${noun} from ${reports.placeOf(made)}.`, advice: `Free it with ${right}.` };
    }
    return {
      text: `frees an address ${counted(address - block.address, 'byte')} into a ${noun} from ${reports.placeOf(made)}.`,
      advice: 'Keep the pointer that the allocator returned, and free that.',
    };
  }
}
