// Judges what a read returned against the writes that the file has had.

/** What is kept of one file. */
const MOST_WRITES = 512;
const MOST_BYTES = 8 << 20;

/** A call's bytes, and when it ran. `endedAt` is Infinity while it is under way. */
export interface Transfer {
  process: string;
  position: number;
  bytes: Uint8Array;
  startedAt: number;
  endedAt: number;
}

/** The read has `first`'s byte at `firstAt` and `second`'s at `secondAt`, though each wrote both places. */
export interface Tear {
  first: Transfer;
  second: Transfer;
  firstAt: number;
  secondAt: number;
}

function overlapInTime(a: Transfer, b: Transfer): boolean {
  return a.startedAt < b.endedAt && b.startedAt < a.endedAt;
}

function endOf({ position, bytes }: Transfer): number {
  return position + bytes.length;
}

/** Undefined outside the transfer. */
function byteAt({ position, bytes }: Transfer, place: number): number | undefined {
  return bytes[place - position];
}

/** A read that began at `oldestRead` or later can see nothing of a write that a finished one had covered by then. */
export function stillNeeded(writes: readonly Transfer[], oldestRead: number): Transfer[] {
  const cover = writes.findLast(({ endedAt }) => endedAt < oldestRead);
  const isCovered = (write: Transfer): boolean =>
    !!cover && write.endedAt < cover.startedAt && cover.position <= write.position && endOf(write) <= endOf(cover);
  const needed = writes.filter((write) => !isCovered(write)).slice(-MOST_WRITES);
  let bytes = 0;
  return needed.slice(needed.findLastIndex((write) => (bytes += write.bytes.length) > MOST_BYTES) + 1);
}

/** Null if whole writes, one after another in some order, could have left what was read. */
export function findTear(read: Transfer, history: readonly Transfer[]): Tear | null {
  let writes = history.filter((write) => write.position < endOf(read) && read.position < endOf(write));
  const isContended = (write: Transfer, other: Transfer): boolean =>
    write !== other && (overlapInTime(write, read) || overlapInTime(write, other));
  if (!writes.some((write) => writes.some((other) => isContended(write, other)))) return null;

  // A write that agrees with the read may have been the last. Take it away, and ask the same of what it leaves.
  const isExplained = new Uint8Array(read.bytes.length);
  const findOpen = (write: Transfer, test: (place: number) => boolean): number | undefined => {
    const end = Math.min(endOf(write), endOf(read));
    for (let place = Math.max(write.position, read.position); place < end; place++) {
      if (!isExplained[place - read.position] && test(place)) return place;
    }
    return undefined;
  };
  const agrees = (write: Transfer, place: number): boolean => byteAt(write, place) === byteAt(read, place);
  for (;;) {
    const last = writes.findLast((write) => findOpen(write, (place) => !agrees(write, place)) === undefined);
    if (!last) break;
    isExplained.fill(1, Math.max(0, last.position - read.position), endOf(last) - read.position);
    writes = writes.filter((write) => write !== last);
  }

  // Bytes that no known write has came some other way, such as mmap. Then a likeness may be chance.
  const isForeign = (place: number): boolean => !writes.some((write) => agrees(write, place));
  const shown = writes.filter((write) => findOpen(write, (place) => agrees(write, place)) !== undefined).reverse();
  const shownOver = (winner: Transfer, loser: Transfer): number | undefined =>
    findOpen(winner, (place) => agrees(winner, place) && byteAt(loser, place) !== undefined && !agrees(loser, place));
  for (const first of shown) {
    if (findOpen(first, isForeign) !== undefined) continue;
    for (const second of shown.filter((other) => isContended(first, other))) {
      const [firstAt, secondAt] = [shownOver(first, second), shownOver(second, first)];
      if (firstAt !== undefined && secondAt !== undefined) return { first, second, firstAt, secondAt };
    }
  }
  return null;
}
