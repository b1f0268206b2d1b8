// Puts one random instruction together, and the registers and memory that make its operands land where they should.
import { EBP, EBX, EDI, ESI, ESP, REGISTERS, type Case, type Start } from './case.js';
import { ARITHMETIC_FLAGS, DATA, FLAG, IOPL3, OPEN_PAGE, PTE, SELECTOR, STACK, mapPage, words } from './layout.js';
import type { Patch } from './layout.js';
import type { Random } from './random.js';

/** Where the r/m operand is, and what else is special about a case. */
export const SHAPES = [
  'register',
  'absolute',
  'base',
  'base+disp8',
  'base+disp32',
  'base+index',
  'index',
  '16-bit address',
  'across pages',
  'segment bases',
  '16-bit code',
  'lock',
  'absent page',
  'read-only page',
] as const;
export type Shape = (typeof SHAPES)[number];

/** Without CS, through which nothing may be written. */
const SEGMENT_PREFIXES = { es: 0x26, ss: 0x36, ds: 0x3e, fs: 0x64, gs: 0x65 };
const [OPERAND_SIZE, ADDRESS_SIZE, LOCK] = [0x66, 0x67, 0xf0];
const SHIFTED_SEGMENTS = ['es', 'ss', 'ds', 'fs', 'gs'] as const;
const REGISTERS_16 = [[EBX, ESI], [EBX, EDI], [EBP, ESI], [EBP, EDI], [ESI], [EDI], [EBP], [EBX]];
const EDGE_VALUES = [0, 1, 2, 9, 0x0f, 0x10, 0x7f, 0x80, 0x99, 0xff, 0x7fff, 0x8000, 0xffff, 0x7fffffff, 0x80000000];

export const littleEndian = (value: number, length: number) => [...words(value).subarray(0, length)];

export class Builder {
  readonly registers: number[];
  readonly start: Start;
  readonly memory: Patch[] = [];
  readonly prefixes: number[] = [];
  readonly bytes: number[] = [];
  /** The ModR/M's reg field. */
  reg: number;
  /** What the memory operand holds. */
  operand: Uint8Array;
  undefinedFlags = 0;
  ignore: string[] = [];
  readonly shortAddress: boolean;
  /** Registers whose values matter, so that they cannot serve as base or index. */
  private readonly pinned = new Set<number>();

  constructor(
    readonly random: Random,
    readonly shape: Shape,
    readonly size: 2 | 4,
  ) {
    this.registers = REGISTERS.map(() => this.value());
    this.reg = random.below(8);
    this.operand = words(random.below(6) ? this.value() : this.registers[this.reg], this.value());
    this.start = { eflags: (random.word() & (ARITHMETIC_FLAGS | FLAG.DF)) | IOPL3 };
    const shortCode = shape === '16-bit code';
    this.shortAddress = shortCode ? random.below(2) === 0 : shape === '16-bit address';
    if (shortCode) this.start.cs = SELECTOR.userCode16;
    if ((size === 2) !== shortCode) this.prefixes.push(OPERAND_SIZE);
    if (this.shortAddress !== shortCode) this.prefixes.push(ADDRESS_SIZE);
    if (shape === 'lock') this.prefixes.push(LOCK);
    if (shape === 'segment bases') this.shiftSegments(random.pick([undefined, ...Object.values(SEGMENT_PREFIXES)]));
    if (this.faults) {
      for (const page of [DATA, STACK])
        this.memory.push(mapPage(page, shape === 'absent page' ? 0 : OPEN_PAGE - PTE.W));
      // How much of a failed access marks its pages is left open.
      this.ignore.push('pageEntries');
    }
  }

  get faults(): boolean {
    return this.shape === 'absent page' || this.shape === 'read-only page';
  }

  /** Often at the edge of a carry or a sign. */
  value(): number {
    const { random } = this;
    const edge = random.pick(EDGE_VALUES);
    return random.pick([edge, -edge, (random.word() << 16) | edge, random.word(), random.word()]) >>> 0;
  }

  /** Gives each data segment another base, so that the wrong one shows. */
  shiftSegments(prefix?: number): void {
    SHIFTED_SEGMENTS.forEach((name, i) => (this.start[name] = SELECTOR.shifted + 8 * i));
    if (prefix) this.prefixes.push(prefix);
  }

  pin(register: number, value = this.registers[register]): void {
    this.registers[register] = value >>> 0;
    this.pinned.add(register);
  }

  /** With 16-bit addressing the upper half must not matter. */
  pinPointer(register: number, value: number): void {
    this.pin(register, this.shortAddress ? (this.registers[register] & ~0xffff) | value : value);
  }

  /** Chooses the memory operand's address, and stores the operand there. */
  target(): number {
    const crosses = this.shape === 'across pages' || this.faults;
    const address = crosses ? DATA - this.random.below(this.size) : DATA - 24 + this.random.below(40);
    this.memory.push([address, this.operand]);
    return address;
  }

  /** Returns the stack pointer, with `values` on top of the stack. */
  useStack(...values: number[]): number {
    const crosses = this.shape === 'across pages' || this.faults;
    const pointer = STACK + (crosses ? this.random.pick([-1, 1]) : 4 * this.random.below(5) - 8);
    this.pin(ESP, pointer);
    this.memory.push([pointer, Uint8Array.from(values.flatMap((value) => littleEndian(value, this.size)))]);
    return pointer;
  }

  emit(value: number, length = 1): void {
    this.bytes.push(...littleEndian(value, length));
  }

  emitModrm(): void {
    const { random, shape } = this;
    if (shape === 'register') return this.emit(0xc0 | (this.reg << 3) | random.below(8));
    const target = this.target();
    for (;;) {
      const [mod, rm, sib] = [random.below(3), random.below(8), random.below(256)];
      const plain = rm === ESP ? EBX : rm;
      const choices: Partial<Record<Shape, number[]>> = {
        absolute: [0, EBP],
        base: [0, plain === EBP ? ESI : plain],
        'base+disp8': [1, plain],
        'base+disp32': [2, plain],
        'base+index': [mod, ESP, sib],
        index: [0, ESP, (sib & ~7) | EBP],
      };
      const [chosenMod, chosenRm, chosenSib = sib] = choices[shape] ?? [mod, rm];
      if (this.emitAddress(target, chosenMod, chosenRm, chosenSib)) return;
    }
  }

  /** Emits nothing and returns false if this form cannot reach `target` with the registers that are free. */
  emitAddress(target: number, mod: number, rm: number, sib: number): boolean {
    const hasSib = !this.shortAddress && rm === ESP;
    const fullLength = this.shortAddress ? 2 : 4;
    const noBase = mod === 0 && (this.shortAddress ? rm === 6 : (hasSib ? sib & 7 : rm) === EBP);
    const [base, shortIndex] = noBase ? [] : this.shortAddress ? REGISTERS_16[rm] : [hasSib ? sib & 7 : rm];
    const index = hasSib && ((sib >> 3) & 7) !== ESP ? (sib >> 3) & 7 : shortIndex;
    const indexed = index === undefined ? 0 : this.registers[index] << (hasSib ? sib >> 6 : 0);
    const length = noBase || mod === 2 ? fullLength : mod;
    let displacement = mod === 1 ? this.random.below(256) - 128 : 0;
    if (length === fullLength) displacement = target - indexed - (noBase ? 0 : this.registers[base]);
    else if (this.pinned.has(base) || base === index) return false;
    else this.pinPointer(base, (target - indexed - displacement) & (this.shortAddress ? 0xffff : -1));
    this.emit((mod << 6) | (this.reg << 3) | rm);
    if (hasSib) this.emit(sib);
    this.emit(displacement, length);
    return true;
  }

  finish(name: string): Case {
    REGISTERS.forEach((register, i) => (this.start[register] = this.registers[i]));
    const code = [...this.prefixes, ...this.bytes];
    const { start, memory, undefinedFlags, ignore } = this;
    const text = Buffer.from(code).toString('hex');
    return {
      name: `${name}, ${8 * this.size}-bit, ${this.shape} [${text}]`,
      ring: 3,
      code,
      start,
      memory,
      undefinedFlags,
      ignore,
    };
  }
}
