// Writes a WebAssembly function as statements over named values. Translations, which must be quick, use `Code` itself.
import { BUDGET, SLICE_END_LOW } from '../layout.js';
import { Code, I32, instantiate, NO_RESULT, Op, THE_TYPE, type WasmFunction } from './wasm.js';

type Operand = Value | number;
type Statements = () => void;

function push(code: Code, operand: Operand): Code {
  return typeof operand === 'number' ? code.const(operand) : operand.push(code);
}

/** A 32-bit expression. It is computed anew wherever it is used. Comparisons give 0 or 1. */
export class Value {
  constructor(readonly push: (code: Code) => Code) {}

  plus(other: Operand): Value { return this.apply(Op.add, other); }
  minus(other: Operand): Value { return this.apply(Op.sub, other); }
  times(other: Operand): Value { return this.apply(Op.mul, other); }
  and(other: Operand): Value { return this.apply(Op.and, other); }
  or(other: Operand): Value { return this.apply(Op.or, other); }
  xor(other: Operand): Value { return this.apply(Op.xor, other); }
  shiftedLeft(bits: Operand): Value { return this.apply(Op.shl, bits); }
  shiftedRight(bits: Operand): Value { return this.apply(Op.shrU, bits); }
  shiftedRightWithSign(bits: Operand): Value { return this.apply(Op.shrS, bits); }
  is(other: Operand): Value { return this.apply(Op.eq, other); }
  isNot(other: Operand): Value { return this.apply(Op.ne, other); }
  /** These three take both sides as unsigned. */
  isBelow(other: Operand): Value { return this.apply(Op.ltU, other); }
  isAtMost(other: Operand): Value { return this.apply(Op.leU, other); }
  isAtLeast(other: Operand): Value { return this.apply(Op.geU, other); }
  /** Signed. */
  isLessThan(other: Operand): Value { return this.apply(Op.ltS, other); }
  isZero(): Value { return new Value((code) => this.push(code).op(Op.eqz)); }
  has(bits: Operand): Value { return this.and(bits).isNot(0); }
  lacks(bits: Operand): Value { return this.and(bits).isZero(); }

  /** These three read shared memory, at this byte address plus `offset`. */
  word(offset = 0): Value { return this.load(Op.load, offset); }
  halfWord(offset = 0): Value { return this.load(Op.load16, offset); }
  byte(offset = 0): Value { return this.load(Op.load8, offset); }

  private apply(operator: number, other: Operand): Value {
    return new Value((code) => push(this.push(code), other).op(operator));
  }

  private load(operator: number, offset: number): Value {
    return new Value((code) => this.push(code).memory(operator, offset));
  }
}

export class Variable extends Value {
  constructor(readonly local: number) {
    super((code) => code.get(local));
  }
}

export function constant(value: number): Value {
  return new Value((code) => code.const(value));
}

/** The shared word with this index. */
export function shared(index: number): Value {
  return new Value((code) => code.word(index));
}

/** Both sides are computed. */
export function choose(condition: Value, ifSo: Operand, ifNot: Operand): Value {
  return new Value((code) => condition.push(push(push(code, ifSo), ifNot)).op(Op.select));
}

/** The low 32 bits of the machine's clock. */
export const CLOCK = shared(SLICE_END_LOW).minus(shared(BUDGET));

/** A block to leave, or a loop to repeat. */
export interface Label {
  go(): void;
  goIf(condition: Value): void;
}

/** Like every function of ours, it takes one 32-bit number and gives one. That is 0 if it runs to its end. */
export class Routine {
  readonly argument = new Variable(0);
  private readonly code = new Code();
  private readonly functions: WasmFunction[] = [];
  private variableCount = 0;
  private depth = 0;

  variable(initial: Operand): Variable {
    const variable = new Variable(++this.variableCount);
    this.set(variable, initial);
    return variable;
  }

  set({ local }: Variable, value: Operand): void {
    push(this.code, value).set(local);
  }

  setShared(index: number, value: Operand): void {
    this.storeWord(0, index * 4, value);
  }

  storeWord(address: Operand, offset: number, value: Operand): void {
    push(push(this.code, address), value).memory(Op.store, offset);
  }

  storeHalfWord(address: Operand, offset: number, value: Operand): void {
    push(push(this.code, address), value).memory(Op.store16, offset);
  }

  storeByte(address: Operand, offset: number, value: Operand): void {
    push(push(this.code, address), value).memory(Op.store8, offset);
  }

  /** A fixed `length` must be a multiple of 8. It is copied in line, which for a few bytes is much quicker. */
  copy(target: Value, source: Value, length: Operand): void {
    const { code } = this;
    if (typeof length !== 'number') return void length.push(source.push(target.push(code))).copy();
    for (let at = 0; at < length; at += 8) source.push(target.push(code)).memory(Op.i64Load, at).memory(Op.i64Store, at);
  }

  fill(target: Value, byte: number, length: Value): void {
    length.push(target.push(this.code).const(byte)).fill();
  }

  if(condition: Value, ifSo: Statements, ifNot?: Statements): void {
    condition.push(this.code);
    this.nest(Op.if, () => {
      ifSo();
      if (ifNot) this.code.op(Op.else);
      ifNot?.();
    });
  }

  block(body: (end: Label) => void): void {
    this.nest(Op.block, body);
  }

  /** It is left at its end, unless it goes back to `start`. */
  loop(body: (start: Label) => void): void {
    this.nest(Op.loop, body);
  }

  /** Counts `variable` up from its value, which is signed, in steps while it is less than `end`. */
  forEach(variable: Variable, end: Operand, step: number, body: (next: Label, done: Label) => void): void {
    this.block((done) =>
      this.loop((start) => {
        done.goIf(variable.isLessThan(end).isZero());
        this.block((next) => body(next, done));
        this.set(variable, variable.plus(step));
        start.go();
      }),
    );
  }

  return(result: Operand = 0): void {
    push(this.code, result).op(Op.return);
  }

  returnIf(condition: Value, result: Operand = 0): void {
    this.if(condition, () => this.return(result));
  }

  /** The result of a function in JavaScript, or of another routine. */
  call(target: WasmFunction, argument: Operand = 0): Value {
    const index = this.functions.includes(target) ? this.functions.indexOf(target) : this.functions.push(target) - 1;
    return new Value((code) => push(code, argument).call(index));
  }

  /** The result of a function in the table that `finish` is given. */
  callInTable(index: Operand, argument: Operand = 0): Value {
    return new Value((code) => push(push(code, argument), index).op(Op.callIndirect).op(THE_TYPE).op(0));
  }

  /** For a call whose result is not needed. */
  run(value: Value): void {
    value.push(this.code).op(Op.drop);
  }

  finish(memory: WebAssembly.Memory, table?: WebAssembly.Table): WasmFunction {
    const body = new Code().append([1, this.variableCount, I32]).append(this.code.bytes).const(0).op(Op.end);
    return instantiate(body, memory, this.functions, table);
  }

  private nest(kind: number, body: (label: Label) => void): void {
    const { code } = this;
    const depth = ++this.depth;
    code.op(kind).op(NO_RESULT);
    body({
      go: () => void code.op(Op.br).unsigned(this.depth - depth),
      goIf: (condition) => void condition.push(code).op(Op.brIf).unsigned(this.depth - depth),
    });
    code.op(Op.end);
    this.depth--;
  }
}

/** Writes and compiles one. */
export function routine(memory: WebAssembly.Memory, write: (self: Routine) => void, table?: WebAssembly.Table): WasmFunction {
  const self = new Routine();
  write(self);
  return self.finish(memory, table);
}
