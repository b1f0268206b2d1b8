// Segment registers, as interrupt handlers save and load them.
import { DS, ES, FS, GS } from '../cpu/constants.js';
import { ATTRIBUTES, DPL_SHIFT, FLAT_DATA_HIGH, FLAT_LOW, SELECTOR_IN_LDT, SELECTOR_RPL } from '../cpu/descriptors.js';
import { type Instruction, type Operand, REGISTER } from '../cpu/instruction.js';
import { ESP, GDT_BASE, GDT_LIMIT, SEGMENT_ATTRIBUTES, SEGMENT_IS_FLAT, SELECTORS } from '../layout.js';
import type { Emitter } from './emitter.js';
import { A, B } from './locals.js';
import { forDwords, inKernel, type Translation } from './translation.js';
import { type Code, Op } from './wasm.js';

const DESCRIPTOR_SIZE = 8;

/** Pushes the segment's byte offset in the shared arrays. */
function offsetOf(emitter: Emitter, segment: Operand): Code {
  return emitter.operand(segment, null).with(Op.shl, 2);
}

function read(emitter: Emitter, segment: Operand, array: number): Code {
  return offsetOf(emitter, segment).memory(Op.load, array * 4);
}

/** Loads the selector in A, if it replaces a null one with null or a flat segment with a flat one. */
function load(emitter: Emitter, segment: Operand): void {
  const { code } = emitter;
  read(emitter, segment, SEGMENT_ATTRIBUTES).get(A).op(Op.or);
  emitter.open(Op.if, Op.if);
  emitter.bailIf(() => {
    read(emitter, segment, SEGMENT_IS_FLAT).op(Op.eqz).get(A).with(Op.and, SELECTOR_IN_LDT).op(Op.or);
    code.get(A).with(Op.ltU, DESCRIPTOR_SIZE).op(Op.or);
    code.word(GDT_LIMIT).get(A).with(Op.or, DESCRIPTOR_SIZE - 1).op(Op.ltU).op(Op.or);
  });
  code.get(A).with(Op.and, -DESCRIPTOR_SIZE).word(GDT_BASE).op(Op.add);
  const descriptor = emitter.check(DESCRIPTOR_SIZE, false);
  emitter.load(descriptor, 4, 4).set(B);
  emitter.bailIf(() => {
    emitter.load(descriptor, 4).with(Op.ne, FLAT_LOW);
    code.get(B).with(Op.and, ~(SELECTOR_RPL << DPL_SHIFT)).with(Op.ne, FLAT_DATA_HIGH).op(Op.or);
    code.get(B).with(Op.shrU, DPL_SHIFT).with(Op.and, SELECTOR_RPL);
    code.get(A).with(Op.and, SELECTOR_RPL).op(Op.ltU).op(Op.or);
  });
  offsetOf(emitter, segment).get(B).with(Op.and, ATTRIBUTES).memory(Op.store, SEGMENT_ATTRIBUTES * 4);
  emitter.close();
  offsetOf(emitter, segment).get(A).memory(Op.store, SELECTORS * 4);
}

function loadsDataSegment({ first }: Instruction, ring: number): boolean {
  return ring === 0 && [DS, ES, FS, GS].includes(first.value);
}

export const SEGMENTS: Record<string, Translation> = {
  pushseg: forDwords((emitter, { first }) => {
    read(emitter, first, SELECTORS).set(A);
    emitter.push(A);
  }),
  storeseg: {
    accepts: ({ first, second }) => first.kind === REGISTER && second.value <= GS,
    emit(emitter, { first, second }) {
      read(emitter, second, SELECTORS);
      emitter.setRegister(first.value, first.size);
    },
  },
  popseg: {
    accepts: (instruction, ring) => inKernel(instruction, ring) && loadsDataSegment(instruction, ring),
    emit(emitter, { first }) {
      emitter.load(emitter.locateStack(ESP, 0, 4, false), 2).set(A);
      load(emitter, first);
      emitter.setRegisterFrom(ESP, ESP, 4);
    },
  },
  loadseg: {
    accepts: (instruction, ring) => instruction.second.kind === REGISTER && loadsDataSegment(instruction, ring),
    emit(emitter, { first, second }) {
      emitter.operand(second, null).set(A);
      load(emitter, first);
    },
  },
};
