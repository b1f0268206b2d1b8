// Pintos fills what it frees with one byte, so a pointer that was read from freed memory can be told by its value.
import { PAGE_SIZE } from '../emu/layout.js';

const POISON = 0xcccc_cccc;

/** What such an address is, allowing for a member's offset. */
export function describePoison(address: number): string | undefined {
  if (Math.abs(address - POISON) >= PAGE_SIZE) return undefined;
  return 'the filling of freed memory: the pointer was read from a block that is freed, or that was never filled in';
}
