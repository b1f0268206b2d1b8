// Builds the one Multiboot image that runs every case, and reads the outcomes from the memory that it leaves.
import { readFileSync } from 'node:fs';
import type { Assembler } from './assembler.js';
import type { Case, Group } from './case.js';
import * as layout from './layout.js';
import { CODE, END, ENTRY_STATE, EXIT_STATE, FINISHED, MONITOR, PAGE, SELECTOR, physical, words } from './layout.js';
import { FIELDS, readOutcome, windowsOf, type Outcome } from './outcome.js';

export const MEMORY_MB = 64;
const SCRIPT = MONITOR + PAGE;
const POOL = 8 << 20;
const CODE_PAGES = 16 << 20;
const OUTCOMES = 32 << 20;
const SLOT_BYTES = 64;
const INT3 = 0xcc;
const [RUN, STOP] = [0, -1];
const ELF_HEADERS_BYTES = 0x60;

export const END_OF_CASE = [0xcd, END];

const RING_SELECTORS = {
  0: [SELECTOR.kernelCode, SELECTOR.kernelData],
  1: [SELECTOR.ring1Code, SELECTOR.ring1Data],
  3: [SELECTOR.userCode, SELECTOR.userData],
};

function monitorSource(): string {
  const { GDT, GDT_BYTES, IDT, DIRECTORY, STUBS, STUB_BYTES, VECTORS } = layout;
  const symbols = {
    ...{ GDT, GDT_BYTES, IDT, DIRECTORY, STUBS, STUB_BYTES, VECTORS, MONITOR, SCRIPT },
    ...{ ENTRY_STATE, EXIT_STATE, FINISHED },
    ...{ KERNEL_DATA: SELECTOR.kernelData, TSS_SELECTOR: SELECTOR.tss, LDT_SELECTOR: SELECTOR.ldt },
  };
  const text = readFileSync('test/conformance/monitor.s', 'utf8').replaceAll('\r', '');
  return [...Object.entries(symbols).map(([name, value]) => `${name} = ${value}`), text].join('\n');
}

export class Image {
  readonly cases: Case[] = [];
  private readonly outcomeAddresses: number[] = [];
  private readonly memory = Buffer.alloc(OUTCOMES);
  private readonly pristine: number;
  private script = SCRIPT;
  private pool = POOL;
  private slot = CODE_PAGES;
  private outcome = OUTCOMES;

  constructor(
    groups: Group[],
    private readonly assembler: Assembler,
  ) {
    this.memory.set(assembler.assemble(monitorSource(), MONITOR), MONITOR);
    this.pristine = this.store(layout.lowMemory());
    this.restore(PAGE, layout.LOW_MEMORY_END - PAGE);
    for (const group of groups) {
      // With a page to each group, a case's address, and so its outcome, does not depend on other groups.
      this.startPage();
      for (const test of group.cases) this.add(test);
    }
    this.copy(0, 0, STOP);
    if (this.script > POOL || this.pool > CODE_PAGES || this.outcome > MEMORY_MB << 20)
      throw new Error('Too many cases');
  }

  get elf(): Buffer {
    this.startPage();
    const size = this.slot - MONITOR;
    const headers = Buffer.alloc(ELF_HEADERS_BYTES);
    // An i386 executable with one loadable segment.
    headers.write('\x7fELF\x01\x01\x01');
    words(0x00030002, 1, MONITOR + 0x10, 0x34, 0, 0, 0x00200034, 1, 0).copy(headers, 0x10);
    words(1, ELF_HEADERS_BYTES, MONITOR, MONITOR, size, size, 7, 4).copy(headers, 0x34);
    return Buffer.concat([headers, this.memory.subarray(MONITOR, this.slot)]);
  }

  /** `ram` is the guest's memory after the run. */
  outcomes(ram: Uint8Array, ending: string): Outcome[] {
    const memory = Buffer.from(ram.buffer, ram.byteOffset, ram.length);
    if (memory.readUInt32LE(FINISHED) !== 1) {
      const cs = 4 * FIELDS.indexOf('cs');
      const index = this.outcomeAddresses.findIndex((address) => memory.readUInt32LE(address + cs) === 0);
      throw new Error(`The run stopped in "${this.cases[index]?.name}": ${ending}`);
    }
    return this.cases.map((test, i) => readOutcome(test, memory, this.outcomeAddresses[i]));
  }

  private add(test: Case): void {
    const codeAddress = this.place(test.code);
    const patches = [
      [layout.entryOf(CODE), words((codeAddress & -PAGE) | layout.OPEN_PAGE)] as layout.Patch,
      ...(test.memory ?? []),
      ...this.entryPatches(test, CODE + (codeAddress % PAGE)),
    ].flatMap(([address, bytes]) => {
      const cut = PAGE - (address % PAGE);
      const pieces = [
        { address: physical(address), bytes: bytes.subarray(0, cut) },
        { address: physical(address + cut), bytes: bytes.subarray(cut) },
      ];
      return pieces.filter((piece) => piece.bytes.length > 0);
    });
    for (const { address, bytes } of patches) this.copy(this.store(bytes), address, bytes.length);
    this.copy(0, 0, RUN);

    this.cases.push(test);
    this.outcomeAddresses.push(this.outcome);
    for (const { address, length } of [{ address: EXIT_STATE, length: 4 * FIELDS.length }, ...windowsOf(test)]) {
      this.copy(address, this.outcome, length);
      this.outcome += length;
    }
    for (const { address, length } of windowsOf(test)) this.restore(address, length);
    for (const { address, bytes } of patches.slice(1)) if (address !== ENTRY_STATE) this.restore(address, bytes.length);
  }

  /** Returns the physical address. */
  private place(code: Case['code']): number {
    const isText = typeof code === 'string';
    const bytes = [...(isText ? this.assembler.assemble(code, CODE) : code), ...END_OF_CASE];
    if (isText) this.startPage();
    const address = this.slot;
    this.slot += Math.ceil(bytes.length / SLOT_BYTES) * SLOT_BYTES;
    this.memory.fill(INT3, address, this.slot).set(bytes, address);
    return address;
  }

  /** What the monitor pops, and the frame for its iret. */
  private entryPatches({ ring, start = {} }: Case, codeAddress: number): layout.Patch[] {
    const [code, data] = RING_SELECTORS[ring];
    const { eax = 0, ecx = 0, edx = 0, ebx = 0, esp = layout.STACK, ebp = 0, esi = 0, edi = 0 } = start;
    const { cs = code, ss = data, ds = data, es = data, fs = data, gs = data } = start;
    const { eip = codeAddress, eflags = 0, cr0 = layout.USUAL_CR0, cr4 = 0 } = start;
    const popped = [cr4, cr0, ds, es, fs, gs, edi, esi, ebp, 0, ebx, edx, ecx, eax];
    const frame = [eip, cs, eflags | 2];
    if (ring !== 0) {
      const frameAddress = ENTRY_STATE + 4 * (popped.length + 2);
      return [[ENTRY_STATE, words(...popped, frameAddress, SELECTOR.kernelData, ...frame, esp, ss)]];
    }
    return [
      [ENTRY_STATE, words(...popped, esp - 12, ss)],
      [esp - 12, words(...frame)],
    ];
  }

  private startPage(): void {
    this.slot = Math.ceil(this.slot / PAGE) * PAGE;
  }

  private store(bytes: Uint8Array): number {
    const address = this.pool;
    this.memory.set(bytes, address);
    this.pool += (bytes.length + 3) & ~3;
    return address;
  }

  private restore(address: number, length: number): void {
    this.copy(this.pristine + address, address, length);
  }

  private copy(source: number, destination: number, length: number): void {
    for (const value of [source, destination, length]) this.script = this.memory.writeInt32LE(value, this.script);
  }
}
