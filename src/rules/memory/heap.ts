// Every block and page that the kernel has allocated, until its memory is used again. What may not be touched is marked.
import type { DataMarks } from '../../emu/data-marks.js';
import { PAGE_SHIFT, PAGE_SIZE } from '../../emu/layout.js';
import { isUserAddress, pageOf } from '../../pintos/addresses.js';
import { holds } from '../../pintos/kernel/blocks.js';
import type { Block, KernelListener, KernelModel, StackCopy } from '../../pintos/kernel/model.js';
import { describeProcess, processAt } from '../../pintos/threads.js';

export interface HeapEvent {
  at: number;
  threadId: number;
  thread: string;
  stack: StackCopy;
}

/** Never changed, so saved states share it. */
export interface Allocation {
  readonly block: Readonly<Block>;
  readonly made: HeapEvent;
  /** `ofThread` names the thread whose page it was. */
  readonly freed?: HeapEvent & { ofThread?: string };
  /** Pages that the heap cuts its blocks from. */
  readonly isArena?: boolean;
  /** What the first of them was before, if that was not the heap's too. */
  readonly former?: Allocation;
  /** For a heap block: when its page was allocated. The record is void once that page has been allocated anew. */
  readonly pageMadeAt?: number;
  /** A finding has named it. */
  readonly isReported?: boolean;
}

export interface HeapState {
  /** By signed address. */
  blocks: Map<number, Allocation>;
  /** By page number. Pages that were allocated together may be freed one by one. */
  pages: Map<number, Allocation>;
}

export class Heap implements KernelListener {
  private state: HeapState = { blocks: new Map(), pages: new Map() };
  private readonly marks: DataMarks;

  constructor(private readonly model: KernelModel) {
    this.marks = model.machine.cpu.marks;
  }

  save(): HeapState {
    return copyOf(this.state);
  }

  restore(state: HeapState): void {
    this.state = copyOf(state);
  }

  allocated(block: Block): void {
    const { address, size } = block;
    // The call has just returned, and its last byte is on the right line.
    const made = this.event(this.model.machine.inspector.eip - 1);
    if (block.kind === 'heap') {
      this.state.blocks.set(address | 0, { block, made, pageMadeAt: this.pageAt(address)?.made.at });
      this.marks.unmark(address, size);
      return;
    }
    const isArena = this.model.current!.activations.at(-1)?.kind === 'allocate';
    const last = isArena ? this.pageAt(address) : undefined;
    const allocation = { block: { ...block }, made, isArena, former: last?.isArena ? last.former : last };
    for (let page = address; page < address + size; page += PAGE_SIZE) this.setPage(page, allocation);
    if (isArena) this.marks.mark(address, size);
    else this.marks.unmark(address, size);
  }

  /** At the first instruction of the call. Says whether a live block starts there. */
  freeBlock(address: number): boolean {
    const allocation = this.blockStartingAt(address);
    if (!allocation || allocation.freed) return false;
    const freed = this.event(this.model.machine.inspector.eip);
    this.state.blocks.set(address | 0, { ...allocation, freed, isReported: false });
    this.marks.mark(address, allocation.block.size);
    return true;
  }

  /** Likewise. Gives the first page that was not the caller's to free, if there is one. */
  freePages(address: number, count: number, isByHeap: boolean): number | undefined {
    const { model } = this;
    const freed: Allocation['freed'] = this.event(model.machine.inspector.eip);
    if (model.isThreadPage(address)) freed.ofThread = describeProcess(processAt(model.machine.inspector, address));
    for (let page = address; page < address + count * PAGE_SIZE; page += PAGE_SIZE) {
      const allocation = this.pageAt(page);
      if (!allocation || allocation.freed || page !== pageOf(page) || (allocation.isArena && !isByHeap)) return page;
      this.setPage(page, { ...allocation, freed, isReported: false });
      this.marks.mark(page, PAGE_SIZE);
    }
    return undefined;
  }

  pageAt(address: number): Allocation | undefined {
    return this.state.pages.get(address >>> PAGE_SHIFT);
  }

  blockStartingAt(address: number): Allocation | undefined {
    const allocation = this.state.blocks.get(address | 0);
    return allocation && this.isCurrent(allocation) ? allocation : undefined;
  }

  /** The block, live or freed, that holds the address; or else the pages, unless they are the heap's. */
  holderOf(address: number): Allocation | undefined {
    const page = this.pageAt(address);
    const block = this.blocks().find((each) => holds(each.block, address));
    return block ?? (page?.isArena ? undefined : page);
  }

  /** False for freed memory and for a bad pointer, which have rules of their own. This is slow. */
  isInUse(address: number): boolean {
    if (isUserAddress(address) || !this.model.machine.inspector.mapping(address)) return false;
    return !this.marks.has(address) && !this.holderOf(address)?.freed;
  }

  /** All the heap's blocks, live or freed. This is slow. */
  blocks(): Allocation[] {
    return [...this.state.blocks.values()].filter((allocation) => this.isCurrent(allocation));
  }

  /** Each page in use outside the heap, by its address. */
  livePages(): [number, Allocation][] {
    const live = [...this.state.pages].filter(([, { freed, isArena }]) => !freed && !isArena);
    return live.map(([number, allocation]) => [number * PAGE_SIZE, allocation]);
  }

  noteReported(allocation: Allocation): void {
    const { kind, address, size } = allocation.block;
    const reported = { ...allocation, isReported: true };
    if (kind === 'heap') return void this.state.blocks.set(address | 0, reported);
    for (let page = address; page < address + size; page += PAGE_SIZE) {
      if (this.pageAt(page)?.made === allocation.made) this.setPage(page, { ...this.pageAt(page)!, isReported: true });
    }
  }

  private isCurrent({ block, pageMadeAt }: Allocation): boolean {
    return this.pageAt(block.address)?.made.at === pageMadeAt;
  }

  private setPage(address: number, allocation: Allocation): void {
    this.state.pages.set(address >>> PAGE_SHIFT, allocation);
  }

  private event(code: number): HeapEvent {
    const { model } = this;
    const { id, name, tid } = model.current!;
    // The first thread is seen before it has a name.
    const thread = name && tid ? describeProcess({ name, id: tid }) : model.nameOf(model.current!);
    return { at: model.machine.now, threadId: id, thread, stack: model.copyStack(code) };
  }
}

function copyOf({ blocks, pages }: HeapState): HeapState {
  return { blocks: new Map(blocks), pages: new Map(pages) };
}
