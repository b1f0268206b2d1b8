import type { Symbols } from '../../symbols/symbols.js';

/** Stock Pintos's `struct intr_frame`. */
const STOCK_OFFSETS = { edi: 0, esi: 4, ebp: 8, ebx: 16, edx: 20, ecx: 24, eax: 28, eip: 60, cs: 64, esp: 72 };
/** `call intr_handler`, and what drops its argument. */
const CALL_BYTES = 8;
const WORD = 4;

export interface EntryFrame {
  /** The code of the interrupt stub that a handler returns to. */
  start: number;
  end: number;
  /** Where the interrupted code's registers are, from EBP. ESP is there only if that code was a user program. */
  offsets: typeof STOCK_OFFSETS;
}

/** Null for a kernel that has no such stub. */
export function entryFrameOf(symbols: Symbols): EntryFrame | null {
  const [entry, end] = [symbols.addressOf('intr_entry'), symbols.addressOf('intr_exit')];
  if (entry === undefined || end === undefined || symbols.functionAt(end - CALL_BYTES)?.start !== entry) return null;
  const members = symbols.structLayout('intr_frame')?.members ?? [];
  const offsetOf = (name: string, stock: number): number => members.find((each) => each.name === name)?.offset ?? stock;
  // The stub points EBP just below the saved EIP, as a function would.
  const base = offsetOf('eip', STOCK_OFFSETS.eip) - WORD;
  const offsets = Object.entries(STOCK_OFFSETS).map(([name, stock]) => [name, offsetOf(name, stock) - base]);
  return { start: end - CALL_BYTES, end, offsets: Object.fromEntries(offsets) };
}
