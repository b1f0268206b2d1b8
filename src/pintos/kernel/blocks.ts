// The index of allocated memory: the blocks that touch each page.
import { PAGE_SHIFT } from '../../emu/layout.js';
import type { Block, KernelState } from './state.js';

type BlockIndex = KernelState['blocks'];

/** Pintos's smallest block is 16 bytes. More than this on a page come from a broken allocator. */
const MOST_BLOCKS_ON_A_PAGE = 512;

export function holds({ address: start, size }: Pick<Block, 'address' | 'size'>, address: number): boolean {
  return address >= start && address < start + size;
}

function pagesOf({ address, size }: Block): number[] {
  const pages = [];
  for (let page = address >>> PAGE_SHIFT; page <= (address + size - 1) >>> PAGE_SHIFT; page++) pages.push(page);
  return pages;
}

export function addBlock(index: BlockIndex, block: Block): void {
  for (const page of pagesOf(block)) {
    const others = index.get(page);
    // A page that is handed out afresh holds nothing of what it held.
    if (!others || block.kind === 'pages' || others.length >= MOST_BLOCKS_ON_A_PAGE) index.set(page, [block]);
    else others.push(block);
  }
}

/** Takes out the block that starts at `address`. */
export function removeBlock(index: BlockIndex, kind: Block['kind'], address: number): Block | undefined {
  const block = index.get(address >>> PAGE_SHIFT)?.findLast((each) => each.kind === kind && each.address === address);
  for (const page of block ? pagesOf(block) : []) {
    const others = index.get(page)?.filter((each) => each !== block) ?? [];
    if (others.length > 0) index.set(page, others);
    else index.delete(page);
  }
  return block;
}

/** A heap block goes before the page that it was cut from. */
export function blockAt(index: BlockIndex, address: number): Block | undefined {
  return index.get(address >>> PAGE_SHIFT)?.findLast((block) => holds(block, address));
}

const PAL_USER = 4;

/** `flags` is the first argument of the page allocator. */
export function asksForUserPages(flags: number): boolean {
  return (flags & PAL_USER) !== 0;
}
