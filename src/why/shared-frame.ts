// Tells a frame that was given to a new page while the old one was still mapped to it.
import { hex } from '../base/hex.js';
import {
  DIRECTORY_SHIFT,
  directoryEntryAddress,
  PAGE_PRESENT,
  PAGE_WRITABLE,
  tableEntryAddress,
} from '../emu/cpu/paging.js';
import { PAGE_SIZE } from '../emu/layout.js';
import { pageOf, toKernelAddress, USER_MEMORY } from '../pintos/addresses.js';
import { type Cause, keyOf } from './explanation.js';
import type { Scene } from './scene.js';

interface Page {
  address: number;
  entry: number;
  entryAddress: number;
}

/** An eviction and the mapping that follows it are no further apart, in instructions. */
const LONGEST_EVICTION = 100_000;

/** Two pages of the running process in one frame that it may write to. `used` are addresses that went wrong. */
export function sharedFrame(scene: Scene, time: number, used: number[]): Cause | undefined {
  const pairs = pagesInOneFrame(scene, time);
  const involved = pairs.find((pair) => pair.some(({ address }) => used.map(pageOf).includes(address)));
  const pair = involved ?? pairs[0];
  if (!pair) return undefined;

  const changes = pair.map((page) => ({ page, at: mappingOf(scene, page, time) }));
  if (changes.some(({ at }) => at === undefined)) return undefined;
  const [older, newer] = changes.sort((a, b) => a.at! - b.at!);
  const at = newer.at!;
  const wiped = scene.rewinder.lastWrite(toKernelAddress(pageOf(newer.page.entry)), at);
  const isWiped = wiped && at - wiped.at < LONGEST_EVICTION && scene.rewinder.stepAt(wiped.at).ring === 0;
  return {
    certainty: involved ? 'shown' : 'suspect',
    cause:
      `the page ${hex(newer.page.address)} was given the frame that the page ${hex(older.page.address)} ` +
      `was still mapped to, in ${scene.pathAt(at, 2)}.`,
    key: keyOf('shared-frame', scene.pathAt(at)),
    details: [
      ...(isWiped ? [`Just before, ${scene.placeAt(wiped.at)} had overwritten that frame.`] : []),
      'A page that is evicted must be cleared from its page directory before its frame is used again.',
    ],
    at,
    evidence: [scene.stackEvidence('The second mapping', at)],
  };
}

/** When a page got its frame. Later writes to its entry may have changed only its flags. */
function mappingOf({ rewinder }: Scene, { entry, entryAddress }: Page, time: number): number | undefined {
  for (let write = rewinder.lastWrite(entryAddress, time); write; write = rewinder.lastWrite(entryAddress, write.at)) {
    const before = rewinder.seek(write.at).inspector.readWord(entryAddress) ?? 0;
    if (!(before & PAGE_PRESENT) || pageOf(before) !== pageOf(entry)) return write.at;
  }
  return undefined;
}

function pagesInOneFrame({ rewinder }: Scene, time: number): [Page, Page][] {
  const { memory, cpu } = rewinder.seek(time);
  const byFrame = new Map<number, Page>();
  const pairs: [Page, Page][] = [];
  for (let start = 0; start < USER_MEMORY.end; start += 1 << DIRECTORY_SHIFT) {
    const table = memory.word(directoryEntryAddress(cpu.system.cr3, start));
    for (let address = start; table & PAGE_PRESENT && address < start + (1 << DIRECTORY_SHIFT); address += PAGE_SIZE) {
      const entryAddress = tableEntryAddress(table, address);
      const page = { address, entry: memory.word(entryAddress), entryAddress: toKernelAddress(entryAddress) };
      if (!(page.entry & PAGE_PRESENT)) continue;
      const other = byFrame.get(pageOf(page.entry));
      if (other && (other.entry | page.entry) & PAGE_WRITABLE) pairs.push([other, page]);
      byFrame.set(pageOf(page.entry), page);
    }
  }
  return pairs;
}
