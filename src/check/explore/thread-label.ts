import { hex } from '../../emu/format.js';
import type { Machine } from '../../emu/machine.js';

const NAME_OFFSET = 8;
const NAME_LENGTH = 16;
const MOST_THREAD_ID = 1 << 20;

/** The name and id in a Pintos thread's page, or the page's address in another kernel. */
export function threadLabel({ inspector }: Machine, page: number): string {
  const [id = 0, name] = [inspector.readWord(page), inspector.readString(page + NAME_OFFSET, NAME_LENGTH)];
  return id < MOST_THREAD_ID && /^[ -~]+$/.test(name) ? `${name} (tid ${id})` : `the thread at ${hex(page)}`;
}
