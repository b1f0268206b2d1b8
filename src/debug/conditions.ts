// Breakpoint conditions, which gdb sends as "agent expressions": a stack machine of 64-bit values.
// Judging them here saves a stop and several packets for each hit.

export interface ConditionContext {
  register(number: number): number | undefined;
  /** The bytes up to the first that is not mapped. */
  read(address: number, length: number): Uint8Array;
}

/** gdb's expressions only jump forward, but a client may send anything. */
const MAX_STEPS = 10_000;

const Op = {
  logicalNot: 0x0e,
  bitNot: 0x12,
  signExtend: 0x16,
  load8: 0x17,
  load64: 0x1a,
  jumpIf: 0x20,
  jump: 0x21,
  constant8: 0x22,
  constant64: 0x25,
  register: 0x26,
  end: 0x27,
  duplicate: 0x28,
  drop: 0x29,
  zeroExtend: 0x2a,
  swap: 0x2b,
} as const;

const unsigned = (value: bigint): bigint => BigInt.asUintN(64, value);

const BINARY: Readonly<Record<number, (a: bigint, b: bigint) => bigint | boolean>> = {
  0x02: (a, b) => a + b,
  0x03: (a, b) => a - b,
  0x04: (a, b) => a * b,
  0x05: (a, b) => a / b,
  0x06: (a, b) => unsigned(a) / unsigned(b),
  0x07: (a, b) => a % b,
  0x08: (a, b) => unsigned(a) % unsigned(b),
  0x09: (a, b) => a << (b & 63n),
  0x0a: (a, b) => a >> (b & 63n),
  0x0b: (a, b) => unsigned(a) >> (b & 63n),
  0x0f: (a, b) => a & b,
  0x10: (a, b) => a | b,
  0x11: (a, b) => a ^ b,
  0x13: (a, b) => a === b,
  0x14: (a, b) => a < b,
  0x15: (a, b) => unsigned(a) < unsigned(b),
};

/** False only if the condition is known to be false. In doubt we stop: gdb judges it again, and says why. */
export function mayHold(code: Uint8Array, context: ConditionContext): boolean {
  try {
    return evaluate(code, context) !== 0n;
  } catch (error) {
    // BigInt throws this too, for a division by zero.
    if (error instanceof RangeError) return true;
    throw error;
  }
}

function need<T>(value: T | undefined): T {
  if (value === undefined) throw new RangeError('The condition has no value.');
  return value;
}

function evaluate(code: Uint8Array, context: ConditionContext): bigint {
  const stack: bigint[] = [];
  let position = 0;
  const pop = (): bigint => need(stack.pop());
  const push = (value: bigint | boolean | number): void => void stack.push(BigInt.asIntN(64, BigInt(value)));
  const operand = (length: number): bigint => {
    let value = 0n;
    for (let n = 0; n < length; n++) value = (value << 8n) | BigInt(need(code[position++]));
    return value;
  };

  for (let steps = 0; steps < MAX_STEPS; steps++) {
    const op = need(code[position++]);
    if (op === Op.end) return pop();
    if (op in BINARY) {
      const second = pop();
      push(BINARY[op](pop(), second));
    } else if (op >= Op.constant8 && op <= Op.constant64) {
      push(operand(1 << (op - Op.constant8)));
    } else if (op >= Op.load8 && op <= Op.load64) {
      const length = 1 << (op - Op.load8);
      const bytes = context.read(Number(BigInt.asUintN(32, pop())), length);
      need(bytes[length - 1]);
      push(bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n));
    } else if (op === Op.jump || op === Op.jumpIf) {
      const target = Number(operand(2));
      if (op === Op.jump || pop() !== 0n) position = target;
    } else if (op === Op.register) push(need(context.register(Number(operand(2)))));
    else if (op === Op.signExtend) push(BigInt.asIntN(Number(operand(1)), pop()));
    else if (op === Op.zeroExtend) push(BigInt.asUintN(Number(operand(1)), pop()));
    else if (op === Op.logicalNot) push(pop() === 0n);
    else if (op === Op.bitNot) push(~pop());
    else if (op === Op.duplicate) push(need(stack.at(-1)));
    else if (op === Op.swap) stack.push(pop(), pop());
    else if (op === Op.drop) pop();
    else break;
  }
  return need<bigint>(undefined);
}
