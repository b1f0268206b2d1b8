// Tells a page of a process that came back from a page fault without what belongs in it.
import { hex } from '../base/hex.js';
import { USER_RING } from '../emu/cpu/constants.js';
import { directoryEntryAddress, PAGE_PRESENT, tableEntryAddress } from '../emu/cpu/paging.js';
import { PAGE_SIZE } from '../emu/layout.js';
import { pageOf, toKernelAddress } from '../pintos/addresses.js';
import { isFileSystemFile } from '../pintos/conventions.js';
import { SystemCallNumber } from '../pintos/system-calls.js';
import { type Cause, keyOf } from './explanation.js';
import type { Actor, Exception, Paging } from './history.js';
import type { Scene } from './scene.js';
import { storeOf } from './stores.js';

/** A kernel that loses one page loses most, so the last few faults are enough. */
const MOST_PAGINGS = 4;
const MOST_ENTRY_WRITES = 8;
const LEAST_ZEROS = 8;

/** `used` are addresses that went wrong. */
export function lostPage(scene: Scene, actor: Actor, time: number, used: number[]): Cause | undefined {
  const pagings = scene.history.pagings.filter((each) => each.actor === actor && each.returnedAt < time);
  const involved = pagings.findLast(({ address }) => used.map(pageOf).includes(pageOf(address)));
  for (const paging of new Set([...(involved ? [involved] : []), ...pagings.slice(-MOST_PAGINGS).reverse()])) {
    const cause = lossIn(scene, paging);
    if (cause) return paging === involved ? cause : { ...cause, certainty: 'suspect' };
  }
  return undefined;
}

function lossIn(scene: Scene, paging: Paging): Cause | undefined {
  const { rewinder, history } = scene;
  const page = pageOf(paging.address);
  const after = rewinder
    .seek(paging.returnedAt + 1)
    .inspector.readAvailable(page, PAGE_SIZE)
    .slice();
  const at = after.length === PAGE_SIZE ? evictionBefore(scene, paging) : undefined;
  // The page can be read only while its own process runs. A later call than `close` may unmap it on purpose.
  if (at === undefined || history.actorAt(at) !== paging.actor) return undefined;
  if ((history.callAt(at)?.number ?? 0) > SystemCallNumber.close) return undefined;
  const before = rewinder.seek(at).inspector.readAvailable(page, PAGE_SIZE);
  const offset = before.findIndex((byte, index) => byte !== after[index]);
  const byte = before[offset];
  // A kernel may have saved the frame and wiped it before it clears the entry.
  const written = offset < 0 ? undefined : storeOf(rewinder, page + offset, at);
  if (!written || rewinder.stepAt(written.at).ring !== USER_RING) return undefined;
  const refill = storeOf(rewinder, page + offset, paging.returnedAt + 1);
  const isRefilled = refill && refill.at > at;
  const refiller = isRefilled && scene.ownFramesAt(refill.at).find(({ file }) => !isFileSystemFile(file));
  return {
    certainty: 'shown',
    cause: `the page ${hex(page)} lost its contents after it was evicted in ${scene.pathAt(at, 2)}.`,
    key: keyOf('lost-page', scene.pathAt(at)),
    details: [
      `The process had written ${byte} at ${hex(page + offset)}. When the page came back, it held ${after[offset]}.`,
      ...(refiller ? [`That was put there for ${refiller.text}.`] : []),
      'A page that has been written must be saved when it is evicted, and be read back from the same place.',
    ],
    at,
    evidence: [
      scene.stackEvidence('The eviction', at),
      ...(isRefilled ? [scene.stackEvidence('The wrong contents', refill.at)] : []),
    ],
  };
}

/** When the page's entry last stopped being present. */
function evictionBefore(scene: Scene, { address, at }: Paging): number | undefined {
  const { rewinder } = scene;
  const { memory, cpu } = rewinder.seek(at);
  const table = memory.word(directoryEntryAddress(cpu.system.cr3, address));
  if (!(table & PAGE_PRESENT) || memory.word(tableEntryAddress(table, address)) & PAGE_PRESENT) return undefined;
  const entry = toKernelAddress(tableEntryAddress(table, address));
  let write = rewinder.lastWrite(entry, at);
  // Before the allocator cleared it, the table's page had another use.
  for (let turn = 0; write && turn < MOST_ENTRY_WRITES && !scene.isInAllocator(write.at); turn++) {
    if ((rewinder.seek(write.at).inspector.readWord(entry) ?? 0) & PAGE_PRESENT) return write.at;
    write = rewinder.lastWrite(entry, write.at);
  }
  return undefined;
}

/** Zeros are valid instructions, and write to wherever EAX points. */
export function missingCode(scene: Scene, { at, eip, isInUserMode }: Exception): Cause | undefined {
  const code = scene.rewinder.seek(at).inspector.readAvailable(eip, LEAST_ZEROS);
  if (!isInUserMode || code.length < LEAST_ZEROS || code.some((byte) => byte !== 0)) return undefined;
  const store = storeOf(scene.rewinder, eip, at);
  if (!store || scene.rewinder.stepAt(store.at).ring === USER_RING) return undefined;
  return {
    certainty: 'suspect',
    cause: `the process ran zeros at ${hex(eip)}, which ${scene.pathAt(store.at, 2)} had put there.`,
    key: keyOf('missing-code', scene.placeAt(store.at)),
    details: ['If the program has code there, it was not read from the executable, or was overwritten.'],
    at: store.at,
    evidence: [scene.stackEvidence('The zeros were written', store.at)],
  };
}
