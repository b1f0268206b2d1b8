// stack-overflow, and use-after-free of a frame that has returned.
import { counted, grouped, visible } from '../../base/text.js';
import { LONGEST_PUSH } from '../../emu/data-marks.js';
import { ESP, PAGE_SIZE } from '../../emu/layout.js';
import { pageOf } from '../../pintos/addresses.js';
import { isIn, isListCode, isSuppliedCode } from '../../pintos/kernel/functions.js';
import type { KernelListener, KernelModel, KernelThread } from '../../pintos/kernel/model.js';
import { contains, type Span } from '../../symbols/spans.js';
import type { StackFrame } from '../../symbols/symbols.js';
import type { Stateful } from '../context.js';
import type { Access } from './access.js';
import type { MemoryReports } from './reports.js';

const WORD = 4;
/** A page of the smallest frames. */
const MOST_FRAMES = PAGE_SIZE / (2 * WORD);
/** The frames that a new thread starts with are no larger. */
const FIRST_FRAMES_BYTES = 64;
/** What the CPU and the stub push is at least this. */
const INTERRUPT_FRAME_BYTES = 64;
/** A smaller variable is not worth naming as the reason for a frame's size. */
const LARGE_VARIABLE = 128;

/** A local variable whose address a thread gave to the thread that it created. */
interface Loan extends Span {
  path: string;
  function: string;
  /** The frame is there as long as this word of the stack has this value. */
  returnSlot: number;
  returnAddress: number;
}

export class Stacks implements KernelListener, Stateful {
  /** By the id of the borrower, until it enters user mode. */
  state = new Map<number, Loan>();
  private readonly model: KernelModel;

  constructor(
    private readonly reports: MemoryReports,
    private readonly wrecked: () => void,
  ) {
    this.model = reports.model;
  }

  threadCreated(thread: KernelThread, parent: KernelThread | null): void {
    if (thread.id === 0) this.bound(thread);
    if (parent) this.findLoan(thread, parent);
  }

  /** What lies below the stack pointer of a thread that is not running is nobody's. */
  switched(from: KernelThread, to: KernelThread): void {
    const { marks } = this.model.machine.cpu;
    const { size } = this.model.layout;
    if (this.reports.state.isWrecked) return;
    if (from.registers) marks.mark(from.page + size, from.registers.esp - LONGEST_PUSH - from.page - size);
    marks.unmark(to.page + size, PAGE_SIZE - size);
    this.bound(to);
    if (this.state.size === 0) return;
    if (from.status === 'exited') this.state.delete(from.id);
    const loan = this.state.get(to.id);
    if (loan && this.isOver(loan)) marks.mark(loan.start, loan.end - loan.start);
  }

  enteredUserMode({ id }: KernelThread): void {
    if (this.state.size > 0) this.state.delete(id);
  }

  /** For an access to the page of a thread that lives. */
  judge(access: Access, owner: KernelThread): void {
    const { model, reports } = this;
    const { address } = access;
    const thread = model.current!;
    if (owner === thread || reports.isExplained) return;
    const loan = this.state.get(thread.id);
    const isBelow = address >= owner.page + model.layout.size && address < (owner.registers?.esp ?? 0) - LONGEST_PUSH;
    // The lender may since have put something else there to wait on, which is reached through a list.
    const isLent =
      loan !== undefined &&
      contains(loan, address) &&
      this.isOver(loan) &&
      (isBelow || (thread.activations.length === 0 && !isListCode(model.symbols, access.frames[0].code)));
    if (!isBelow && !isLent) return;
    const what = isLent
      ? `${loan.path}, a local variable of ${loan.function} in ${model.nameOf(owner)}, after that function has returned`
      : `the stack of ${model.nameOf(owner)}, in a frame that has returned`;
    const isLogged = reports.add({
      ...access.report,
      rule: 'use-after-free',
      text: `${access.verb} ${what}.`,
      advice: 'The function that owns the variable must wait until the other thread has used it for the last time.',
      variable: isLent ? loan.path : undefined,
    });
    if (isLogged) reports.mislead();
  }

  /** The stub that saves the registers has no frame yet, so the overflow is reported before it runs. */
  interrupting(thread: KernelThread): void {
    const { inspector } = this.model.machine;
    const lowest = inspector.register(ESP) - INTERRUPT_FRAME_BYTES;
    if (lowest < thread.page + this.model.layout.size && !this.reports.isOver) this.overrun(lowest, inspector.eip);
  }

  overrun(address: number, eip: number): void {
    const { model, reports } = this;
    const thread = model.current!;
    // The model has gone on to the next thread while the last one still saves its registers.
    if (pageOf(address) !== thread.page && isIn(model.symbols, eip, 'switchThreads')) return;
    const frames = model.framesFrom(eip, undefined, MOST_FRAMES);
    const groups = this.groupsOf(frames);
    const own = groups.filter(({ code }) => !isSuppliedCode(model.symbols, code));
    const largest = (own.length > 0 ? own : groups).reduce((a, b) => (b.bytes > a.bytes ? b : a));
    const room = PAGE_SIZE - model.layout.size;
    const share = largest.calls > 1 ? `in ${largest.calls} calls` : this.largestVariableAt(largest.code);
    const isLogged =
      !reports.isOver &&
      reports.add({
        rule: 'stack-overflow',
        code: frames.map(({ code }) => code).slice(frames.findIndex(({ code }) => code === largest.code)),
        own: largest.code,
        text:
          `takes ${counted(largest.bytes, 'byte')} of stack${share && `, ${share}`}. The stack runs into its ` +
          `struct thread, which takes ${grouped(model.layout.size)} bytes of the page and leaves ${grouped(room)}.`,
        advice: 'Allocate large arrays and structs on the heap, and keep struct thread small.',
        stacks: [{ title: 'The frames', frames: groups.map((group) => this.describe(group)) }],
        address,
      });
    // Until the next switch, so that each push is not judged again.
    model.machine.cpu.marks.unboundStack();
    if (!isLogged) return;
    thread.isOverwritten = true;
    reports.state.isWrecked = true;
    this.wrecked();
  }

  private bound({ page }: KernelThread): void {
    this.model.machine.cpu.marks.boundNextStack(page + this.model.layout.size, page + PAGE_SIZE);
  }

  /** The calls that a recursion makes from one line are one group. */
  private groupsOf(frames: readonly StackFrame[]): { code: number; calls: number; bytes: number }[] {
    const groups = new Map<number, { code: number; calls: number; bytes: number }>();
    for (const { code, cfa, esp } of frames) {
      const { calls = 0, bytes = 0 } = groups.get(code) ?? {};
      // The outermost frame has no caller to tell where it ends.
      const end = Math.min(Math.max(cfa, esp), this.model.current!.page + PAGE_SIZE);
      groups.set(code, { code, calls: calls + 1, bytes: bytes + Math.max(end - esp, 0) });
    }
    return [...groups.values()];
  }

  private describe({ code, calls, bytes }: { code: number; calls: number; bytes: number }): string {
    return `${this.reports.describe(code)}: ${counted(bytes, 'byte')}${calls > 1 ? ` in ${calls} calls` : ''}`;
  }

  private largestVariableAt(code: number): string {
    const [largest] = this.model.symbols.localsAt(code)?.locals.toSorted((a, b) => b.type.size - a.type.size) ?? [];
    if (!largest || largest.type.size < LARGE_VARIABLE) return '';
    return `${grouped(largest.type.size)} of them for ${visible(largest.name)}`;
  }

  /** The argument of a new thread's function is among the few words on its stack. */
  private findLoan(thread: KernelThread, parent: KernelThread): void {
    const { model } = this;
    const top = thread.page + PAGE_SIZE;
    const first = Math.max(model.word(thread.page + model.layout.stack), top - FIRST_FRAMES_BYTES);
    for (let slot = first; slot < top; slot += WORD) {
      const address = model.word(slot);
      if (pageOf(address) !== parent.page || address < parent.page + model.layout.size) continue;
      const frames = model.framesOf();
      const frame = frames.find(({ esp, cfa }) => address >= esp && address < cfa);
      const variable = model.symbols.stackVariableAt(address, frames);
      if (!frame || !variable) continue;
      const returnSlot = frame.cfa - WORD;
      const [path, owner] = [visible(variable.name), visible(variable.function ?? 'a function')];
      const { start, end } = variable;
      this.state.set(thread.id, {
        start,
        end,
        path,
        function: owner,
        returnSlot,
        returnAddress: model.word(returnSlot),
      });
    }
  }

  private isOver({ returnSlot, returnAddress }: Loan): boolean {
    const lender = this.model.threadAt(returnSlot);
    if (!lender?.registers) return false;
    return lender.registers.esp > returnSlot || this.model.word(returnSlot) !== returnAddress;
  }
}
