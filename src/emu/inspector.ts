import { type Cpu, TR } from './cpu/cpu.js';
import { TSS_ESP0 } from './cpu/descriptors.js';
import { lookUp, type Mapping } from './cpu/paging.js';
import { SCREEN_BYTES, TEXT_MEMORY, type Vga } from './devices/vga.js';
import { EIP, ESP, PAGE_MASK, PAGE_SIZE } from './layout.js';

const TEXT_MEMORY_CELLS = 0x4000;

export interface Screen {
  /** 80x25 pairs of character and colours. */
  cells: Uint8Array;
  cursor: number;
}

/** Looks into the machine without a trace: no accessed bit is set and no device is read. Numbers are unsigned. */
export class Inspector {
  constructor(
    private readonly cpu: Cpu,
    private readonly vga: Vga,
  ) {}

  /** A general register, by its index in layout.ts. */
  register(index: number): number {
    return this.cpu.words[index] >>> 0;
  }

  /** The next instruction; in a breakpoint's callback, the one that is about to run. */
  get eip(): number {
    return this.cpu.words[EIP] >>> 0;
  }

  /** In the callback of a port or memory access, the instruction that makes it. */
  get instructionAddress(): number {
    return this.cpu.instructionStart >>> 0;
  }

  /** An address in the running thread's kernel stack: ESP in ring 0, and just under the TSS's ESP0 outside it. */
  get kernelStackAddress(): number {
    if (this.cpu.ring === 0) return this.register(ESP);
    return ((this.readWord(this.cpu.segments[TR].base + TSS_ESP0) ?? 0) - 1) >>> 0;
  }

  /** `cr3` selects another address space than the current one. */
  mapping(address: number, cr3 = this.cpu.system.cr3): Mapping | null {
    const { cr0, cr4 } = this.cpu.system;
    const { memory } = this.cpu.mmu;
    const mapping = lookUp(memory, { cr0, cr3, cr4 }, address | 0);
    return mapping && mapping.physical < memory.size ? mapping : null;
  }

  readWord(address: number, cr3?: number): number | undefined {
    if ((address & PAGE_MASK) > PAGE_SIZE - 4) {
      const bytes = this.readAvailable(address, 4, cr3);
      return bytes.length === 4 ? new DataView(bytes.buffer).getUint32(0, true) : undefined;
    }
    const physical = this.physicalOf(address, cr3);
    return physical === undefined ? undefined : this.cpu.mmu.memory.view.getUint32(physical, true);
  }

  /** A copy of the bytes up to the first that is not mapped. */
  readAvailable(address: number, length: number, cr3?: number): Uint8Array {
    const pieces: Uint8Array[] = [];
    let done = 0;
    while (done < length) {
      const physical = this.physicalOf(address + done, cr3);
      if (physical === undefined) break;
      const size = Math.min(length - done, PAGE_SIZE - (physical & PAGE_MASK));
      if (size === length) return this.cpu.mmu.memory.bytes.slice(physical, physical + size);
      pieces.push(this.cpu.mmu.memory.bytes.subarray(physical, physical + size));
      done += size;
    }
    const bytes = new Uint8Array(done);
    pieces.reduce((offset, piece) => (bytes.set(piece, offset), offset + piece.length), 0);
    return bytes;
  }

  /** A NUL-ended string of at most `limit` bytes, as Latin-1. */
  readString(address: number, limit: number, cr3?: number): string {
    const { bytes } = this.cpu.mmu.memory;
    let text = '';
    for (let physical: number | undefined = 0; text.length < limit; physical++) {
      const next = address + text.length;
      if (text === '' || (next & PAGE_MASK) === 0) physical = this.physicalOf(next, cr3);
      if (physical === undefined || bytes[physical] === 0) break;
      text += String.fromCharCode(bytes[physical]);
    }
    return text;
  }

  screen(): Screen {
    const start = this.vga.start % TEXT_MEMORY_CELLS;
    const address = TEXT_MEMORY + start * 2;
    return { cells: this.cpu.mmu.memory.bytes.slice(address, address + SCREEN_BYTES), cursor: this.vga.cursor - start };
  }

  private physicalOf(address: number, cr3: number | undefined): number | undefined {
    return (
      (cr3 === undefined ? this.cpu.mmu.tlb.lookUp(address | 0) : undefined) ?? this.mapping(address, cr3)?.physical
    );
  }
}
