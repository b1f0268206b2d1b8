// Hosts that limit a process's memory, as the login servers of many universities do.
import { readFileSync } from 'node:fs';

/** As by `ulimit -v`. Only Linux tells. */
export function isAddressSpaceLimited(): boolean {
  try {
    return /^Max address space +\d/m.test(readFileSync('/proc/self/limits', 'latin1'));
  } catch {
    return false;
  }
}

export function isOutOfMemory(error: unknown): boolean {
  return error instanceof RangeError && /allocat|out of memory/i.test(error.message);
}
