import { PAGE_SIZE } from '../../emu/layout.js';
import type { Member, Symbols } from '../../symbols/symbols.js';

/** Where the fields of `struct thread` are. Students add fields, so DWARF goes before the offsets of stock Pintos. */
export interface ThreadLayout {
  tid: number;
  status: number;
  name: number;
  nameLength: number;
  stack: number;
  /** Known only from DWARF. */
  magic: number | null;
  /** Of the whole struct. The rest of the page is the stack. */
  size: number;
}

/** Every Pintos starts the struct so, which lets a thread be told without symbols. */
export const STOCK_THREAD = {
  tid: 0,
  status: 4,
  name: 8,
  nameLength: 16,
  stack: 24,
  magic: null,
  size: 28,
} satisfies ThreadLayout;
export const IDLE_THREAD = 'idle';
export const THREAD_READY = 1;
export const THREAD_DYING = 3;
const LONGEST_NAME = 64;

export function threadLayout(symbols: Symbols): ThreadLayout {
  const struct = symbols.structLayout('thread');
  const member = (name: string): Member | undefined => struct?.members.find((each) => each.name === name);
  return {
    tid: member('tid')?.offset ?? STOCK_THREAD.tid,
    status: member('status')?.offset ?? STOCK_THREAD.status,
    name: member('name')?.offset ?? STOCK_THREAD.name,
    nameLength: Math.min(member('name')?.size || STOCK_THREAD.nameLength, LONGEST_NAME),
    stack: member('stack')?.offset ?? STOCK_THREAD.stack,
    magic: member('magic')?.offset ?? STOCK_THREAD.magic,
    size: struct?.size || STOCK_THREAD.size,
  };
}

/** In stock Pintos's `struct intr_frame`. */
const STOCK_FRAME = { eax: 28, size: 80 };

/** Where the handler of a thread's system call puts its result: in the interrupt frame at the top of the stack. */
export function resultAddress(symbols: Symbols, thread: number): number {
  const frame = symbols.structLayout('intr_frame');
  const eax = frame?.members.find(({ name }) => name === 'eax')?.offset ?? STOCK_FRAME.eax;
  return thread + PAGE_SIZE - (frame?.size || STOCK_FRAME.size) + eax;
}
