import { EAX, EBP, EBX, ECX, EDI, EDX, ESI, ESP } from '../layout.js';
import { CS, DS, ES, FS, GS, MAX_INSTRUCTION_LENGTH, SS } from './constants.js';
import { Fault, protectionFault } from './fault.js';
import {
  blankInstruction,
  IMMEDIATE,
  type Instruction,
  MEMORY,
  NO_REGISTER,
  type Operand,
  REGISTER,
  REP_EQUAL,
  REP_NOT_EQUAL,
  type Semantics,
} from './instruction.js';
import { SEMANTICS } from './instructions/index.js';
import { BLOCK_ENDERS, LOCKABLE, OPCODES, opcodeKey } from './opcodes.js';

const OPERAND_SIZE_PREFIX = 0x66;
const ADDRESS_SIZE_PREFIX = 0x67;
const LOCK_PREFIX = 0xf0;
const TWO_BYTE_ESCAPE = 0x0f;
const SEGMENT_PREFIXES: ReadonlyMap<number, number> = new Map([
  [0x26, ES],
  [0x2e, CS],
  [0x36, SS],
  [0x3e, DS],
  [0x64, FS],
  [0x65, GS],
]);
const IS_PREFIX = new Uint8Array(0x100);
for (const byte of [
  OPERAND_SIZE_PREFIX,
  ADDRESS_SIZE_PREFIX,
  REP_EQUAL,
  REP_NOT_EQUAL,
  LOCK_PREFIX,
  ...SEGMENT_PREFIXES.keys(),
]) {
  IS_PREFIX[byte] = 1;
}
const FIXED_SIZES: Readonly<Record<string, number | undefined>> = { b: 1, w: 2, d: 4 };
const OPCODES_PER_BYTE = 0x100;
const MOD_REGISTER = 3;
const BASES_16 = [EBX, EBX, EBP, EBP, ESI, EDI, EBP, EBX];
const INDEXES_16 = [ESI, EDI, ESI, EDI, NO_REGISTER, NO_REGISTER, NO_REGISTER, NO_REGISTER];

// Instructions share these operands, which halves what a boot allocates.
const SIZES = [0, 1, 2, 3, 4];
const MEMORY_OPERANDS = SIZES.map((size): Operand => ({ kind: MEMORY, size, value: 0 }));
const REGISTER_OPERANDS = SIZES.map((size) =>
  Array.from({ length: EDI + 1 }, (_, value): Operand => ({ kind: REGISTER, size, value })),
);

/** An operand as the opcode table writes it. */
interface OperandForm {
  letter: string;
  /** 0 for the instruction's operand size. */
  size: number;
  /** It is stored as one signed byte. */
  isShort: boolean;
}

interface Form {
  mnemonic: string;
  run: Semantics;
  operands: OperandForm[];
  hasModrm: boolean;
  needsMemory: boolean;
  /** The ModRM byte names a register, whatever its mod field says. */
  ignoresMod: boolean;
  endsBlock: boolean;
}

/** One form for a plain opcode, eight for a group. Parsed on first use, to keep start-up short. */
const formsByOpcode = new Array<Form[] | undefined>(2 * OPCODES_PER_BYTE).fill(undefined);

function parseOperand([letter, sizeLetter]: string): OperandForm {
  return { letter, size: FIXED_SIZES[sizeLetter] ?? 0, isShort: sizeLetter === 's' };
}

function parseForm(entry = 'invalid'): Form {
  const [mnemonic, ...operands] = entry.split(' ');
  const hasModrm = operands.some((operand) => 'EMRGS'.includes(operand[0]));
  const needsMemory = operands.some((operand) => operand[0] === 'M');
  return {
    mnemonic,
    run: SEMANTICS[mnemonic],
    operands: operands.map(parseOperand),
    hasModrm,
    needsMemory,
    ignoresMod: operands.includes('Rd'),
    endsBlock: BLOCK_ENDERS.has(mnemonic),
  };
}

function parseForms(opcode: number): Form[] {
  const key = opcodeKey(opcode);
  const members = key in OPCODES ? [] : Array.from({ length: 8 }, (_, reg) => OPCODES[`${key}/${reg}`]);
  return members.some(Boolean) ? members.map((entry) => parseForm(entry)) : [parseForm(OPCODES[key])];
}

/** `byteAt` gives the instruction's nth byte, and may throw the fault of fetching it. */
export function decode(byteAt: (n: number) => number, is32Bit: boolean): Instruction {
  return decoder.decode(byteAt, is32Bit);
}

/** For bytes that can all be read. Null if they are too long for an instruction. */
export function tryDecode(byteAt: (n: number) => number, is32Bit: boolean): Instruction | null {
  try {
    return decode(byteAt, is32Bit);
  } catch (thrown) {
    if (thrown instanceof Fault) return null;
    throw thrown;
  }
}

class Decoder {
  private instruction = blankInstruction('invalid', () => {});
  private byteAt: (n: number) => number = () => 0;
  private segmentOverride: number | undefined = undefined;
  private isLocked = false;

  decode(byteAt: (n: number) => number, is32Bit: boolean): Instruction {
    const instruction = (this.instruction = blankInstruction('invalid', SEMANTICS.invalid, is32Bit ? 4 : 2));
    this.byteAt = byteAt;
    this.segmentOverride = undefined;
    this.isLocked = false;
    let opcode = this.byte();
    while (IS_PREFIX[opcode]) {
      this.applyPrefix(opcode, is32Bit ? 2 : 4);
      opcode = this.byte();
    }
    if (opcode === TWO_BYTE_ESCAPE) opcode = (opcode << 8) | this.byte();
    instruction.opcode = opcode & 0xff;

    const forms = (formsByOpcode[opcode > 0xff ? OPCODES_PER_BYTE + instruction.opcode : opcode] ??=
      parseForms(opcode));
    const hasModrm = forms.length > 1 || forms[0].hasModrm;
    if (hasModrm) instruction.modrm = this.byte();
    const { mnemonic, run, operands, needsMemory, ignoresMod, endsBlock } =
      forms[forms.length > 1 ? (instruction.modrm >> 3) & 7 : 0];
    const hasMemory = hasModrm && instruction.modrm >> 6 !== MOD_REGISTER && !ignoresMod;
    if (hasMemory && instruction.addressSize === 4) this.address32();
    else if (hasMemory) this.address16();
    instruction.segment = this.segmentOverride ?? instruction.segment;

    if (operands.length > 0) instruction.first = this.operand(operands[0], hasMemory);
    if (operands.length > 1) instruction.second = this.operand(operands[1], hasMemory);
    if (operands.length > 2) instruction.third = this.operand(operands[2], hasMemory);

    if (!hasMemory && needsMemory) return instruction;
    if (this.isLocked && !(LOCKABLE.has(mnemonic) && instruction.first.kind === MEMORY)) return instruction;
    instruction.mnemonic = mnemonic;
    instruction.run = run;
    instruction.endsBlock = endsBlock;
    return instruction;
  }

  private applyPrefix(byte: number, otherSize: number): void {
    if (byte === OPERAND_SIZE_PREFIX) this.instruction.operandSize = otherSize;
    else if (byte === ADDRESS_SIZE_PREFIX) this.instruction.addressSize = otherSize;
    else if (byte === REP_EQUAL || byte === REP_NOT_EQUAL) this.instruction.repeat = byte;
    else if (byte === LOCK_PREFIX) this.isLocked = true;
    else this.segmentOverride = SEGMENT_PREFIXES.get(byte);
  }

  private address32(): void {
    const { instruction } = this;
    const mod = instruction.modrm >> 6;
    let base = instruction.modrm & 7;
    if (base === ESP) {
      const sib = this.byte();
      const index = (sib >> 3) & 7;
      if (index !== ESP) instruction.index = index;
      instruction.scale = sib >> 6;
      base = sib & 7;
    }
    this.baseAndDisplacement(mod === 0 && base === EBP ? NO_REGISTER : base);
  }

  private address16(): void {
    const { instruction } = this;
    const rm = instruction.modrm & 7;
    const isAbsolute = instruction.modrm >> 6 === 0 && rm === 6;
    instruction.index = INDEXES_16[rm];
    this.baseAndDisplacement(isAbsolute ? NO_REGISTER : BASES_16[rm]);
  }

  private baseAndDisplacement(base: number): void {
    const { instruction } = this;
    const mod = instruction.modrm >> 6;
    instruction.base = base;
    if (base === ESP || base === EBP) instruction.segment = SS;
    if (mod === 1) this.displacement(1);
    else if (mod === 2 || base === NO_REGISTER) this.displacement(instruction.addressSize);
  }

  private operand(form: OperandForm, hasMemory: boolean): Operand {
    const { instruction } = this;
    const size = form.size || instruction.operandSize;
    switch (form.letter) {
      case 'E':
      case 'M':
      case 'R':
        return hasMemory ? MEMORY_OPERANDS[size] : REGISTER_OPERANDS[size][instruction.modrm & 7];
      case 'G':
        return REGISTER_OPERANDS[size][(instruction.modrm >> 3) & 7];
      case 'S':
        return { kind: IMMEDIATE, size, value: (instruction.modrm >> 3) & 7 };
      case 'Z':
        return REGISTER_OPERANDS[size][instruction.opcode & 7];
      case 'A':
        return REGISTER_OPERANDS[size][EAX];
      case 'C':
        return REGISTER_OPERANDS[size][ECX];
      case 'D':
        return REGISTER_OPERANDS[size][EDX];
      case 'O':
        this.displacement(instruction.addressSize);
        return MEMORY_OPERANDS[size];
      case 'I':
        return { kind: IMMEDIATE, size, value: this.immediate(form.isShort ? 1 : size) & (-1 >>> (32 - size * 8)) };
      case 'J':
        return { kind: IMMEDIATE, size, value: this.immediate(form.isShort ? 1 : size) };
      default:
        return { kind: IMMEDIATE, size: 1, value: Number(form.letter) };
    }
  }

  private displacement(size: number): void {
    this.instruction.displacementLength = size;
    this.instruction.displacement = this.signed(size);
  }

  private immediate(size: number): number {
    this.instruction.immediateLength += size;
    return this.signed(size);
  }

  private signed(size: number): number {
    let value = 0;
    for (let n = 0; n < size; n++) value |= this.byte() << (n * 8);
    return (value << (32 - size * 8)) >> (32 - size * 8);
  }

  private byte(): number {
    if (this.instruction.length === MAX_INSTRUCTION_LENGTH) throw protectionFault();
    return this.byteAt(this.instruction.length++);
  }
}

const decoder = new Decoder();
