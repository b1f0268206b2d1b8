import { CF, OF, ZF } from '../cpu/constants.js';
import { FROM_ADD, FROM_RESULT, FROM_SUBTRACT, topShift } from '../cpu/flags.js';
import { IMMEDIATE, type Instruction, REGISTER } from '../cpu/instruction.js';
import { SHIFT_COUNT_MASK } from '../cpu/instructions/bits.js';
import { EAX, EDX, FLAG_A, FLAG_B, FLAG_KIND } from '../layout.js';
import type { Emitter, Place } from './emitter.js';
import * as flags from './flag-code.js';
import { A, B, RESULT, SCRATCH, WIDE } from './locals.js';
import { isDword, signExtend, type Translation } from './translation.js';
import { type Code, Op } from './wasm.js';

/** Loads the first two operands into A and B, and returns the place of the first. */
function loadOperands(emitter: Emitter, instruction: Instruction, isWritten: boolean): Place | null {
  const place = emitter.locate(instruction, instruction.first, isWritten);
  emitter.read(instruction, instruction.second).set(B);
  emitter.operand(instruction.first, place).set(A);
  return place;
}

function addOrSubtract(isAdd: boolean, isWritten: boolean): Translation {
  return {
    emit(emitter, instruction) {
      const { first, second } = instruction;
      const place = loadOperands(emitter, instruction, isWritten);
      if (isWritten && first.kind === REGISTER && first.size === 4 && second.kind === IMMEDIATE) {
        emitter.setRegisterFrom(first.value, first.value, isAdd ? second.value : -second.value);
      } else if (isWritten) {
        emitter.code.get(A).get(B).op(isAdd ? Op.add : Op.sub).set(RESULT);
        emitter.write(first, place, RESULT);
      }
      flags.setFlagsOfOperands(emitter, isAdd ? FROM_ADD : FROM_SUBTRACT, first.size, A, B);
    },
  };
}

function logic(operator: number, isWritten: boolean): Translation {
  return {
    emit(emitter, instruction) {
      const place = loadOperands(emitter, instruction, isWritten);
      emitter.code.get(A).get(B).op(operator).set(RESULT);
      if (isWritten) emitter.write(instruction.first, place, RESULT);
      emitter.code.const(0);
      flags.setFlagsOfResult(emitter, instruction.first.size, RESULT, true);
    },
  };
}

function withCarry(isAdd: boolean): Translation {
  return {
    emit(emitter, instruction) {
      const { first } = instruction;
      const operator = isAdd ? Op.add : Op.sub;
      const place = loadOperands(emitter, instruction, true);
      emitter.code.get(A).get(B).op(operator);
      flags.pushCarry(emitter).op(operator).set(RESULT);
      emitter.write(first, place, RESULT);
      flags.pushCarryFlags(emitter.code, isAdd, first.size, A, B, RESULT);
      flags.setFlagsOfResult(emitter, first.size, RESULT);
    },
  };
}

/** An instruction with one operand. `compute` turns A into a value on the stack; `setFlags` sees it in RESULT. */
function unary(compute: (code: Code) => Code, setFlags?: (emitter: Emitter, size: number) => void): Translation {
  return {
    emit(emitter, instruction) {
      const place = loadOperands(emitter, instruction, true);
      compute(emitter.code).set(RESULT);
      emitter.write(instruction.first, place, RESULT);
      setFlags?.(emitter, instruction.first.size);
    },
  };
}

function byOne(isAdd: boolean): Translation {
  return unary(
    (code) => code.get(A).const(1).tee(B).op(isAdd ? Op.add : Op.sub),
    (emitter, size) => {
      flags.pushCarryFlags(emitter.code, isAdd, size, A, B, RESULT).with(Op.and, ~CF);
      flags.pushCarry(emitter).op(Op.or);
      flags.setFlagsOfResult(emitter, size, RESULT);
    },
  );
}

/** Pushes the 64-bit product of A and B. */
function pushProduct(code: Code, isSigned: boolean): Code {
  const extend = isSigned ? Op.extendS : Op.extendU;
  return code.get(A).op(extend).get(B).op(extend).op(Op.i64Mul);
}

function multiply(emitter: Emitter, isSigned: boolean): void {
  const { code } = emitter;
  code.get(A).get(B).op(Op.mul).set(RESULT).const(CF | OF).const(0);
  pushProduct(code, isSigned).get(RESULT).op(isSigned ? Op.extendS : Op.extendU).op(Op.i64Ne).op(Op.select);
  flags.setFlagsOfResult(emitter, 4, RESULT);
}

function widening(isSigned: boolean): Translation {
  return {
    accepts: isDword,
    emit(emitter, instruction) {
      emitter.read(instruction, instruction.first).set(B);
      emitter.register(EAX).set(A);
      multiply(emitter, isSigned);
      pushProduct(emitter.code, isSigned).const64(0, 32).op(Op.i64ShrU).op(Op.wrap);
      emitter.setRegister(EDX);
      emitter.code.get(RESULT);
      emitter.setRegister(EAX);
    },
  };
}

function multiplyInto(otherFactor: 'first' | 'third'): Translation {
  return {
    accepts: isDword,
    emit(emitter, instruction) {
      emitter.read(instruction, instruction.second).set(B);
      emitter.read(instruction, instruction[otherFactor]).set(A);
      multiply(emitter, true);
      emitter.write(instruction.first, null, RESULT);
    },
  };
}

function divide(isSigned: boolean): Translation {
  return {
    accepts: isDword,
    emit(emitter, instruction) {
      const { code } = emitter;
      const extend = isSigned ? Op.extendS : Op.extendU;
      emitter.read(instruction, instruction.first).set(B);
      // WebAssembly would trap on 0, and can on -1.
      emitter.bailIf(() => code.get(B).with(Op.add, 1).with(Op.leU, 1));
      emitter.register(EDX).op(Op.extendU).const64(0, 32).op(Op.i64Shl);
      emitter.register(EAX).op(Op.extendU).op(Op.i64Or);
      code.get(B).op(extend).op(isSigned ? Op.i64DivS : Op.i64DivU).tee(WIDE).op(Op.wrap).set(RESULT);
      emitter.bailIf(() => code.get(RESULT).op(extend).get(WIDE).op(Op.i64Ne));
      emitter.register(EAX).get(RESULT).get(B).op(Op.mul).op(Op.sub);
      emitter.setRegister(EDX);
      code.get(RESULT);
      emitter.setRegister(EAX);
    },
  };
}

/** Turns the operand in A into the result of shifting it by the count that `pushCount` gives. */
type Shifter = (code: Code, pushCount: () => Code, size: number) => Code;

function plainShifter(operator: number): Shifter {
  return (code, pushCount, size) => {
    signExtend(code.get(A), operator === Op.shrS ? size : 4);
    return pushCount().op(operator);
  };
}

function doubleShifter(isLeft: boolean): Shifter {
  return (code, pushCount) => {
    code.get(isLeft ? A : B).op(Op.extendU).const64(0, 32).op(Op.i64Shl);
    code.get(isLeft ? B : A).op(Op.extendU).op(Op.i64Or);
    pushCount().op(Op.extendU).op(isLeft ? Op.i64Shl : Op.i64ShrU);
    return (isLeft ? code.const64(0, 32).op(Op.i64ShrU) : code).op(Op.wrap);
  };
}

function shift(isLeft: boolean, shifter: Shifter): Translation {
  return {
    accepts: ({ first, third }) => third.size === 0 || first.size === 4,
    emit(emitter, instruction) {
      const { code } = emitter;
      const { first, second, third } = instruction;
      const count = third.size ? third : second;
      const constant = count.kind === IMMEDIATE ? count.value & SHIFT_COUNT_MASK : null;
      const pushCount = (): Code =>
        constant === null ? emitter.operand(count, null).with(Op.and, SHIFT_COUNT_MASK) : code.const(constant);
      const place = loadOperands(emitter, instruction, true);
      if (constant === 0) return;

      shifter(code, pushCount, first.size).set(RESULT);
      shifter(code, () => pushCount().with(Op.sub, 1), first.size).tee(SCRATCH);
      code.with(Op.shrU, isLeft ? first.size * 8 - 1 : 0).with(Op.and, CF);
      code.get(SCRATCH).get(RESULT).op(Op.xor).with(Op.shl, topShift(first.size));
      code.with(Op.shrS, 31).with(Op.and, OF).op(Op.or);
      if (constant === null) setFlagsUnlessZero(emitter, first.size, pushCount);
      else flags.setFlagsOfResult(emitter, first.size, RESULT);
      emitter.write(first, place, RESULT);
    },
  };
}

/** As `setFlagsOfResult`, but a count of 0 leaves the flags alone. */
function setFlagsUnlessZero({ code, state }: Emitter, size: number, pushCount: () => Code): void {
  const keepIfZero = (local: number): void => {
    code.get(local);
    pushCount().op(Op.select).set(local);
  };
  keepIfZero(FLAG_B);
  code.get(RESULT).with(Op.shl, topShift(size));
  keepIfZero(FLAG_A);
  code.const(FROM_RESULT | topShift(size));
  keepIfZero(FLAG_KIND);
  state.flagKind = flags.UNKNOWN_FLAGS;
  state.hasLogicFlags = false;
}

/** Takes new values for the flags in `mask` off the stack. */
function changeFlags(emitter: Emitter, mask: number): void {
  flags.pushArithmeticFlags(emitter).with(Op.and, ~mask).op(Op.or);
  flags.setArithmeticFlags(emitter);
}

function rotate(isLeft: boolean): Translation {
  return {
    accepts: ({ first, second }) =>
      first.size === 4 && second.kind === IMMEDIATE && (second.value & SHIFT_COUNT_MASK) !== 0,
    emit(emitter, instruction) {
      const { code } = emitter;
      const place = loadOperands(emitter, instruction, true);
      code.get(A).get(B).op(isLeft ? Op.rotl : Op.rotr).tee(RESULT).with(isLeft ? Op.and : Op.shrU, isLeft ? CF : 31);
      code.get(RESULT).with(isLeft ? Op.rotr : Op.rotl, 1).get(RESULT).op(Op.xor);
      code.with(Op.shrS, 31).with(Op.and, OF).op(Op.or);
      changeFlags(emitter, CF | OF);
      emitter.write(instruction.first, place, RESULT);
    },
  };
}

function bitTest(change: ((code: Code) => Code) | null): Translation {
  return {
    accepts: ({ first }) => first.size === 4 && first.kind === REGISTER,
    emit(emitter, instruction) {
      const { code } = emitter;
      loadOperands(emitter, instruction, true);
      code.get(A).get(B).op(Op.shrU).with(Op.and, CF);
      changeFlags(emitter, CF);
      if (!change) return;
      change(code.get(A).const(1).get(B).op(Op.shl));
      emitter.setRegister(instruction.first.value);
    },
  };
}

function bitScan(pushIndex: (code: Code) => Code): Translation {
  return {
    accepts: isDword,
    emit(emitter, instruction) {
      const { code } = emitter;
      loadOperands(emitter, instruction, true);
      pushIndex(code).get(A).get(B).op(Op.select);
      emitter.setRegister(instruction.first.value);
      code.const(0).const(ZF).get(B).op(Op.select);
      changeFlags(emitter, ZF);
    },
  };
}

export const ARITHMETIC: Record<string, Translation> = {
  add: addOrSubtract(true, true),
  sub: addOrSubtract(false, true),
  cmp: addOrSubtract(false, false),
  and: logic(Op.and, true),
  or: logic(Op.or, true),
  xor: logic(Op.xor, true),
  test: logic(Op.and, false),
  adc: withCarry(true),
  sbb: withCarry(false),
  inc: byOne(true),
  dec: byOne(false),
  not: unary((code) => code.get(A).with(Op.xor, -1)),
  neg: unary(
    (code) => code.const(0).tee(B).get(A).op(Op.sub),
    (emitter, size) => flags.setFlagsOfOperands(emitter, FROM_SUBTRACT, size, B, A),
  ),
  mul: widening(false),
  imul: widening(true),
  imul2: multiplyInto('first'),
  imul3: multiplyInto('third'),
  div: divide(false),
  idiv: divide(true),
  shl: shift(true, plainShifter(Op.shl)),
  shr: shift(false, plainShifter(Op.shrU)),
  sar: shift(false, plainShifter(Op.shrS)),
  shld: shift(true, doubleShifter(true)),
  shrd: shift(false, doubleShifter(false)),
  rol: rotate(true),
  ror: rotate(false),
  bt: bitTest(null),
  bts: bitTest((code) => code.op(Op.or)),
  btr: bitTest((code) => code.with(Op.xor, -1).op(Op.and)),
  btc: bitTest((code) => code.op(Op.xor)),
  bsf: bitScan((code) => code.get(B).op(Op.ctz)),
  bsr: bitScan((code) => code.const(31).get(B).op(Op.clz).op(Op.sub)),
  bswap: unary((code) =>
    code.get(A).with(Op.rotl, 8).with(Op.and, 0x00ff00ff).get(A).with(Op.rotr, 8).with(Op.and, 0xff00ff00).op(Op.or),
  ),
};
