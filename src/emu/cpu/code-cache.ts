import { MAX_CODE_PAGES, PAGE_MASK, PAGE_SHIFT, PAGE_SIZE, TLB_CODE, TLB_DELTA, tlbEntry } from '../layout.js';
import type { Observers } from '../observers.js';
import { CodePage } from './code-page.js';
import { MAX_INSTRUCTION_LENGTH } from './constants.js';
import { decode, tryDecode } from './decoder.js';
import type { Instruction } from './instruction.js';
import { type CodeGuard, type Mmu, SUPERVISOR } from './mmu.js';

/** Every user program starts at the same address, so an address has several candidates. */
const MAX_PAGES_PER_ADDRESS = 12;

/** Finds decoded code by address, and keeps it in step with RAM. When it is full, the oldest page goes. */
export class CodeCache implements CodeGuard {
  private readonly pages = new Array<CodePage | null>(MAX_CODE_PAGES).fill(null);
  private readonly pagesByAddress = new Map<number, CodePage[]>();
  private readonly pagesByFrame = new Map<number, CodePage[]>();
  private lastId = 0;
  private decodingAt = 0;
  private readonly byteInRam: (n: number) => number;

  constructor(
    private readonly words: Int32Array,
    private readonly mmu: Mmu,
    private readonly observers: Observers,
  ) {
    const ram = mmu.memory.bytes;
    this.byteInRam = (n) => ram[this.decodingAt + n];
    mmu.code = this;
  }

  /** The instruction at a linear address. Throws the fault of fetching it. */
  fetch(address: number, privilege: number, is32Bit: boolean): Instruction {
    const entry = tlbEntry(address);
    const id = this.words[entry + TLB_CODE + privilege];
    const page = id === 0 ? null : this.pages[id % MAX_CODE_PAGES];
    if (page !== null && page.is32Bit === is32Bit) {
      const offset = address & PAGE_MASK;
      const instruction = page.instructionAt(offset);
      if (instruction !== undefined) {
        const { tailPageId } = instruction;
        if (tailPageId === 0 || tailPageId === this.mappedPage(address + PAGE_SIZE, privilege)?.id) return instruction;
      } else if (offset <= PAGE_SIZE - MAX_INSTRUCTION_LENGTH) {
        return this.decodeWithin(page, address, (address + this.words[entry + TLB_DELTA]) | 0);
      }
    }
    return this.fetchSlowly(address, privilege, is32Bit);
  }

  mappedPage(address: number, privilege: number): CodePage | null {
    return this.pageById(this.words[tlbEntry(address) + TLB_CODE + privilege]);
  }

  /** The page that is mapped at an address, or else the one that was used there last. Disturbs nothing. */
  likelyPage(address: number, privilege: number): CodePage | undefined {
    const mapped = this.mappedPage(address, privilege);
    if (mapped) return mapped.is32Bit ? mapped : undefined;
    return this.pagesByAddress.get(address & ~PAGE_MASK)?.find((page) => this.serves(page, privilege, true));
  }

  /** The instruction at an offset, if all its bytes are among those that the page has. Disturbs nothing. */
  knownInstruction(page: CodePage, offset: number): Instruction | undefined {
    const known = page.instructionAt(offset);
    if (known || !page.mask[offset]) return known;
    const instruction = tryDecode((n) => page.bytes[offset + n] ?? 0, page.is32Bit);
    if (!instruction) return undefined;
    for (let n = 1; n < instruction.length; n++) if (!page.mask[offset + n]) return undefined;
    instruction.breakpointSite = this.observers.sites.get(page.address + offset) ?? null;
    return page.add(offset, instruction);
  }

  /** Lets compiled code decode more of the page that is mapped at an address. */
  open(address: number, privilege: number): void {
    const page = this.mappedPage(address, privilege);
    if (page) this.keepOnly(page, (address + this.words[tlbEntry(address) + TLB_DELTA]) >>> PAGE_SHIFT);
  }

  get livePages(): CodePage[] {
    return this.pages.filter((page) => page !== null);
  }

  holdsCode(frame: number): boolean {
    return this.pagesByFrame.has(frame);
  }

  beforeWrite(physical: number, size: number): void {
    const frame = physical >>> PAGE_SHIFT;
    const pages = this.pagesByFrame.get(frame);
    if (!pages) return;
    const start = physical & PAGE_MASK;
    for (const page of pages) {
      let isHit = false;
      for (let offset = start; offset < start + size && !isHit; offset++) isHit = page.mask[offset] !== 0;
      if (isHit) this.unbind(page, frame);
    }
  }

  /** For when RAM or the observers' `dataEvents` have changed. Pages are kept, and compared again when they are next needed. */
  unbindAll(): void {
    for (const [frame, pages] of this.pagesByFrame) for (const page of pages) this.unbind(page, frame);
  }

  /** For an address that has just become a breakpoint site. */
  noteSite(address: number): void {
    for (const page of this.pagesByAddress.get(address & ~PAGE_MASK) ?? []) {
      if (page.mask[address & PAGE_MASK]) this.evict(page);
      else page.markSite(address & PAGE_MASK);
    }
  }

  private serves(page: CodePage, privilege: number, is32Bit: boolean): boolean {
    return page.privilege === privilege && page.is32Bit === is32Bit && page.dataEvents === this.dataEventsOf(privilege);
  }

  private dataEventsOf(privilege: number): number {
    return privilege === SUPERVISOR ? this.observers.dataEvents : 0;
  }

  private pageById(id: number): CodePage | null {
    return id === 0 ? null : this.pages[id % MAX_CODE_PAGES];
  }

  /** The usual case of `fetchSlowly`: the page is mapped, and no instruction from here can leave it. */
  private decodeWithin(page: CodePage, address: number, physical: number): Instruction {
    const offset = address & PAGE_MASK;
    this.decodingAt = physical;
    const instruction = decode(this.byteInRam, page.is32Bit);
    instruction.breakpointSite = this.observers.sites.get(address | 0) ?? null;
    this.cover(page, physical >>> PAGE_SHIFT, offset, offset + instruction.length);
    return page.add(offset, instruction);
  }

  private fetchSlowly(address: number, privilege: number, is32Bit: boolean): Instruction {
    const offset = address & PAGE_MASK;
    const tailAddress = ((address | PAGE_MASK) + 1) | 0;
    const head = this.map(address, privilege, is32Bit);
    const known = head.page?.instructionAt(offset);
    if (known && (!known.tailPageId || known.tailPageId === this.map(tailAddress, privilege, is32Bit).page?.id)) {
      return known;
    }

    const { bytes: ram, size: ramSize } = this.mmu.memory;
    let tail: MappedCode | undefined;
    const instruction = decode((n) => {
      const { frame } = offset + n < PAGE_SIZE ? head : (tail ??= this.map(tailAddress, privilege, is32Bit));
      const physical = frame * PAGE_SIZE + ((offset + n) & PAGE_MASK);
      return physical < ramSize ? ram[physical] : 0xff;
    }, is32Bit);
    instruction.breakpointSite = this.observers.sites.get(address | 0) ?? null;
    // The page for the tail may have taken the slot of the head's.
    if (!head.page || (tail && !tail.page) || this.pageById(head.page.id) !== head.page) return instruction;

    this.cover(head.page, head.frame, offset, Math.min(offset + instruction.length, PAGE_SIZE));
    if (tail?.page) {
      this.cover(tail.page, tail.frame, 0, offset + instruction.length - PAGE_SIZE);
      instruction.tailPageId = tail.page.id;
    }
    return head.page.add(offset, instruction);
  }

  private map(address: number, privilege: number, is32Bit: boolean): MappedCode {
    const entry = tlbEntry(address);
    const page = this.pageById(this.words[entry + TLB_CODE + privilege]);
    if (page?.is32Bit !== is32Bit) return this.mapSlowly(address, privilege, is32Bit);
    return { frame: (address + this.words[entry + TLB_DELTA]) >>> PAGE_SHIFT, page };
  }

  private mapSlowly(address: number, privilege: number, is32Bit: boolean): MappedCode {
    const frame = this.mmu.translate(address, false, privilege) >>> PAGE_SHIFT;
    if (frame >= this.mmu.memory.frameCount) return { frame, page: null };
    const pageAddress = address & ~PAGE_MASK;
    const fits = (page: CodePage): boolean => page.address === pageAddress && this.serves(page, privilege, is32Bit);
    let page = this.pagesByFrame.get(frame)?.find(fits);
    if (!page) {
      page =
        this.pagesByAddress.get(pageAddress)?.find((old) => fits(old) && old.matches(this.mmu.memory.words, frame)) ??
        this.createPage(pageAddress, privilege, is32Bit);
      this.bind(page, frame);
    }
    this.words[tlbEntry(address) + TLB_CODE + privilege] = page.id;
    return { frame, page };
  }

  private createPage(address: number, privilege: number, is32Bit: boolean): CodePage {
    const oldest = this.pageById(++this.lastId);
    if (oldest) this.evict(oldest);
    const leastUsed = this.pagesByAddress.get(address)?.[MAX_PAGES_PER_ADDRESS - 1];
    if (leastUsed) this.evict(leastUsed);
    const page = new CodePage(
      this.words.buffer,
      this.lastId,
      address,
      privilege,
      is32Bit,
      this.dataEventsOf(privilege),
    );
    for (const site of this.observers.sites.keys())
      if ((site & ~PAGE_MASK) === address) page.markSite(site & PAGE_MASK);
    this.pages[page.id % MAX_CODE_PAGES] = page;
    return page;
  }

  private cover(page: CodePage, frame: number, start: number, end: number): void {
    const ram = this.mmu.memory.bytes;
    for (let offset = start; offset < end; offset++) {
      page.bytes[offset] = ram[frame * PAGE_SIZE + offset];
      page.mask[offset] = 0xff;
    }
    if (page.frames.length > 1) this.keepOnly(page, frame);
  }

  /** The other frames were compared on fewer bytes than the page is getting. */
  private keepOnly(page: CodePage, frame: number): void {
    for (const other of page.frames) if (other !== frame) this.unbind(page, other);
  }

  private bind(page: CodePage, frame: number): void {
    page.setFrames([...page.frames, frame]);
    this.pagesByFrame.set(frame, [...(this.pagesByFrame.get(frame) ?? []), page]);
    removeFrom(this.pagesByAddress, page.address, page);
    this.pagesByAddress.set(page.address, [page, ...(this.pagesByAddress.get(page.address) ?? [])]);
    this.mmu.tlb.revokeWrite(frame);
  }

  private unbind(page: CodePage, frame: number): void {
    page.setFrames(page.frames.filter((other) => other !== frame));
    removeFrom(this.pagesByFrame, frame, page);
    this.mmu.tlb.revokeCode(page.address);
  }

  private evict(page: CodePage): void {
    for (const frame of page.frames) this.unbind(page, frame);
    removeFrom(this.pagesByAddress, page.address, page);
    this.pages[page.id % MAX_CODE_PAGES] = null;
  }
}

interface MappedCode {
  frame: number;
  /** Null outside RAM. */
  page: CodePage | null;
}

function removeFrom(lists: Map<number, CodePage[]>, key: number, page: CodePage): void {
  const rest = lists.get(key)?.filter((other) => other !== page) ?? [];
  if (rest.length > 0) lists.set(key, rest);
  else lists.delete(key);
}
