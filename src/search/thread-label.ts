import { hex } from '../base/hex.js';
import type { Machine } from '../emu/machine.js';
import { STOCK_THREAD } from '../pintos/kernel/layout.js';

const MOST_THREAD_ID = 1 << 20;

/** The name and id in a Pintos thread's page, or the page's address in another kernel. */
export function threadLabel({ inspector }: Machine, page: number): string {
  const [id = 0, name] = [
    inspector.readWord(page),
    inspector.readString(page + STOCK_THREAD.name, STOCK_THREAD.nameLength),
  ];
  return id < MOST_THREAD_ID && /^[ -~]+$/.test(name) ? `${name} (tid ${id})` : `the thread at ${hex(page)}`;
}
