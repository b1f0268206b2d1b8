// The x87's numeric instructions, by encoding. Intel SDM volume 2, appendix A.5, has the map.
import {
  add,
  compare,
  divide,
  extract,
  multiply,
  negate,
  partialRemainder,
  roundToInteger,
  scaleByPower,
  squareRoot,
  subtract,
  type Binary,
  type Unary,
} from './arithmetic.js';
import { C0, C1, C2, C3, CONDITION_CODES, Calculation, TO_ZERO } from './calculation.js';
import {
  INDEFINITE,
  ONE,
  isDenormal,
  isInfinite,
  isNan,
  isUnsupported,
  isZero,
  zero,
  type Float80,
} from './float80.js';
import type { FpuHost } from './fpu.js';
import { INT16, INT32, INT64, PACKED_BCD, REAL32, REAL64, REAL80, type MemoryFormat } from './memory-formats.js';
import type { Stack } from './stack.js';
import { CONSTANTS, angleOfPoint, circular, powerOfTwoMinusOne, yLog2X, yLog2XPlusOne } from './transcendental.js';

/** `index` is the ModR/M's register. Memory is touched before any state changes, as it may fault. */
export type Instruction = (stack: Stack, host: FpuHost, index: number) => void;
type Source = (stack: Stack, host: FpuHost, index: number) => Float80;

const CARRY_FLAG = 0x01;
const PARITY_FLAG = 0x04;
const ZERO_FLAG = 0x40;

const register: Source = (stack, _host, index) => stack.operand(index);
const memory =
  (format: MemoryFormat): Source =>
  (_stack, host) =>
    format.decode(host.read(format.length));

const reversed =
  (operation: Binary): Binary =>
  (calculation, a, b) =>
    operation(calculation, b, a);

/** By the ModR/M's reg field, as ST(0) ∘ source. 2 and 3 are the comparisons. */
const ARITHMETIC = [add, multiply, null, null, subtract, reversed(subtract), divide, reversed(divide)];

function comparison(source: Source, pops: number, quiet = false): Instruction {
  return (stack, host, index) => {
    stack.setConditions(CONDITION_CODES, compare(stack, stack.operand(0), source(stack, host, index), quiet));
    stack.pop(pops);
  };
}

function comparisonToFlags(pops: number, quiet: boolean): Instruction {
  return (stack, host, index) => {
    const outcome = compare(stack, stack.operand(0), stack.operand(index), quiet);
    host.setFlags((outcome & C0 ? CARRY_FLAG : 0) | (outcome & C2 ? PARITY_FLAG : 0) | (outcome & C3 ? ZERO_FLAG : 0));
    stack.defined = 0;
    stack.pop(pops);
  };
}

function arithmeticRow(source: Source, target: 'top' | 'register', pops = 0): Instruction[] {
  return ARITHMETIC.map((operation, reg) => {
    if (!operation) return comparison(source, reg - 2 + pops);
    return (stack, host, index) => {
      stack.set(target === 'top' ? 0 : index, operation(stack, stack.operand(0), source(stack, host, index)));
      stack.pop(pops);
    };
  });
}

function load(format: MemoryFormat): Instruction {
  return (stack, host) => {
    const value = format.decode(host.read(format.length));
    if (format === REAL80) return stack.push(value);
    stack.noteDenormal(value);
    stack.push(stack.propagateNan(value) ?? value);
  };
}

function store(format: MemoryFormat, pops: number): Instruction {
  return (stack, host) => {
    host.write(format.encode(stack, stack.copy(0)));
    stack.pop(pops);
  };
}

function storeTruncated(format: MemoryFormat): Instruction {
  const storeAndPop = store(format, 1);
  return (stack, host, index) => {
    stack.rounding = TO_ZERO;
    storeAndPop(stack, host, index);
  };
}

/** Load, truncating store, store, store and pop. */
function transfers(format: MemoryFormat, truncated?: MemoryFormat): (Instruction | undefined)[] {
  return [load(format), truncated && storeTruncated(truncated), store(format, 0), store(format, 1)];
}

const loadRegister: Instruction = (stack, _host, index) => stack.push(stack.copy(index));

function storeRegister(pops: number): Instruction {
  return (stack, _host, index) => {
    stack.set(index, stack.copy(0));
    stack.pop(pops);
  };
}

/** D9 D8+i, an alias of fstp that does not mind an empty stack. */
const storeUnchecked: Instruction = (stack, _host, index) => {
  if (!stack.isEmpty(0)) stack.set(index, stack.peek(0));
  stack.pop();
};

const exchange: Instruction = (stack, _host, index) => {
  const [top, other] = [stack.copy(0), stack.copy(index)];
  stack.set(0, other);
  stack.set(index, top);
};

function free(pops: number): Instruction {
  return (stack, _host, index) => {
    stack.free(index);
    stack.pop(pops);
  };
}

/** Below, equal, below or equal, unordered. */
function conditionalMoves(wanted: boolean): Instruction[] {
  return [CARRY_FLAG, ZERO_FLAG, CARRY_FLAG | ZERO_FLAG, PARITY_FLAG].map((flags) => (stack, host, index) => {
    if (stack.isEmpty(0) || stack.isEmpty(index)) return stack.set(0, stack.copy(stack.isEmpty(0) ? 0 : index));
    stack.defined = 0;
    if (((host.getFlags() & flags) !== 0) === wanted) stack.set(0, stack.peek(index));
  });
}

function changeSign(change: (x: Float80) => Float80): Instruction {
  return (stack) => stack.set(0, stack.isEmpty(0) ? stack.copy(0) : change(stack.peek(0)));
}

function classOf(x: Float80): number {
  if (isUnsupported(x)) return 0;
  if (isNan(x)) return C0;
  if (isInfinite(x)) return C2 | C0;
  if (isZero(x)) return C3;
  return isDenormal(x) ? C3 | C2 : C2;
}

const examine: Instruction = (stack) => {
  const top = stack.peek(0);
  stack.setConditions(CONDITION_CODES, (stack.isEmpty(0) ? C3 | C0 : classOf(top)) | (top.negative ? C1 : 0));
};

/** A constant is rounded by the control word, but reports nothing. */
const loadConstant: Instruction = (stack, _host, index) =>
  stack.push(new Calculation(stack.state.control).round(CONSTANTS[index]));

function unary(operation: Unary): Instruction {
  return (stack) => stack.set(0, operation(stack, stack.operand(0)));
}

/** ST(0) becomes ST(0) ∘ ST(1). */
function withNext(operation: Binary): Instruction {
  return (stack) => stack.set(0, operation(stack, stack.operand(0), stack.operand(1)));
}

/** ST(1) ∘ ST(0) replaces both. */
function intoNext(operation: Binary): Instruction {
  return (stack) => {
    stack.set(1, operation(stack, stack.operand(1), stack.operand(0)));
    stack.pop();
  };
}

/** Replaces ST(0) by one result and pushes the other. */
function split(operation: (calculation: Calculation, x: Float80) => [Float80, Float80] | undefined): Instruction {
  return (stack) => {
    const x = stack.operand(0);
    const results = stack.overflows() ? [INDEFINITE, INDEFINITE] : operation(stack, x);
    if (!results) return;
    stack.set(0, results[0]);
    stack.push(results[1]);
  };
}

function definingC2(instruction: Instruction): Instruction {
  return (stack, host, index) => {
    stack.defined |= C2;
    instruction(stack, host, index);
  };
}

const tangent = split((calculation, x) => {
  const result = circular(calculation, x, 'tangent');
  return result && [result, isNan(result) ? result : ONE];
});

const sineAndCosine = split((calculation, x) => {
  const sine = circular(calculation, x, 'sine');
  const cosine = circular(calculation, x, 'cosine');
  return sine && cosine && [sine, cosine];
});

type Row = (Instruction | undefined)[];
const _ = undefined;
const nothing: Instruction = (stack) => void (stack.defined = 0);

/** Opcodes D8 to DF by the reg field. The gaps hold the control instructions, or nothing. */
const MEMORY_FORMS: Row[] = [
  arithmeticRow(memory(REAL32), 'top'),
  transfers(REAL32),
  arithmeticRow(memory(INT32), 'top'),
  [...transfers(INT32, INT32), _, load(REAL80), _, store(REAL80, 1)],
  arithmeticRow(memory(REAL64), 'top'),
  transfers(REAL64, INT64),
  arithmeticRow(memory(INT16), 'top'),
  [...transfers(INT16, INT16), load(PACKED_BCD), load(INT64), store(PACKED_BCD, 1), store(INT64, 1)],
];

const D9_E0: Row = [
  changeSign(negate),
  changeSign((x) => ({ ...x, negative: false })),
  _,
  _,
  comparison(() => zero(false), 0),
  examine,
];

const D9_F0: Row = [
  unary(powerOfTwoMinusOne),
  intoNext(yLog2X),
  definingC2(tangent),
  intoNext(angleOfPoint),
  split(extract),
  withNext((calculation, a, b) => partialRemainder(calculation, a, b, true)),
  (stack) => stack.rotate(-1),
  (stack) => stack.rotate(1),
];

const D9_F8: Row = [
  withNext((calculation, a, b) => partialRemainder(calculation, a, b, false)),
  intoNext(yLog2XPlusOne),
  unary(squareRoot),
  definingC2(sineAndCosine),
  unary(roundToInteger),
  withNext(scaleByPower),
  unary((calculation, x) => circular(calculation, x, 'sine') ?? x),
  unary((calculation, x) => circular(calculation, x, 'cosine') ?? x),
];

/** The same for register forms. An inner list is chosen from by the r/m field. Undocumented aliases are included. */
const REGISTER_FORMS: (Instruction | Row | undefined)[][] = [
  arithmeticRow(register, 'top'),
  [loadRegister, exchange, [nothing], storeUnchecked, D9_E0, CONSTANTS.map(() => loadConstant), D9_F0, D9_F8],
  [...conditionalMoves(true), _, [_, comparison(register, 2, true)]],
  [...conditionalMoves(false), _, comparisonToFlags(0, true), comparisonToFlags(0, false)],
  arithmeticRow(register, 'register'),
  [free(0), exchange, storeRegister(0), storeRegister(1), comparison(register, 0, true), comparison(register, 1, true)],
  arithmeticRow(register, 'register', 1).map((each, reg) => (reg === 3 ? [_, each] : each)),
  [free(1), exchange, storeRegister(1), storeRegister(1), _, comparisonToFlags(1, true), comparisonToFlags(1, false)],
];

export function numericInstruction(code: number): Instruction | undefined {
  const reg = (code >> 3) & 7;
  if ((code & 0xc0) !== 0xc0) return MEMORY_FORMS[code >> 8][reg];
  const entry = REGISTER_FORMS[code >> 8][reg];
  return Array.isArray(entry) ? entry[code & 7] : entry;
}
