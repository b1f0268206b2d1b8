// The lazy flags of cpu/flags.ts, as compiled code. It has no branches or calls, so V8 drops what is never read.
import { AF, CF, OF, PF, SF, ZF } from '../cpu/constants.js';
import * as lazy from '../cpu/flags.js';
import { FLAG_A, FLAG_B, FLAG_KIND } from '../layout.js';
import type { Emitter } from './emitter.js';
import { FLAG_CARRIES, FLAG_SCRATCH } from './locals.js';
import { type Code, Op } from './wasm.js';

/** The kind of flags that is not known until run time. */
export const UNKNOWN_FLAGS = -1;

const bitOf = (flag: number): number => 31 - Math.clz32(flag);

function setKind(emitter: Emitter, kind: number, isLogic = false): void {
  emitter.code.const(kind).set(FLAG_KIND);
  emitter.state.flagKind = kind;
  emitter.state.hasLogicFlags = isLogic;
}

/** `formula` is FROM_ADD or FROM_SUBTRACT; `a` and `b` are locals. */
export function setFlagsOfOperands(emitter: Emitter, formula: number, size: number, a: number, b: number): void {
  const shift = lazy.topShift(size);
  emitter.code.get(a).with(Op.shl, shift).set(FLAG_A).get(b).with(Op.shl, shift).set(FLAG_B);
  setKind(emitter, formula | shift);
}

/** Takes CF, AF and OF off the stack. */
export function setFlagsOfResult(emitter: Emitter, size: number, result: number, isLogic = false): void {
  const shift = lazy.topShift(size);
  emitter.code.set(FLAG_B).get(result).with(Op.shl, shift).set(FLAG_A);
  setKind(emitter, lazy.FROM_RESULT | shift, isLogic);
}

/** Takes all six flags off the stack. */
export function setArithmeticFlags(emitter: Emitter): void {
  emitter.code.set(FLAG_B);
  setKind(emitter, lazy.FROM_BITS);
}

/** Pushes the carry out of every bit of `result = a + b`, or of `a - b`. */
function pushCarries(code: Code, isAdd: boolean, a: number, b: number, result: number): void {
  const notUnless = (local: number, isPlain: boolean): Code => code.get(local).with(Op.xor, isPlain ? 0 : -1);
  notUnless(a, isAdd).get(b).op(Op.and);
  notUnless(a, isAdd).get(b).op(Op.or);
  notUnless(result, !isAdd).op(Op.and).op(Op.or);
}

/** Pushes CF and OF of the carries in FLAG_CARRIES, whose top bit is the operand's. */
function pushCarryAndOverflow(code: Code): Code {
  code.get(FLAG_CARRIES).with(Op.shrU, 31);
  code.get(FLAG_CARRIES).get(FLAG_CARRIES).with(Op.shl, 1).op(Op.xor);
  return code.with(Op.shrU, 31).with(Op.shl, bitOf(OF)).op(Op.or);
}

/** Pushes CF, AF and OF of an addition or subtraction whose operands and result are in these locals. */
export function pushCarryFlags(code: Code, isAdd: boolean, size: number, a: number, b: number, result: number): Code {
  pushCarries(code, isAdd, a, b, result);
  code.tee(FLAG_CARRIES).with(Op.shl, 1).with(Op.and, AF);
  code.get(FLAG_CARRIES).with(Op.shl, lazy.topShift(size)).set(FLAG_CARRIES);
  return pushCarryAndOverflow(code).op(Op.or);
}

/** Pushes one of two values, by whether the flags' formula is among `formulas`. It may choose at run time. */
function choose({ code, state }: Emitter, formulas: number[], ifSo: () => void, otherwise: () => void): void {
  if (state.flagKind !== UNKNOWN_FLAGS) {
    return formulas.includes(state.flagKind & lazy.FORMULA_MASK) ? ifSo() : otherwise();
  }
  ifSo();
  otherwise();
  code.const(formulas.reduce((set, formula) => set | (1 << formula), 0));
  code.get(FLAG_KIND).with(Op.and, lazy.FORMULA_MASK).op(Op.shrU).with(Op.and, 1).op(Op.select);
}

const OPERAND_FORMULAS = [lazy.FROM_ADD, lazy.FROM_SUBTRACT];

function pushResult(emitter: Emitter): Code {
  const { code } = emitter;
  const combined = (operator: number) => (): Code => code.get(FLAG_A).get(FLAG_B).op(operator);
  choose(
    emitter,
    OPERAND_FORMULAS,
    () => choose(emitter, [lazy.FROM_ADD], combined(Op.add), combined(Op.sub)),
    () => code.get(FLAG_A),
  );
  return code;
}

function shiftDown({ code, state }: Emitter): Code {
  if (state.flagKind !== UNKNOWN_FLAGS) return code.with(Op.shrU, state.flagKind & ~lazy.FORMULA_MASK);
  return code.get(FLAG_KIND).with(Op.and, ~lazy.FORMULA_MASK).op(Op.shrU);
}

export function pushArithmeticFlags(emitter: Emitter): Code {
  const { code } = emitter;
  const carries = (isAdd: boolean) => (): void => pushCarries(code, isAdd, FLAG_A, FLAG_B, FLAG_SCRATCH);
  const ofOperands = (): void => {
    choose(emitter, [lazy.FROM_ADD], carries(true), carries(false));
    code.tee(FLAG_CARRIES);
    shiftDown(emitter).with(Op.shl, 1).with(Op.and, AF);
    pushCarryAndOverflow(code).op(Op.or);
  };
  const workedOut = (): void => {
    pushResult(emitter).tee(FLAG_SCRATCH).op(Op.eqz).with(Op.shl, bitOf(ZF));
    code.get(FLAG_SCRATCH).with(Op.shrU, 31 - bitOf(SF)).with(Op.and, SF).op(Op.or).get(FLAG_SCRATCH);
    shiftDown(emitter).with(Op.and, 0xff).op(Op.popcnt);
    code.with(Op.shl, bitOf(PF)).with(Op.and, PF).with(Op.xor, PF).op(Op.or);
    choose(emitter, OPERAND_FORMULAS, ofOperands, () => code.get(FLAG_B));
    code.op(Op.or);
  };
  choose(emitter, [lazy.FROM_BITS], () => code.get(FLAG_B), workedOut);
  return code;
}

/** Pushes CF as 0 or 1. */
export function pushCarry(emitter: Emitter): Code {
  const { code } = emitter;
  const ofAdd = (): Code => code.get(FLAG_A).get(FLAG_B).op(Op.add).get(FLAG_A).op(Op.ltU);
  const ofSubtract = (): Code => code.get(FLAG_A).get(FLAG_B).op(Op.ltU);
  choose(
    emitter,
    OPERAND_FORMULAS,
    () => choose(emitter, [lazy.FROM_ADD], ofAdd, ofSubtract),
    () => code.get(FLAG_B).with(Op.and, CF),
  );
  return code;
}

/** How `cmp a, b` and a condition become one comparison. */
const COMPARISONS: Readonly<Record<number, number | undefined>> = {
  [lazy.IF_EQUAL]: Op.eq,
  [lazy.IF_BELOW_OR_EQUAL]: Op.leU,
  [lazy.IF_LESS]: Op.ltS,
  [lazy.IF_LESS_OR_EQUAL]: Op.leS,
};
const COMPARISONS_WITH_ZERO: Readonly<Record<number, number | undefined>> = {
  [lazy.IF_EQUAL]: Op.eq,
  [lazy.IF_SIGN]: Op.ltS,
};

/** Pushes the bits that CONDITION_MASKS picks from. */
export function pushFlagsToTest(emitter: Emitter): Code {
  const code = pushArithmeticFlags(emitter).tee(FLAG_SCRATCH).with(Op.shl, bitOf(lazy.LESS) - bitOf(SF));
  code.get(FLAG_SCRATCH).with(Op.shl, bitOf(lazy.LESS) - bitOf(OF)).op(Op.xor).with(Op.and, lazy.LESS);
  return code.get(FLAG_SCRATCH).op(Op.or);
}

/** Pushes 0 or 1 for the condition code of a jcc, setcc or cmovcc. */
export function pushCondition(emitter: Emitter, condition: number): Code {
  const { code, state } = emitter;
  const test = condition >> 1;
  const formula = state.flagKind === UNKNOWN_FLAGS ? lazy.FROM_BITS : state.flagKind & lazy.FORMULA_MASK;
  // The flags of a logical result are those of comparing it with FLAG_B's zero.
  const comparison = formula === lazy.FROM_SUBTRACT || state.hasLogicFlags ? COMPARISONS[test] : undefined;
  const comparisonWithZero = formula === lazy.FROM_BITS ? undefined : COMPARISONS_WITH_ZERO[test];
  if (test === lazy.IF_BELOW) pushCarry(emitter);
  else if (comparison !== undefined) code.get(FLAG_A).get(FLAG_B).op(comparison);
  else if (comparisonWithZero !== undefined) pushResult(emitter).with(comparisonWithZero, 0);
  else pushFlagsToTest(emitter).with(Op.and, lazy.CONDITION_MASKS[test]).with(Op.ne, 0);
  return condition & 1 ? code.op(Op.eqz) : code;
}
