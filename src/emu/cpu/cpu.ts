import { cloned } from '../../base/clone.js';
import type { Clock } from '../clock.js';
import { DataMarks } from '../data-marks.js';
import {
  EDI,
  EIP,
  ESP,
  GDT_BASE,
  GDT_LIMIT,
  INTERRUPT_REQUEST,
  PRIVILEGE,
  SELECTORS,
  SHADOW_AT,
  type SharedMemory,
  SYSTEM_FLAGS,
} from '../layout.js';
import type { PhysicalMemory } from '../memory.js';
import type { MachineModel } from '../models.js';
import type { Observers } from '../observers.js';
import type { PortBus } from '../port-bus.js';
import { CodeCache } from './code-cache.js';
import {
  ARITHMETIC_FLAGS,
  CR0_ET,
  CR0_PE,
  CS,
  DS,
  ES,
  FLAGS_ALWAYS_SET,
  GENERAL_PROTECTION,
  IF,
  IOPL,
  IOPL_SHIFT,
  SS,
  STACK_FAULT,
  USER_RING,
} from './constants.js';
import { BIG, CODE, EXPAND_DOWN, isReadable, isWritableData, Segment } from './descriptors.js';
import { Fault } from './fault.js';
import { arithmeticFlags, setArithmeticFlags } from './flags.js';
import { type Instruction, MEMORY, NO_REGISTER, type Operand, REGISTER } from './instruction.js';
import { Mmu, SUPERVISOR, USER } from './mmu.js';
import { Fpu, type FpuState } from './x87/fpu.js';

/** Indexes into `segments`, after the six that programs name. */
export const LDTR = 6;
export const TR = 7;

export interface TableRegister {
  base: number;
  limit: number;
}

export interface SystemRegisters {
  cr0: number;
  cr2: number;
  cr3: number;
  cr4: number;
  gdt: TableRegister;
  idt: TableRegister;
  debug: number[];
}

export interface CpuState {
  general: number[];
  eip: number;
  eflags: number;
  segments: { selector: number; base: number; limit: number; attributes: number }[];
  system: SystemRegisters;
  ring: number;
  isHalted: boolean;
  isInShadow: boolean;
  fpu: FpuState;
}

/** The processor's registers, and its ways to reach operands. Values under 32 bits are zero-extended. */
export class Cpu {
  readonly words: Int32Array;
  readonly wasm: WebAssembly.Memory;
  readonly mmu: Mmu;
  readonly code: CodeCache;
  readonly marks: DataMarks;
  readonly fpu = new Fpu();
  readonly segments: readonly Segment[];
  readonly system: SystemRegisters = {
    cr0: CR0_ET,
    cr2: 0,
    cr3: 0,
    cr4: 0,
    gdt: { base: 0, limit: 0xffff },
    idt: { base: 0, limit: 0x3ff },
    debug: [0, 0, 0, 0, 0, 0, 0xffff0ff0 | 0, 0x400],
  };
  ring = 0;
  isHalted = false;
  /** EIP of the instruction under way. */
  instructionStart = 0;
  /** Cleared by an instruction after which TF causes no trap. */
  trapsAfterInstruction = false;
  /** Counts x87 instructions, which spares fast-forward from comparing the x87's state. */
  fpuUses = 0;
  /** Whether flat-gates.ts may be tried. Without the compiler, only the general code runs. */
  takesShortcuts = false;
  /** Serves an invalid opcode in the firmware's ROM, and says whether it did. */
  firmwareCall: (() => boolean) | null = null;

  // Derived from the above by `modeChanged`.
  privilege = SUPERVISOR;
  is32Bit = false;
  stackMask = 0xffff;
  /** 32-bit code whose CS, SS, DS and ES span all of memory: the only mode in which all code is compiled. */
  isFlat = false;

  private readonly counts: Float64Array;
  /** The linear address that `loadForUpdate` checked. */
  private updateAddress = 0;

  constructor(
    /** Instructions and the firmware ask it wherever models differ. */
    readonly model: MachineModel,
    shared: SharedMemory,
    memory: PhysicalMemory,
    readonly clock: Clock,
    readonly ports: PortBus,
    readonly observers: Observers,
  ) {
    this.words = shared.words;
    this.wasm = shared.wasm;
    this.counts = shared.counts;
    this.segments = Array.from({ length: TR + 1 }, (_, index) => new Segment(shared.words, index));
    this.mmu = new Mmu(this.words, memory, this.system, observers);
    this.code = new CodeCache(this.words, this.mmu, observers);
    this.marks = new DataMarks(this.words, observers);
    this.words[SYSTEM_FLAGS] = FLAGS_ALWAYS_SET;
    this.counts[SHADOW_AT] = -1;
  }

  get eflags(): number {
    return this.words[SYSTEM_FLAGS] | arithmeticFlags(this.words);
  }

  set eflags(flags: number) {
    this.words[SYSTEM_FLAGS] = (flags & ~ARITHMETIC_FLAGS) | FLAGS_ALWAYS_SET;
    setArithmeticFlags(this.words, flags);
    if (flags & IF && this.words[INTERRUPT_REQUEST]) this.clock.endSlice();
  }

  get isProtected(): boolean {
    return (this.system.cr0 & CR0_PE) !== 0;
  }

  get interruptsEnabled(): boolean {
    return (this.words[SYSTEM_FLAGS] & IF) !== 0;
  }

  get hasIoPrivilege(): boolean {
    return this.ring <= (this.words[SYSTEM_FLAGS] & IOPL) >> IOPL_SHIFT;
  }

  get isInShadow(): boolean {
    return this.counts[SHADOW_AT] === this.clock.now;
  }

  /** Holds interrupts off until the next instruction has run. */
  castShadow(): void {
    this.counts[SHADOW_AT] = this.clock.now + 1;
  }

  selector(segment: number): number {
    return this.words[SELECTORS + segment];
  }

  modeChanged(): void {
    const { segments, words } = this;
    const { cr0, gdt } = this.system;
    const code = segments[CS];
    words[GDT_BASE] = gdt.base;
    words[GDT_LIMIT] = cr0 & CR0_PE ? gdt.limit : 0;
    words[PRIVILEGE] = this.privilege = this.ring === USER_RING ? USER : SUPERVISOR;
    this.is32Bit = (code.attributes & BIG) !== 0;
    this.stackMask = segments[SS].attributes & BIG ? -1 : 0xffff;
    this.isFlat =
      this.is32Bit &&
      this.stackMask === -1 &&
      code.base === 0 &&
      code.limit === -1 &&
      (this.ring === 0 || this.ring === USER_RING) &&
      segments[SS].isFlat &&
      segments[DS].isFlat &&
      segments[ES].isFlat;
  }

  register(register: number, size: number): number {
    if (size === 4) return this.words[register];
    if (size === 2) return this.words[register] & 0xffff;
    // Byte registers 4 to 7 are AH, CH, DH and BH.
    return (this.words[register & 3] >> ((register & 4) << 1)) & 0xff;
  }

  setRegister(register: number, size: number, value: number): void {
    const { words } = this;
    if (size === 4) {
      words[register] = value;
    } else if (size === 2) {
      words[register] = (words[register] & ~0xffff) | (value & 0xffff);
    } else {
      const shift = (register & 4) << 1;
      words[register & 3] = (words[register & 3] & ~(0xff << shift)) | ((value & 0xff) << shift);
    }
  }

  /** The offset of the instruction's memory operand, or of the byte `extra` after it. */
  effectiveAddress(instruction: Instruction, extra = 0): number {
    let offset = (instruction.displacement + extra) | 0;
    if (instruction.base !== NO_REGISTER) offset = (offset + this.words[instruction.base]) | 0;
    if (instruction.index !== NO_REGISTER) offset = (offset + (this.words[instruction.index] << instruction.scale)) | 0;
    return instruction.addressSize === 4 ? offset : offset & 0xffff;
  }

  linear(segmentIndex: number, offset: number, size: number, isWrite: boolean): number {
    const segment = this.segments[segmentIndex];
    const isPlain = segment.isFlat || (offset >= 0 && offset <= segment.plainEnd - size);
    if (!isPlain) this.checkSegment(segmentIndex, offset, size, isWrite);
    const address = (segment.base + offset) | 0;
    const { kernelData, markedData } = this.observers.on;
    if (markedData !== null && this.ring === 0) this.marks.check(address, size, isWrite, segmentIndex === SS);
    if (kernelData !== null && segmentIndex !== SS && this.ring === 0) kernelData(address, size, isWrite);
    return address;
  }

  read(segment: number, offset: number, size: number): number {
    return this.mmu.read(this.linear(segment, offset, size, false), size, this.privilege);
  }

  write(segment: number, offset: number, size: number, value: number): void {
    this.mmu.write(this.linear(segment, offset, size, true), size, value, this.privilege);
  }

  /** Reads memory that `update` will write. It faults as a write, so that `update` cannot. */
  readForUpdate(segment: number, offset: number, size: number): number {
    this.updateAddress = this.linear(segment, offset, size, true);
    this.mmu.checkWritable(this.updateAddress, size, this.privilege);
    return this.mmu.read(this.updateAddress, size, this.privilege);
  }

  load(instruction: Instruction, operand: Operand): number {
    if (operand.kind === REGISTER) return this.register(operand.value, operand.size);
    if (operand.kind !== MEMORY) return operand.value;
    return this.read(instruction.segment, this.effectiveAddress(instruction), operand.size);
  }

  store(instruction: Instruction, operand: Operand, value: number): void {
    if (operand.kind === REGISTER) this.setRegister(operand.value, operand.size, value);
    else this.write(instruction.segment, this.effectiveAddress(instruction), operand.size, value);
  }

  loadForUpdate(instruction: Instruction, operand: Operand): number {
    if (operand.kind === REGISTER) return this.register(operand.value, operand.size);
    return this.readForUpdate(instruction.segment, this.effectiveAddress(instruction), operand.size);
  }

  update(operand: Operand, value: number): void {
    if (operand.kind === REGISTER) this.setRegister(operand.value, operand.size, value);
    else this.mmu.write(this.updateAddress, operand.size, value, this.privilege);
  }

  readStack(distance: number, size: number): number {
    return this.read(SS, (this.words[ESP] + distance) & this.stackMask, size);
  }

  writeStack(distance: number, size: number, value: number): void {
    this.write(SS, (this.words[ESP] + distance) & this.stackMask, size, value);
  }

  setStackPointer(value: number): void {
    this.words[ESP] = (this.words[ESP] & ~this.stackMask) | (value & this.stackMask);
  }

  moveStack(distance: number): void {
    this.setStackPointer((this.words[ESP] + distance) | 0);
  }

  push(size: number, value: number): void {
    this.writeStack(-size, size, value);
    this.moveStack(-size);
  }

  /** `system` and `fpu` are the live objects: a hash needs no copy, and a snapshot makes its own. */
  save(): CpuState {
    return {
      general: Array.from(this.words.subarray(0, EDI + 1)),
      eip: this.words[EIP],
      eflags: this.eflags,
      segments: this.segments.map(({ base, limit, attributes }, index) => ({
        selector: this.selector(index),
        base,
        limit,
        attributes,
      })),
      system: this.system,
      ring: this.ring,
      isHalted: this.isHalted,
      isInShadow: this.isInShadow,
      fpu: this.fpu.state,
    };
  }

  /** The clock and RAM must have been restored already. */
  restore(state: CpuState): void {
    this.words.set(state.general);
    this.words[EIP] = state.eip;
    this.eflags = state.eflags;
    state.segments.forEach(({ selector, base, limit, attributes }, index) => {
      this.words[SELECTORS + index] = selector;
      this.segments[index].set(base, limit, attributes);
    });
    Object.assign(this.system, cloned(state.system));
    this.ring = state.ring;
    this.isHalted = state.isHalted;
    this.counts[SHADOW_AT] = state.isInShadow ? this.clock.now : -1;
    this.fpu.state = cloned(state.fpu);
    this.mmu.tlb.flush();
    this.code.unbindAll();
    this.modeChanged();
  }

  private checkSegment(index: number, offset: number, size: number, isWrite: boolean): void {
    const segment = this.segments[index];
    const { attributes } = segment;
    const isAllowed = !this.isProtected || (isWrite ? isWritableData(attributes) : isReadable(attributes));
    if (!isAllowed || !isWithinLimit(segment, offset, size)) {
      throw new Fault(index === SS ? STACK_FAULT : GENERAL_PROTECTION, 0);
    }
  }
}

export function isWithinLimit(segment: Segment, offset: number, size: number): boolean {
  const last = (offset >>> 0) + size - 1;
  if ((segment.attributes & (CODE | EXPAND_DOWN)) !== EXPAND_DOWN) return last <= segment.limit >>> 0;
  return offset >>> 0 > segment.limit >>> 0 && last <= (segment.attributes & BIG ? 0xffffffff : 0xffff);
}
