import { SS } from '../../cpu/constants.js';
import type { Cpu } from '../../cpu/cpu.js';
import { CONDITION_MASKS } from '../../cpu/flags.js';
import { IMMEDIATE, type Instruction, NO_REGISTER, type Operand, REGISTER } from '../../cpu/instruction.js';
import { PAGE_MASK, THREADED_CODE, THREADED_CODE_SIZE, ZERO } from '../../layout.js';
import { isCompilable, watchesData } from '../translate.js';
import { CONTINUE_HANDLER, Field, handlerOf, HEADER_SIZE, INTERPRET_HANDLER, pairHandlerOf, RECORD_SIZE } from './format.js';

const MAX_BLOCK_INSTRUCTIONS = 64;
const MAX_BLOCK_SIZE = HEADER_SIZE + (MAX_BLOCK_INSTRUCTIONS + 1) * RECORD_SIZE;

/** Writes blocks of threaded code. That costs about as much as decoding them, and they run at once. */
export class ThreadedCode {
  private readonly words: Int32Array;
  private readonly bytes: Uint8Array;
  private end = THREADED_CODE;
  /** The first instruction of each block. */
  private starts: Instruction[] = [];

  /** A block that ends a loop starts with `loopHeadStart` more heat than it has earned. */
  constructor(
    private readonly cpu: Cpu,
    private readonly loopHeadStart: number,
  ) {
    this.words = cpu.words;
    this.bytes = new Uint8Array(cpu.words.buffer);
  }

  get isFull(): boolean {
    return this.end + MAX_BLOCK_SIZE > THREADED_CODE + THREADED_CODE_SIZE;
  }

  /** How often a block has started at this instruction, threaded or not. */
  heatOf({ block, heat }: Instruction): number {
    return block === 0 ? heat : this.words[block >> 2];
  }

  limitHeat(instruction: Instruction, most: number): void {
    if (instruction.block !== 0) this.words[instruction.block >> 2] = Math.min(this.heatOf(instruction), most);
  }

  clear(): void {
    for (const instruction of this.starts) instruction.block = 0;
    this.starts = [];
    this.end = THREADED_CODE;
  }

  /** Takes the instructions that have been decoded from `start` on, up to a branch or the end of the page. */
  add(start: number): void {
    const { cpu } = this;
    const page = cpu.code.likelyPage(start, cpu.privilege);
    let instruction = page?.instructionAt(start & PAGE_MASK);
    if (!page || !instruction) return;
    instruction.block = this.end;
    this.starts.push(instruction);
    const header = this.end >> 2;
    this.words[header] = instruction.heat;
    this.end += HEADER_SIZE;
    let eip = start;
    let previous = INTERPRET_HANDLER;
    for (let count = 0; instruction && count < MAX_BLOCK_INSTRUCTIONS; count++) {
      // The tail of an instruction that crosses pages is checked only by the interpreter.
      const hasHandler = instruction.tailPageId === 0 && isCompilable(instruction, cpu);
      this.writeOperands(instruction, eip);
      const handler = hasHandler ? handlerOf(instruction) : INTERPRET_HANDLER;
      const pair = pairHandlerOf(previous, handler);
      if (pair !== undefined) this.bytes[this.end - RECORD_SIZE + Field.handler] = pair;
      previous = pair ?? handler;
      this.finishRecord(handler, eip);
      eip = (eip + instruction.length) | 0;
      if (instruction.mnemonic === 'jcc' && instruction.first.value < 0) this.words[header] += this.loopHeadStart;
      if (instruction.endsBlock || (eip & ~PAGE_MASK) !== page.address) break;
      instruction = page.instructionAt(eip & PAGE_MASK);
    }
    this.finishRecord(CONTINUE_HANDLER, eip);
  }

  private writeOperands(instruction: Instruction, eip: number): void {
    const { words, bytes, end } = this;
    const { first, base, index, opcode } = instruction;
    words[(end + Field.conditionMask) >> 2] = CONDITION_MASKS[(opcode & 0xf) >> 1];
    bytes[end + Field.isNegated] = opcode & 1;
    this.writeOperand(first, 0);
    this.writeOperand(instruction.second, 1);
    this.writeOperand(instruction.third, 2);
    if (instruction.endsBlock) words[(end + Field.constant) >> 2] = eip + instruction.length + first.value;
    words[(end + Field.displacement) >> 2] = instruction.displacement;
    bytes[end + Field.base] = (base === NO_REGISTER ? ZERO : base) * 4;
    bytes[end + Field.index] = (index === NO_REGISTER ? ZERO : index) * 4;
    bytes[end + Field.isObserved] = Number(watchesData(this.cpu) && instruction.segment !== SS);
    bytes[end + Field.scale] = instruction.scale;
  }

  private writeOperand({ kind, size, value }: Operand, position: number): void {
    const { words, end } = this;
    const field = (end + Field.operands[position]) >> 2;
    if (kind === REGISTER) {
      // Byte registers 4 to 7 are the second bytes of the first four.
      words[field] = size === 1 ? (value & 3) * 4 + (value >> 2) : value * 4;
    } else if (kind === IMMEDIATE && size > 0) {
      words[field] = end + Field.constant;
      words[(end + Field.constant) >> 2] = value;
    }
  }

  private finishRecord(handler: number, eip: number): void {
    this.bytes[this.end + Field.handler] = handler;
    this.words[(this.end + Field.eip) >> 2] = eip;
    this.end += RECORD_SIZE;
  }
}
