// What the translations of all instructions share: locals, exits, and access to registers and memory.
import { SS } from '../cpu/constants.js';
import { type Instruction, MEMORY, NO_REGISTER, type Operand, REGISTER } from '../cpu/instruction.js';
import {
  BUDGET,
  CONSTANT_ADDRESS,
  CONSTANT_VALUE,
  DATA_ADDRESS,
  DATA_FLOOR,
  DATA_KIND,
  DEVICE_TAG,
  EBP,
  ESP,
  KNOWN_READS,
  KNOWN_READS_FACTOR,
  KNOWN_READS_MASK,
  MARKS,
  PAGE_MASK,
  PAGE_SIZE,
  RAM,
  STAMP_MASK,
  STAMP_WANTED,
  TLB,
  TLB_DELTA,
  TLB_READ,
  TLB_WRITE,
} from '../layout.js';
import { TELLS_DATA, TESTS_MARKS } from '../observers.js';
import { Exit, tlbOffset } from './dispatcher.js';
import { pushCondition, UNKNOWN_FLAGS } from './flag-code.js';
import { ADDRESS, ENTRY, PHYSICAL, WINDOW_LOCALS } from './locals.js';
import { pushIsOffStack, pushMarkOffset, pushMayLeaveStack } from './mark-code.js';
import { Code, NO_RESULT, OBSERVE_FUNCTION, Op } from './wasm.js';

/** An exit leaves a 64-bit value: EIP, then the instructions not yet taken off the budget, then the `Exit`. */
export const EXIT_BITS = 3;

/** The wider a window, the more often it straddles two pages and fails. */
const MAX_WINDOW = 320;
/** Keeps a window's local positive when its anchor lies just outside the page. */
const WINDOW_BIAS = PAGE_SIZE;

export const LOADS = [0, Op.load8, Op.load16, 0, Op.load];
export const STORES = [0, Op.store8, Op.store16, 0, Op.store];

/**
 * Stack bytes round an anchor that one TLB check covers. The check is written at the first access and widened by the
 * later ones, which then need none. `local` holds the anchor's physical address.
 */
interface StackWindow {
  local: number;
  start: number;
  end: number;
  isWritten: boolean;
  patches: { start: number; lastByte: number; tag: number };
}

/** ESP or EBP is known to be this far from a window's anchor. */
export interface StackPointer {
  window: StackWindow;
  offset: number;
}

/** What is known at compile time, on one path through a region. */
export interface PathState {
  /** Instructions done but not yet taken off the budget. */
  uncounted: number;
  flagKind: number;
  /** The flags are a result's, with CF, AF and OF clear. */
  hasLogicFlags: boolean;
  /** The ids of the code pages that have been seen to be mapped. */
  checkedPages: readonly number[];
  esp: StackPointer | null;
  ebp: StackPointer | null;
}

export const NOTHING_KNOWN = { flagKind: UNKNOWN_FLAGS, hasLogicFlags: false, esp: null, ebp: null };

/** Checked memory: a local that holds a physical address, and what to add to it. */
export interface Place {
  local: number;
  offset: number;
}

export class Emitter {
  readonly code = new Code();
  /** The labels that enclose the code being written. The outermost is the exit. */
  private readonly labels: unknown[] = [null];
  /** Bit masks of the general registers that the region touches. */
  usedRegisters = 0;
  writtenRegisters = 0;
  /** The instruction being translated. An exit goes back to its start, so all checks come before any change. */
  eip = 0;

  constructor(
    public state: PathState,
    readonly privilege: number,
    private readonly usesWindows: boolean,
    /** TELLS_DATA and TESTS_MARKS. */
    private readonly dataEvents: number,
  ) {}

  open(kind: number, label: unknown): void {
    this.code.op(kind).op(NO_RESULT);
    this.labels.push(label);
  }

  close(): void {
    this.code.op(Op.end);
    this.labels.pop();
  }

  branch(label: unknown, kind: number = Op.br): void {
    this.code.op(kind).unsigned(this.labels.length - 1 - this.labels.indexOf(label));
  }

  /** Pushes the value of an exit to `eip`. */
  exitValue(eip: number, exit: number): Code {
    return this.code.const64(eip, (this.state.uncounted << EXIT_BITS) | exit);
  }

  /** Takes a condition off the stack, and under it the value of an exit. */
  exitIf(): void {
    this.branch(null, Op.brIf);
    this.code.op(Op.drop);
  }

  /** Leaves the instruction to the interpreter if the condition that `test` pushes holds. */
  bailIf(test: (code: Code) => void): void {
    test(this.exitValue(this.eip, Exit.interpret));
    this.exitIf();
  }

  /** Pushes a register, zero-extended. */
  register(register: number, size = 4): Code {
    const whole = size === 1 ? register & 3 : register;
    this.usedRegisters |= 1 << whole;
    this.code.get(whole);
    if (size === 4) return this.code;
    return this.code.with(Op.shrU, size === 1 ? (register & 4) << 1 : 0).with(Op.and, size === 1 ? 0xff : 0xffff);
  }

  /** Takes the new value off the stack. */
  setRegister(register: number, size = 4): void {
    const { code } = this;
    const whole = size === 1 ? register & 3 : register;
    if (size < 4) {
      const shift = size === 1 ? (register & 4) << 1 : 0;
      const mask = size === 1 ? 0xff : 0xffff;
      code.with(Op.and, mask).with(Op.shl, shift).get(whole).with(Op.and, ~(mask << shift)).op(Op.or);
    }
    code.set(whole);
    this.writtenRegisters |= 1 << whole;
    this.setStackPointer(whole, null);
  }

  /** Sets a register to another plus a constant, and keeps what is known of the stack. */
  setRegisterFrom(target: number, source: number, distance: number): void {
    const known = this.stackPointer(source);
    this.register(source).with(Op.add, distance);
    this.setRegister(target);
    this.setStackPointer(target, known && { window: known.window, offset: known.offset + distance });
  }

  effectiveAddress({ base, index, scale, displacement }: Instruction): Code {
    if (base === NO_REGISTER) this.code.const(displacement);
    else this.register(base).with(Op.add, displacement);
    return index === NO_REGISTER ? this.code : this.register(index).with(Op.shl, scale).op(Op.add);
  }

  currentEip(): Code {
    return this.code.const(this.eip);
  }

  nextEip({ length }: Instruction): Code {
    return this.code.const(this.eip + length);
  }

  /** Pushes 0 or 1 for a jcc, setcc or cmovcc. */
  condition({ opcode }: Instruction): Code {
    return pushCondition(this, opcode & 0xf);
  }

  /** Checks the instruction's memory operand. Null for an operand of another kind. */
  locate(instruction: Instruction, { kind, size }: Operand, isWrite: boolean): Place | null {
    if (kind !== MEMORY) return null;
    const { base, index, displacement, segment } = instruction;
    const isObserved = (this.dataEvents & TELLS_DATA) !== 0 && segment !== SS;
    const isOnStack = (base === ESP || base === EBP) && index === NO_REGISTER;
    if (isOnStack && !isObserved) return this.locateStack(base, displacement, size, isWrite);
    this.effectiveAddress(instruction);
    const place = instruction.readsConstant ? this.checkConstant() : this.check(size, isWrite);
    if (this.dataEvents & TESTS_MARKS) this.testMarks(size, segment === SS, true);
    if (isObserved) this.tellObserver(size, isWrite);
    return place;
  }

  locateStack(register: number, distance: number, size: number, isWrite: boolean): Place {
    if (!this.usesWindows || Math.abs(distance) > WINDOW_BIAS - MAX_WINDOW) {
      this.register(register).with(Op.add, distance);
      const place = this.check(size, isWrite);
      // Without frame pointers, EBP may point anywhere.
      if (this.dataEvents & TESTS_MARKS) this.testMarks(size, true, register === EBP);
      return place;
    }
    let pointer = this.stackPointer(register);
    if (!pointer || !fits(pointer.window, pointer.offset + distance, size)) {
      pointer = { window: this.openWindow(register, distance), offset: 0 };
      this.setStackPointer(register, pointer);
    }
    const { window } = pointer;
    const start = pointer.offset + distance;
    window.start = Math.min(window.start, start);
    window.end = Math.max(window.end, start + size);
    window.isWritten ||= isWrite;
    this.code.patch(window.patches.start, window.start);
    this.code.patch(window.patches.lastByte, window.end - window.start - 1);
    this.code.patch(window.patches.tag, this.tagAddress(window.isWritten ? TLB_WRITE : TLB_READ));
    return { local: window.local, offset: RAM - WINDOW_BIAS + start };
  }

  load({ local, offset }: Place, size: number, distance = 0): Code {
    return this.code.get(local).memory(LOADS[size], offset + distance);
  }

  store({ local, offset }: Place, size: number, value: number, distance = 0): void {
    this.code.get(local).get(value).memory(STORES[size], offset + distance);
  }

  /** Pushes an operand, zero-extended. `place` is what `locate` gave for it. */
  operand(operand: Operand, place: Place | null): Code {
    if (place) return this.load(place, operand.size);
    return operand.kind === REGISTER ? this.register(operand.value, operand.size) : this.code.const(operand.value);
  }

  /** Checks and pushes an operand that is only read. */
  read(instruction: Instruction, operand: Operand): Code {
    return this.operand(operand, this.locate(instruction, operand, false));
  }

  /** Writes the local `value` to an operand. */
  write(operand: Operand, place: Place | null, value: number): void {
    if (place) return this.store(place, operand.size, value);
    this.code.get(value);
    this.setRegister(operand.value, operand.size);
  }

  /** Pushes the local `value` on the guest's stack. */
  push(value: number): void {
    this.store(this.locateStack(ESP, -4, 4, true), 4, value);
    this.setRegisterFrom(ESP, ESP, -4);
  }

  stackPointer(register: number): StackPointer | null {
    return register === ESP ? this.state.esp : register === EBP ? this.state.ebp : null;
  }

  setStackPointer(register: number, pointer: StackPointer | null): void {
    if (register === ESP) this.state.esp = pointer;
    else if (register === EBP) this.state.ebp = pointer;
  }

  /** For an access whose check has passed. What may concern an observer of marks goes to the interpreter. */
  protected testMarks(size: number, mayBeStack: boolean, mayBeData: boolean): void {
    if (mayBeStack) this.bailIf(() => pushMayLeaveStack(this.register(ESP)));
    if (mayBeData) this.bailIf((code) => pushMarkOffset(code).memory(LOADS[size], MARKS));
  }

  /** For an access whose check has passed. Of the CPU's state the observer gets the clock, EIP, ESP and EBP. */
  protected tellObserver(size: number, isWrite: boolean): void {
    const { code } = this;
    code.op(Op.block).op(NO_RESULT).get(ADDRESS).word(DATA_FLOOR).op(Op.ltU).op(Op.brIf).op(0);
    if (!isWrite) {
      code.get(ADDRESS).with(Op.mul, KNOWN_READS_FACTOR).with(Op.shrU, 16).with(Op.and, KNOWN_READS_MASK).tee(ENTRY);
      code.memory(Op.load, KNOWN_READS).get(ADDRESS).op(Op.eq);
      code.get(ENTRY).memory(Op.load, KNOWN_READS + 4).word(STAMP_MASK).op(Op.and).with(Op.add, 1);
      code.word(STAMP_WANTED).op(Op.eq).op(Op.and).op(Op.brIf).op(0);
    }
    for (const register of [ESP, EBP]) {
      code.const(0);
      this.register(register).memory(Op.store, register * 4);
    }
    code.const(0).get(BUDGET).with(Op.add, -this.state.uncounted).memory(Op.store, BUDGET * 4);
    code.const(0).get(ADDRESS).memory(Op.store, DATA_ADDRESS * 4);
    code.const(0).const(2 * size + Number(isWrite)).memory(Op.store, DATA_KIND * 4);
    this.currentEip().call(OBSERVE_FUNCTION).op(Op.drop).op(Op.end);
  }

  /** Turns the offset of a TLB entry on the stack into its read or write tag. */
  protected loadTag(tag: number): Code {
    return this.code.memory(Op.load, this.tagAddress(tag));
  }

  private tagAddress(tag: number): number {
    return TLB + (tag + this.privilege) * 4;
  }

  /** Takes a linear address off the stack. An access that crosses a page fails, as its last byte has another tag. */
  check(size: number, isWrite: boolean): Place {
    const { code } = this;
    tlbOffset(code.tee(ADDRESS)).set(ENTRY);
    this.exitValue(this.eip, Exit.interpret).get(ADDRESS).with(Op.add, size - 1).with(Op.or, PAGE_MASK);
    code.get(ENTRY);
    this.loadTag(isWrite ? TLB_WRITE : TLB_READ).op(Op.ne);
    this.exitIf();
    code.get(ENTRY).memory(Op.load, TLB + TLB_DELTA * 4).get(ADDRESS).op(Op.add).set(PHYSICAL);
    return { local: PHYSICAL, offset: RAM };
  }

  /** The same for a read of the device register whose value the MMU has put among the shared words. */
  private checkConstant(): Place {
    tlbOffset(this.code.tee(ADDRESS)).set(ENTRY);
    this.bailIf((code) => {
      code.get(ADDRESS).with(Op.or, PAGE_MASK).with(Op.xor, DEVICE_TAG).get(ENTRY);
      this.loadTag(TLB_READ).op(Op.ne);
      code.get(ENTRY).memory(Op.load, TLB + TLB_DELTA * 4).get(ADDRESS).op(Op.add).word(CONSTANT_ADDRESS).op(Op.ne).op(Op.or);
    });
    this.code.const(0).set(PHYSICAL);
    return { local: PHYSICAL, offset: CONSTANT_VALUE * 4 };
  }

  private openWindow(register: number, distance: number): StackWindow {
    const { code } = this;
    const other = this.stackPointer(register === ESP ? EBP : ESP);
    const local = WINDOW_LOCALS[other?.window.local === WINDOW_LOCALS[0] ? 1 : 0];
    const start = this.register(register).openConst();
    tlbOffset(code.op(Op.add).tee(ADDRESS)).set(ENTRY);
    const lastByte = this.exitValue(this.eip, Exit.stackCheck).get(ADDRESS).openConst();
    const tag = code.op(Op.add).with(Op.or, PAGE_MASK).get(ENTRY).openLoad();
    code.op(Op.ne);
    if (this.dataEvents & TESTS_MARKS) pushIsOffStack(code).op(Op.or);
    this.exitIf();
    code.get(ENTRY).memory(Op.load, TLB + TLB_DELTA * 4).get(register).op(Op.add).with(Op.add, WINDOW_BIAS).set(local);
    return { local, start: distance, end: distance, isWritten: false, patches: { start, lastByte, tag } };
  }
}

function fits(window: StackWindow, start: number, size: number): boolean {
  return Math.max(window.end, start + size) - Math.min(window.start, start) <= MAX_WINDOW;
}
