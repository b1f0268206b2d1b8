// Just enough of the WebAssembly binary format to write modules of one function.

export const Op = {
  unreachable: 0x00,
  block: 0x02,
  loop: 0x03,
  if: 0x04,
  else: 0x05,
  end: 0x0b,
  br: 0x0c,
  brIf: 0x0d,
  brTable: 0x0e,
  return: 0x0f,
  call: 0x10,
  callIndirect: 0x11,
  drop: 0x1a,
  select: 0x1b,
  localGet: 0x20,
  localSet: 0x21,
  localTee: 0x22,
  load: 0x28,
  i64Load: 0x29,
  f64Load: 0x2b,
  load8: 0x2d,
  load16: 0x2f,
  store: 0x36,
  i64Store: 0x37,
  f64Store: 0x39,
  store8: 0x3a,
  store16: 0x3b,
  const: 0x41,
  i64Const: 0x42,
  eqz: 0x45,
  eq: 0x46,
  ne: 0x47,
  ltS: 0x48,
  ltU: 0x49,
  leS: 0x4c,
  leU: 0x4d,
  geU: 0x4f,
  i64Ne: 0x52,
  clz: 0x67,
  ctz: 0x68,
  popcnt: 0x69,
  add: 0x6a,
  sub: 0x6b,
  mul: 0x6c,
  and: 0x71,
  or: 0x72,
  xor: 0x73,
  shl: 0x74,
  shrS: 0x75,
  shrU: 0x76,
  rotl: 0x77,
  rotr: 0x78,
  i64Mul: 0x7e,
  i64DivS: 0x7f,
  i64DivU: 0x80,
  i64Or: 0x84,
  i64Shl: 0x86,
  i64ShrU: 0x88,
  f64Sub: 0xa1,
  wrap: 0xa7,
  extendS: 0xac,
  extendU: 0xad,
  f64FromS: 0xb7,
  extend8: 0xc0,
  extend16: 0xc1,
} as const;

export const I32 = 0x7f;
export const I64 = 0x7e;
export const NO_RESULT = 0x40;

const MEMORY_COPY = [0xfc, 0x0a, 0, 0];
const MEMORY_FILL = [0xfc, 0x0b, 0];
const CONTINUES = 0x80;
/** The longest encoding of a 32-bit number. Room for it lets a number be filled in later. */
const PATCHABLE_LENGTH = 5;

/** A function body being written. Methods chain in the order of the stack machine. */
export class Code {
  length = 0;
  /** How many of the imported functions it needs, counting from the first. */
  functionsUsed = 0;
  private buffer = new Uint8Array(1 << 12);

  get bytes(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  op(byte: number): this {
    if (this.length === this.buffer.length) this.grow(1);
    this.buffer[this.length++] = byte;
    return this;
  }

  append(bytes: ArrayLike<number>): this {
    if (this.length + bytes.length > this.buffer.length) this.grow(bytes.length);
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  unsigned(value: number): this {
    let rest = value;
    for (; rest >= CONTINUES; rest >>>= 7) this.op((rest & 0x7f) | CONTINUES);
    return this.op(rest);
  }

  const(value: number): this {
    this.op(Op.const);
    let rest = value | 0;
    for (; rest < -0x40 || rest >= 0x40; rest >>= 7) this.op((rest & 0x7f) | CONTINUES);
    return this.op(rest & 0x7f);
  }

  const64(high: number, low: number): this {
    this.op(Op.i64Const);
    let [upper, lower] = [high | 0, low | 0];
    while (upper !== lower >> 31 || lower < -0x40 || lower >= 0x40) {
      this.op((lower & 0x7f) | CONTINUES);
      lower = (lower >>> 7) | (upper << 25);
      upper >>= 7;
    }
    return this.op(lower & 0x7f);
  }

  /** A constant whose value `patch` gives later. Returns where it is. */
  openConst(): number {
    this.op(Op.const);
    return this.openNumber();
  }

  /** The same for the offset of a load. */
  openLoad(): number {
    this.op(Op.load).op(0);
    return this.openNumber();
  }

  patch(position: number, value: number): void {
    for (let n = 0; n < PATCHABLE_LENGTH; n++) {
      this.buffer[position + n] = ((value >> (7 * n)) & 0x7f) | (n < PATCHABLE_LENGTH - 1 ? CONTINUES : 0);
    }
  }

  get(local: number): this {
    return this.op(Op.localGet).op(local);
  }

  set(local: number): this {
    return this.op(Op.localSet).op(local);
  }

  tee(local: number): this {
    return this.op(Op.localTee).op(local);
  }

  /** Applies a binary operator with a constant on its right. */
  with(operator: number, value: number): this {
    const changesNothing = value === 0 && (operator === Op.add || operator >= Op.or);
    return changesNothing ? this : this.const(value).op(operator);
  }

  memory(operator: number, offset: number): this {
    return this.op(operator).op(0).unsigned(offset);
  }

  /** `index` is that of an imported function. */
  call(index: number): this {
    this.functionsUsed = Math.max(this.functionsUsed, index + 1);
    return this.op(Op.call).op(index);
  }

  /** Takes the target, the source and the length off the stack. */
  copy(): this {
    return this.append(MEMORY_COPY);
  }

  /** Takes the target, the byte and the length off the stack. */
  fill(): this {
    return this.append(MEMORY_FILL);
  }

  /** Pushes the shared word with this index. */
  word(index: number): this {
    return this.const(0).memory(Op.load, index * 4);
  }

  private openNumber(): number {
    for (let n = 0; n < PATCHABLE_LENGTH; n++) this.op(0);
    return this.length - PATCHABLE_LENGTH;
  }

  private grow(needed: number): void {
    const larger = new Uint8Array(2 * (this.length + needed));
    larger.set(this.bytes);
    this.buffer = larger;
  }
}

const MAGIC_AND_VERSION = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const Section = { type: 1, import: 2, function: 3, export: 7, code: 10 } as const;
const Kind = { function: 0, table: 1, memory: 2 } as const;
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
const NO_MAXIMUM = 0;

function name(text: string): number[] {
  return [text.length, ...Array.from(text, (character) => character.charCodeAt(0))];
}

function section(id: number, ...entries: number[][]): number[] {
  const contents = [entries.length, ...entries.flat()];
  return [id, ...new Code().unsigned(contents.length).bytes, ...contents];
}

/** Every function takes one i32 and gives one. */
export const THE_TYPE = 0;
// What host-calls.ts gives to compiled guest code.
export const INTERPRET_FUNCTION = 0;
export const PORT_FUNCTION = 1;
export const OBSERVE_FUNCTION = 2;
export const REACH_FUNCTION = 3;
export type WasmFunction = (argument: number) => number;

const MEMORY_IMPORT = [...name('host'), ...name('memory'), Kind.memory, NO_MAXIMUM, 0];
const TABLE_IMPORT = [...name('host'), ...name('table'), Kind.table, FUNCTION_REFERENCE, NO_MAXIMUM, 0];
const preambles = new Map<string, Uint8Array>();

function preambleFor(functionCount: number, hasTable: boolean): Uint8Array {
  const key = `${functionCount} ${hasTable}`;
  if (preambles.has(key)) return preambles.get(key)!;
  const functions = Array.from({ length: functionCount }, (_, n) => [...name('host'), ...name(`${n}`), Kind.function, THE_TYPE]);
  const preamble = Uint8Array.from([
    ...MAGIC_AND_VERSION,
    ...section(Section.type, [FUNCTION_TYPE, 1, I32, 1, I32]),
    ...section(Section.import, MEMORY_IMPORT, ...functions, ...(hasTable ? [TABLE_IMPORT] : [])),
    ...section(Section.function, [THE_TYPE]),
    ...section(Section.export, [...name('run'), Kind.function, functionCount]),
  ]);
  preambles.set(key, preamble);
  return preamble;
}

/** `body` starts with its declaration of locals. V8 keeps a copy of a table for each module that imports it. */
export function instantiate(
  body: Code,
  memory: WebAssembly.Memory,
  functions: readonly WasmFunction[],
  table?: WebAssembly.Table,
): WasmFunction {
  const header = new Code().op(1).unsigned(body.length);
  const module = new Code().append(preambleFor(functions.length, table !== undefined)).op(Section.code);
  module.unsigned(header.length + body.length).append(header.bytes).append(body.bytes);
  const host = { ...Object.fromEntries(functions.entries()), memory, ...(table && { table }) };
  return new WebAssembly.Instance(new WebAssembly.Module(module.bytes as Uint8Array<ArrayBuffer>), { host }).exports.run as WasmFunction;
}
