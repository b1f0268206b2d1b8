// A stencil is the record of an instruction with its numbers left out. Many instructions share each one.
import { SS } from '../../cpu/constants.js';
import type { Cpu } from '../../cpu/cpu.js';
import { tryDecode } from '../../cpu/decoder.js';
import { CONDITION_MASKS } from '../../cpu/flags.js';
import { IMMEDIATE, type Instruction, NO_REGISTER, type Operand, REGISTER } from '../../cpu/instruction.js';
import { STENCILS, STENCILS_SIZE, TLB_USER, ZERO } from '../../layout.js';
import { TELLS_DATA } from '../../observers.js';
import { FIXED_PORT, portRequestOf } from '../port-request.js';
import { DIRECT_BRANCHES, isCompilable, dataEventsOf } from '../translate.js';
import { Field, handlerOf, INTERPRET_HANDLER, PORT_HANDLER, RECORD_SIZE } from './format.js';

/**
 * Byte offsets in a stencil, after its record. A number is the word that ends where the number does, shifted down with
 * its sign and then masked. It is added to what the record has.
 */
export const Stencil = {
  displacementMask: RECORD_SIZE,
  immediateMask: RECORD_SIZE + 4,
  // One byte each.
  length: RECORD_SIZE + 8,
  displacementEnd: RECORD_SIZE + 9,
  displacementShift: RECORD_SIZE + 10,
  immediateShift: RECORD_SIZE + 11,
  /** The field that gets the address of the record's constant. If none does, it is EIP's, which is written later. */
  constantUser: RECORD_SIZE + 12,
  /** The immediate counts from the next instruction. */
  isRelative: RECORD_SIZE + 13,
  isConditional: RECORD_SIZE + 14,
  goesOn: RECORD_SIZE + 15,
} as const;
const STENCIL_SIZE = RECORD_SIZE + 16;

/** A tree leads from an instruction's bytes to its stencil. Each word of a node is a node, minus a stencil, or 0. */
export const NODE_SIZE = 0x100 * 4;
/** The root for a privilege lies that many nodes after this. */
export const ROOTS = STENCILS;
/** Calls the interpreter and ends the block, which is right for any instruction. */
export const BLANK_STENCIL = ROOTS + NODE_SIZE;
const FIRST_FREE = ROOTS + (TLB_USER + 1) * NODE_SIZE;
/** More than one instruction can need. */
const RESERVE = 16 * NODE_SIZE;

/** Makes stencils with the one decoder, so that compiled code needs to know nothing of how x86 is encoded. */
export class Stencils {
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;
  private end = FIRST_FREE;
  private learningAt = 0;
  private readonly byteAt = (n: number): number => this.bytes[this.learningAt + n];

  constructor(private readonly cpu: Cpu) {
    this.words = cpu.words;
    this.bytes = new Uint8Array(cpu.words.buffer);
  }

  /** Also needed before the first use, and when `dataEventsOf` has changed. */
  clear(): void {
    this.bytes.fill(0, STENCILS, this.end);
    this.bytes[BLANK_STENCIL + Stencil.constantUser] = Field.eip;
    this.end = FIRST_FREE;
  }

  /** Gives the stencil for the instruction at an address in shared memory, and enters it in the tree. */
  learn(address: number): number {
    const { words, bytes, cpu } = this;
    this.learningAt = address;
    const instruction = tryDecode(this.byteAt, true);
    if (!instruction) return BLANK_STENCIL;
    if (this.end + RESERVE > STENCILS + STENCILS_SIZE) this.clear();

    const { length, displacementLength, immediateLength, mnemonic } = instruction;
    const stencil = this.allocate(STENCIL_SIZE);
    const handler = isCompilable(instruction, cpu) ? handlerOf(instruction) : INTERPRET_HANDLER;
    bytes[stencil + Field.handler] = handler;
    bytes[stencil + Stencil.length] = length;
    bytes[stencil + Stencil.constantUser] = Field.eip;
    // What follows an invalid opcode may be data.
    if (!instruction.endsBlock && mnemonic !== 'invalid') bytes[stencil + Stencil.goesOn] = 1;
    if (handler !== INTERPRET_HANDLER) this.writeOperands(stencil, instruction);
    const request = portRequestOf(instruction, cpu.ring);
    if (request !== null) this.writePortRequest(stencil, request, immediateLength);

    const last = address + length - displacementLength - immediateLength - 1;
    let node = ROOTS + cpu.privilege * NODE_SIZE;
    for (let at = address; at < last; at++) node = words[(node >> 2) + bytes[at]] ||= this.allocate(NODE_SIZE);
    words[(node >> 2) + bytes[last]] = -stencil;
    return stencil;
  }

  private allocate(size: number): number {
    return (this.end += size) - size;
  }

  private writePortRequest(stencil: number, request: number, immediateLength: number): void {
    const { words, bytes } = this;
    bytes[stencil + Field.handler] = PORT_HANDLER;
    words[(stencil + Field.constant) >> 2] = request & ~FIXED_PORT;
    words[(stencil + Stencil.immediateMask) >> 2] = immediateLength > 0 ? FIXED_PORT : 0;
    bytes[stencil + Stencil.immediateShift] = 32 - 8 * immediateLength;
  }

  private writeOperands(stencil: number, instruction: Instruction): void {
    const { words, bytes } = this;
    const { mnemonic, base, index, opcode, length, displacementLength, immediateLength } = instruction;
    words[(stencil + Field.conditionMask) >> 2] = CONDITION_MASKS[(opcode & 0xf) >> 1];
    bytes[stencil + Field.isNegated] = opcode & 1;
    this.writeOperand(stencil, instruction.first, 0, immediateLength);
    this.writeOperand(stencil, instruction.second, 1, immediateLength);
    this.writeOperand(stencil, instruction.third, 2, immediateLength);
    bytes[stencil + Field.base] = (base === NO_REGISTER ? ZERO : base) * 4;
    bytes[stencil + Field.index] = (index === NO_REGISTER ? ZERO : index) * 4;
    bytes[stencil + Field.scale] = instruction.scale;
    bytes[stencil + Field.dataEvents] = dataEventsOf(this.cpu) & (instruction.segment === SS ? ~TELLS_DATA : -1);
    if (displacementLength > 0) words[(stencil + Stencil.displacementMask) >> 2] = -1;
    bytes[stencil + Stencil.displacementEnd] = length - immediateLength;
    bytes[stencil + Stencil.displacementShift] = 32 - 8 * displacementLength;
    bytes[stencil + Stencil.immediateShift] = 32 - 8 * immediateLength;
    if (!instruction.endsBlock) return;
    bytes[stencil + Stencil.isRelative] = Number(DIRECT_BRANCHES.includes(mnemonic));
    bytes[stencil + Stencil.isConditional] = Number(mnemonic === 'jcc');
  }

  private writeOperand(stencil: number, operand: Operand, position: number, immediateLength: number): void {
    const { words } = this;
    const { kind, size, value } = operand;
    if (kind === REGISTER) {
      // Byte registers 4 to 7 are the second bytes of the first four.
      words[(stencil + Field.operands[position]) >> 2] = size === 1 ? (value & 3) * 4 + (value >> 2) : value * 4;
    } else if (kind === IMMEDIATE && size > 0) {
      this.bytes[stencil + Stencil.constantUser] = Field.operands[position];
      if (immediateLength === 0) words[(stencil + Field.constant) >> 2] = value;
      else words[(stencil + Stencil.immediateMask) >> 2] = -1 >>> (32 - 8 * size);
    }
  }
}
