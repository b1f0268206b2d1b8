import { C1, Calculation, INVALID, STACK_FAULT } from './calculation.js';
import { FLOAT80_BYTES, INDEFINITE, readFloat80, writeFloat80, type Float80 } from './float80.js';
import type { FpuState } from './state.js';

/** Stands for an empty register in arithmetic. It is an unnormal, so every operation treats it as invalid. */
const MISSING: Float80 = { negative: false, exponent: 1, significand: 0n };

/** One instruction's view of the register stack. Index 0 is the top. */
export class Stack extends Calculation {
  constructor(readonly state: FpuState) {
    super(state.control);
  }

  isEmpty(index: number): boolean {
    return ((this.state.empty >> this.physical(index)) & 1) === 1;
  }

  /** A register's bits, whatever its tag says. */
  peek(index: number): Float80 {
    return readFloat80(this.state.registers, this.physical(index) * FLOAT80_BYTES);
  }

  operand(index: number): Float80 {
    if (!this.isEmpty(index)) return this.peek(index);
    this.status |= INVALID | STACK_FAULT;
    return MISSING;
  }

  /** Reads a register for a move, which examines nothing but the tag. */
  copy(index: number): Float80 {
    const value = this.operand(index);
    return value === MISSING ? INDEFINITE : value;
  }

  set(index: number, value: Float80): void {
    const register = this.physical(index);
    writeFloat80(value, this.state.registers, register * FLOAT80_BYTES);
    this.state.empty &= ~(1 << register);
  }

  free(index: number): void {
    this.state.empty |= 1 << this.physical(index);
  }

  rotate(steps: number): void {
    this.state.top = this.physical(steps);
  }

  /** Reports an overflow if a push would find no room. That hides every exception but an underflow of the stack. */
  overflows(): boolean {
    if (this.isEmpty(-1)) return false;
    if (!(this.status & STACK_FAULT)) this.status = INVALID | STACK_FAULT | C1;
    return true;
  }

  push(value: Float80): void {
    const pushed = this.overflows() ? INDEFINITE : value;
    this.rotate(-1);
    this.set(0, pushed);
  }

  pop(count = 1): void {
    for (let i = 0; i < count; i++) this.free(i);
    this.rotate(count);
  }

  private physical(index: number): number {
    return (this.state.top + index) & 7;
  }
}
