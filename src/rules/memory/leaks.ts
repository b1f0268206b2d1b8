// leak: at power-off, follows every word that could be a pointer, from the globals and the threads that live.
import { counted } from '../../base/text.js';
import { PAGE_PRESENT, PAGE_USER } from '../../emu/cpu/paging.js';
import { EDI, PAGE_SIZE } from '../../emu/layout.js';
import { isUserAddress, pageOf, toKernelAddress, toPhysical } from '../../pintos/addresses.js';
import { constructorFrames, FUNCTIONS, isHashCode, isIn } from '../../pintos/kernel/functions.js';
import type { KernelModel } from '../../pintos/kernel/model.js';
import { byStart, type Span, spanAt } from '../../symbols/spans.js';
import type { Allocation, Heap } from './heap.js';
import type { MemoryReports } from './reports.js';

const WORD = 4;

/** A heap block, or one page. */
interface Piece extends Span {
  allocation: Allocation;
  isReached: boolean;
}

export function findLeaks(heap: Heap, reports: MemoryReports): void {
  const { model } = reports;
  if (reports.state.areListsDamaged) return;
  const pieces = piecesOf(heap);
  const scanner = new Scanner(model, pieces);
  scanner.followRoots();
  const lost = pieces.filter(({ isReached }) => !isReached).sort((a, b) => a.allocation.made.at - b.allocation.made.at);
  // What only a lost block points to is lost with it, and is mended with it.
  const owned = new Set(lost.flatMap((piece) => scanner.targetsOf(piece).filter((target) => target !== piece)));
  const groups = new Map<string, { own: number; code: number[]; pieces: Piece[]; bytes: number }>();
  for (const piece of [...lost.filter((each) => !owned.has(each)), ...lost]) {
    if (piece.isReached) continue;
    const bytes = scanner.follow([piece]);
    const { block, made } = piece.allocation;
    // A frame table may know a user page by its index alone.
    if (block.isForUser) continue;
    const code = model.codeOfCopy(made.stack);
    // The first thread allocates once for the whole run, except when it starts a process.
    const isOnce = made.threadId === 0 && !code.some((each) => isIn(model.symbols, each, 'execute'));
    if (isOnce || reports.state.misled.has(made.threadId)) continue;
    const callers = reports.fromCaller(code);
    const own = reports.ownFrame(
      callers.slice(Math.min(constructorFrames(model.symbols, callers), callers.length - 1)),
    );
    const place = reports.describe(own);
    const group = groups.get(place) ?? { own, code, pieces: [], bytes: 0 };
    group.pieces.push(piece);
    group.bytes += bytes;
    groups.set(place, group);
  }

  for (const { own, code, pieces, bytes } of groups.values()) {
    const { block, made } = pieces[0].allocation;
    const isOne = pieces.length === 1;
    reports.add({
      rule: 'leak',
      code,
      own,
      isDirect: true,
      title: isOne ? 'It was allocated in' : 'The first was allocated in',
      text:
        `allocates ${counted(pieces.length, block.kind === 'heap' ? 'block' : 'page')} that ${isOne ? 'is' : 'are'} ` +
        `never freed. At power-off nothing points to ${isOne ? 'it' : 'them'}, and ${counted(bytes, 'byte')} are lost` +
        `${bytes > pieces.reduce((sum, { start, end }) => sum + end - start, 0) ? `, with what only ${isOne ? 'it points' : 'they point'} to` : ''}.`,
      advice: isHashCode(model.symbols, block.site - 1)
        ? `These are the buckets of a hash table. Call ${FUNCTIONS.destroyHash} where the table is given up.`
        : 'Free it on every way out, also when a call fails and when the process exits or is killed.',
      address: block.address,
      at: made.at,
      thread: made.thread,
    });
  }
}

function piecesOf(heap: Heap): Piece[] {
  const piece = (start: number, size: number, allocation: Allocation): Piece => ({
    start,
    end: start + size,
    allocation,
    isReached: false,
  });
  const blocks = heap.blocks().filter(({ freed }) => !freed);
  return [
    ...blocks.map((allocation) => piece(allocation.block.address, allocation.block.size, allocation)),
    ...heap.livePages().map(([address, allocation]) => piece(address, PAGE_SIZE, allocation)),
  ].sort(byStart);
}

class Scanner {
  /** Most words are small numbers. */
  private readonly lowestPhysical: number;

  constructor(
    private readonly model: KernelModel,
    private readonly pieces: readonly Piece[],
  ) {
    this.lowestPhysical = toPhysical(pieces.at(0)?.start ?? 0);
  }

  followRoots(): void {
    const { model } = this;
    const { cpu } = model.machine;
    const values = [cpu.system.cr3, ...cpu.words.subarray(0, EDI + 1)];
    const spans: Span[] = model.symbols.packed.sections
      .filter(({ address }) => !isUserAddress(address))
      .map(({ address, size }) => ({ start: address, end: address + size }));
    for (const thread of model.threads()) {
      const { page } = thread;
      const registers = model.registersOf(thread);
      const bottom = pageOf(registers.esp) === page ? registers.esp : page;
      // What lies below the stack pointer is stale, and would hide leaks.
      spans.push({ start: page, end: page + model.layout.size }, { start: bottom, end: page + PAGE_SIZE });
      values.push(...Object.values(registers));
      const own = spanAt(this.pieces, page);
      if (own) own.isReached = true;
    }
    this.follow([
      ...values.flatMap((value) => this.pieceAt(value) ?? []),
      ...spans.flatMap((span) => this.targetsOf(span)),
    ]);
  }

  /** Reaches all that these lead to, and says how many bytes that was. */
  follow(pending: Piece[]): number {
    let bytes = 0;
    for (let piece = pending.pop(); piece; piece = pending.pop()) {
      if (piece.isReached) continue;
      piece.isReached = true;
      bytes += piece.end - piece.start;
      for (const target of this.targetsOf(piece)) if (!target.isReached) pending.push(target);
      // Pages that were allocated together are reached through the first.
      const next = spanAt(this.pieces, piece.end);
      if (next?.allocation.made === piece.allocation.made) pending.push(next);
    }
    return bytes;
  }

  targetsOf({ start, end }: Span): Piece[] {
    const { words, size } = this.model.machine.memory;
    const targets: Piece[] = [];
    const last = Math.min(toPhysical(end) >> 2, words.length);
    for (let index = toPhysical(start + WORD - 1) >> 2; index < last; index++) {
      const value = words[index];
      const mayPoint = value !== 0 && (value >>> 0 < size || toPhysical(value) >>> 0 < size);
      const target = mayPoint ? this.pieceAt(value) : undefined;
      if (target) targets.push(target);
    }
    return targets;
  }

  /** A pointer to any member keeps a block. A page is also kept by its physical address, as a page table has it. */
  private pieceAt(value: number): Piece | undefined {
    const { size } = this.model.machine.memory;
    const physical = toPhysical(value);
    if (physical >= 0 && physical < size) return spanAt(this.pieces, value >>> 0);
    if (value < this.lowestPhysical) return undefined;
    // The kernel's own page tables name every page.
    const isKernelMapping = (value & (PAGE_PRESENT | PAGE_USER)) === PAGE_PRESENT;
    const piece =
      value >= 0 && value < size && !isKernelMapping ? spanAt(this.pieces, toKernelAddress(value)) : undefined;
    return piece?.allocation.block.kind === 'pages' ? piece : undefined;
  }
}
