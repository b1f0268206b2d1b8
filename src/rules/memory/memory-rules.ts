// Joins the memory rules to the machine and the model. docs/memory-rules.md says what each of them finds.
import { USER_RING } from '../../emu/cpu/constants.js';
import type { DataMarks, MarksState } from '../../emu/data-marks.js';
import type { InterruptSource, Observer } from '../../emu/observers.js';
import { toKernelAddress } from '../../pintos/addresses.js';
import { ALLOCATOR_OPERATIONS } from '../../pintos/kernel/functions.js';
import { Lists } from '../../pintos/kernel/lists.js';
import type { Activation, KernelListener, KernelModel, KernelThread } from '../../pintos/kernel/model.js';
import { isInterrupt } from '../../pintos/kernel/activations.js';
import type { Ending } from '../../trace/schema.js';
import type { RuleContext, Stateful } from '../context.js';
import { Access } from './access.js';
import { BadFrees } from './bad-frees.js';
import { Heap, type HeapState } from './heap.js';
import { HeapAccesses } from './heap-accesses.js';
import { findLeaks } from './leaks.js';
import { ListMisuse } from './list-misuse.js';
import { LockMisuse } from './lock-misuse.js';
import { Pointers } from './pointers.js';
import { MemoryReports } from './reports.js';
import { Stacks } from './stacks.js';

/** What is too large to be cloned at each restore. The rest is in `parts`. */
export interface MemoryState {
  heap: HeapState;
  marks: MarksState;
}

/** Other rules are told what a finding accounts for. */
export interface Consequences {
  usedAfterFree(address: number, size: number): void;
  stackOverflowed(): void;
}

const ALLOCATOR_CALLS = new Set<Activation['kind']>(ALLOCATOR_OPERATIONS);

/** Leaves out the last `skipped` activations. */
function isInAllocator({ activations }: KernelThread, skipped = 0): boolean {
  for (let index = activations.length - 1 - skipped; index >= 0 && !isInterrupt(activations[index]); index--) {
    if (ALLOCATOR_CALLS.has(activations[index].kind)) return true;
  }
  return false;
}

export class MemoryRules implements Observer, KernelListener {
  readonly parts: Stateful[];
  private readonly model: KernelModel;
  private readonly marks: DataMarks;
  private readonly reports: MemoryReports;
  private readonly heap: Heap;
  private readonly heapAccesses: HeapAccesses;
  private readonly stacks: Stacks;
  private readonly pointers: Pointers;
  private readonly lockMisuse: LockMisuse;
  private readonly listMisuse?: ListMisuse;

  constructor(context: RuleContext, consequences: Consequences) {
    const model = (this.model = context.model);
    const marks = (this.marks = model.machine.cpu.marks);
    const reports = (this.reports = new MemoryReports(context));
    const heap = (this.heap = new Heap(model));
    const lists = new Lists(model);
    this.heapAccesses = new HeapAccesses(heap, reports, consequences.usedAfterFree);
    this.stacks = new Stacks(reports, consequences.stackOverflowed);
    this.pointers = new Pointers(reports, () => this.listMisuse?.crashing());
    this.lockMisuse = new LockMisuse(lists, heap, reports);
    this.parts = [reports, this.stacks, this.pointers, this.pointers.calls];

    marks.coverFrom(toKernelAddress(0));
    for (const listener of [heap, this.stacks, this.lockMisuse, this]) model.listen(listener);
    for (const observer of [this.pointers.calls, this]) model.machine.observers.add(observer);
    const badFrees = new BadFrees(heap, reports);
    model.onCall('free', () => badFrees.freeingBlock());
    model.onCall('freePages', (thread) => badFrees.freeingPages(thread));
    model.onCall('exitThread', (thread) => this.pointers.gaveUp(thread));
    if (!context.log.isOn('list-misuse')) return;
    const listMisuse = (this.listMisuse = new ListMisuse(lists, heap, reports));
    model.listen(listMisuse);
    model.onCall('insert', (thread) => isInAllocator(thread) || listMisuse.inserting(), lists.guardInsertion());
  }

  markedData(address: number, size: number, isWrite: boolean): void {
    const { model, marks } = this;
    const thread = model.current;
    if (!thread || this.reports.isOver || isInAllocator(thread)) return marks.mute();
    let first = address;
    while (!marks.has(first) && first < address + size - 1) first++;
    const access = new Access(model, model.machine.inspector.instructionAddress, first, isWrite);
    if (!this.pointers.judge(access)) {
      const owner = model.threadAt(first);
      if (owner) this.stacks.judge(access, owner);
      else this.heapAccesses.judge(access, address);
    }
    // Each byte is judged once: a mark may be stale, and a fault that has been reported needs no second report.
    marks.unmark(address, size);
  }

  hookDone(): void {
    this.marks.unmute();
  }

  panicked(): void {
    const thread = this.model.current!;
    this.pointers.gaveUp(thread);
    if (!isInAllocator(thread)) this.listMisuse?.crashing();
  }

  stackOverrun(address: number): void {
    this.stacks.overrun(address, this.model.machine.inspector.instructionAddress);
  }

  interrupt(vector: number, source: InterruptSource): void {
    const { current, machine } = this.model;
    this.marks.unmute();
    if (!current || machine.cpu.ring !== 0) return;
    this.stacks.interrupting(current);
    if (source === 'exception') this.pointers.faulting(vector, isInAllocator(current, 1));
  }

  interruptReturn(): void {
    const { current, machine } = this.model;
    const { reports } = this;
    this.marks.unmute();
    if (!current || reports.isOver) return;
    if (machine.cpu.ring !== USER_RING) return this.pointers.resumed(current);
    if (current.held.length > 0 && !reports.isExplained) this.lockMisuse.enteredUserMode(current);
    this.stacks.enteredUserMode(current);
    if (reports.state.misled.size > 0) reports.state.misled.delete(current.id);
  }

  finish(ending: Ending | null): void {
    if (ending?.kind === 'power-off' && this.model.current && !this.reports.isOver) findLeaks(this.heap, this.reports);
  }

  save(): MemoryState {
    return { heap: this.heap.save(), marks: this.marks.save() };
  }

  restore({ heap, marks }: MemoryState): void {
    this.heap.restore(heap);
    this.marks.restore(marks);
    if (this.model.current) this.listMisuse?.followLoops();
  }
}
