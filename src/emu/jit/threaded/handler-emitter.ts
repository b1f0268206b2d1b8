import { type Instruction, NO_REGISTER } from '../../cpu/instruction.js';
import { EDI, TLB } from '../../layout.js';
import { TELLS_DATA, TESTS_MARKS } from '../../observers.js';
import { Emitter, LOADS, NOTHING_KNOWN, STORES } from '../emitter.js';
import { pushFlagsToTest } from '../flag-code.js';
import { type Code, Op } from '../wasm.js';
import { Field, RECORD_SIZE } from './format.js';

// Guest registers stay in memory here, which frees their locals.
/** The address of the current record. It is the function's parameter. */
export const RECORD = 0;
/** The CPU's privilege, as a byte offset into a TLB entry. */
export const PRIVILEGE_OFFSET = 1;
const VALUE = 2;

/** Stands for "the register or immediate that the record names as its first operand". The others follow. */
export const FIRST_OPERAND = EDI + 1;

/** The label that a failed check branches to. */
export const TO_INTERPRETER = Symbol();

/** Makes a translation serve all instructions of a shape: what a region has as constants is read from the record. */
export class HandlerEmitter extends Emitter {
  constructor(dataEvents: number) {
    super({ ...NOTHING_KNOWN, uncounted: 0, checkedPages: [] }, 0, false, dataEvents);
  }

  field(offset: number, size = 4): Code {
    return this.code.get(RECORD).memory(LOADS[size], offset);
  }

  override exitValue(): Code {
    return this.code;
  }

  override exitIf(): void {
    this.branch(TO_INTERPRETER, Op.brIf);
  }

  override register(register: number, size = 4): Code {
    return this.addressOf(register).memory(LOADS[size], 0);
  }

  override setRegister(register: number, size = 4): void {
    this.code.set(VALUE);
    this.addressOf(register).get(VALUE).memory(STORES[size], 0);
  }

  override effectiveAddress({ index }: Instruction): Code {
    this.field(Field.base, 1).memory(Op.load, 0);
    this.field(Field.displacement).op(Op.add);
    if (index === NO_REGISTER) return this.code;
    this.field(Field.index, 1).memory(Op.load, 0);
    return this.field(Field.scale, 1).op(Op.shl).op(Op.add);
  }

  override currentEip(): Code {
    return this.field(Field.eip);
  }

  override nextEip(): Code {
    return this.field(RECORD_SIZE + Field.eip);
  }

  override condition(): Code {
    pushFlagsToTest(this);
    this.field(Field.conditionMask).op(Op.and).with(Op.ne, 0);
    return this.field(Field.isNegated, 1).op(Op.xor);
  }

  protected override loadTag(tag: number): Code {
    return this.code.get(PRIVILEGE_OFFSET).op(Op.add).memory(Op.load, TLB + tag * 4);
  }

  protected override tellObserver(size: number, isWrite: boolean): void {
    this.ifRecordHas(TELLS_DATA, () => super.tellObserver(size, isWrite));
  }

  /** Any memory operand may be on the stack here. */
  protected override testMarks(size: number, _mayBeStack: boolean, mayBeData: boolean): void {
    this.ifRecordHas(TESTS_MARKS, () => super.testMarks(size, true, mayBeData));
  }

  private ifRecordHas(event: number, write: () => void): void {
    this.field(Field.dataEvents, 1).with(Op.and, event);
    this.open(Op.if, null);
    write();
    this.close();
  }

  private addressOf(register: number): Code {
    if (register < FIRST_OPERAND) return this.code.const(register * 4);
    return this.field(Field.operands[register - FIRST_OPERAND]);
  }
}
