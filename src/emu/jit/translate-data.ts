// Moves, the stack, transfers of control, and the interrupt flag.
import { ARITHMETIC_FLAGS, DF, FLAGS_ALWAYS_SET, IF, IOPL, TF } from '../cpu/constants.js';
import { type Instruction, NO_REGISTER, REGISTER } from '../cpu/instruction.js';
import { UNPRIVILEGED_FLAGS } from '../cpu/instructions/data.js';
import { BUDGET, EAX, EBP, EDI, EDX, ESP, INTERRUPT_REQUEST, SHADOW_AT, SLICE_END, SYSTEM_FLAGS } from '../layout.js';
import type { Emitter } from './emitter.js';
import { pushArithmeticFlags, setArithmeticFlags } from './flag-code.js';
import { A, B, RESULT } from './locals.js';
import { forDwords, inKernel, signExtend, type Translation } from './translation.js';
import { type Code, NO_RESULT, Op } from './wasm.js';

const ALL_REGISTERS_SIZE = 32;

function move(emitter: Emitter, instruction: Instruction, isSigned = false): void {
  const { first, second } = instruction;
  if (first.kind === REGISTER && second.kind === REGISTER && second.size === 4) {
    return emitter.setRegisterFrom(first.value, second.value, 0);
  }
  const place = emitter.locate(instruction, first, true);
  signExtend(emitter.read(instruction, second), isSigned ? second.size : 4).set(RESULT);
  emitter.write(first, place, RESULT);
}

function pushReturnAddress(emitter: Emitter, instruction: Instruction): void {
  emitter.nextEip(instruction).set(A);
  emitter.push(A);
}

/** Pops into RESULT from the stack that `register` points at. */
function pop(emitter: Emitter, register = ESP, extra = 0): void {
  emitter.load(emitter.locateStack(register, 0, 4, false), 4).set(RESULT);
  emitter.setRegisterFrom(ESP, register, 4 + extra);
}

function changeSystemFlags(code: Code, operator: number, mask: number): void {
  code.const(0).word(SYSTEM_FLAGS).with(operator, mask).memory(Op.store, SYSTEM_FLAGS * 4);
}

/** The region's own structure takes these branches. */
const direct = forDwords(() => {});

export const DATA: Record<string, Translation> = {
  nop: { emit() {} },
  mov: { emit: move },
  movzx: { emit: move },
  movsx: { emit: (emitter, instruction) => move(emitter, instruction, true) },
  lea: {
    emit(emitter, instruction) {
      const { first, base, index, displacement } = instruction;
      if (first.size === 4 && base !== NO_REGISTER && index === NO_REGISTER) {
        return emitter.setRegisterFrom(first.value, base, displacement);
      }
      emitter.effectiveAddress(instruction);
      emitter.setRegister(first.value, first.size);
    },
  },
  xchg: {
    emit(emitter, instruction) {
      const { first, second } = instruction;
      const place = emitter.locate(instruction, first, true);
      emitter.operand(first, place).set(A);
      emitter.operand(second, null).set(B);
      emitter.write(first, place, B);
      emitter.write(second, null, A);
    },
  },
  cmovcc: {
    emit(emitter, instruction) {
      const { first, second } = instruction;
      emitter.read(instruction, second);
      emitter.operand(first, null);
      emitter.condition(instruction).op(Op.select);
      emitter.setRegister(first.value, first.size);
    },
  },
  setcc: {
    emit(emitter, instruction) {
      const place = emitter.locate(instruction, instruction.first, true);
      emitter.condition(instruction).set(RESULT);
      emitter.write(instruction.first, place, RESULT);
    },
  },
  cbw: {
    emit(emitter, { operandSize }) {
      signExtend(emitter.register(EAX), operandSize >> 1);
      emitter.setRegister(EAX, operandSize);
    },
  },
  cwd: {
    emit(emitter, { operandSize }) {
      signExtend(emitter.register(EAX), operandSize).with(Op.shrS, 31);
      emitter.setRegister(EDX, operandSize);
    },
  },

  push: forDwords((emitter, instruction) => {
    emitter.read(instruction, instruction.first).set(A);
    emitter.push(A);
  }),
  pop: {
    accepts: ({ first }) => first.size === 4 && first.kind === REGISTER,
    emit(emitter, { first }) {
      pop(emitter);
      emitter.write(first, null, RESULT);
    },
  },
  leave: forDwords((emitter) => {
    pop(emitter, EBP);
    emitter.code.get(RESULT);
    emitter.setRegister(EBP);
  }),
  pusha: forDwords((emitter) => {
    const place = emitter.locateStack(ESP, -ALL_REGISTERS_SIZE, ALL_REGISTERS_SIZE, true);
    for (let register = EAX; register <= EDI; register++) {
      emitter.register(register).set(A);
      emitter.store(place, 4, A, (EDI - register) * 4);
    }
    emitter.setRegisterFrom(ESP, ESP, -ALL_REGISTERS_SIZE);
  }),
  popa: forDwords((emitter) => {
    const place = emitter.locateStack(ESP, 0, ALL_REGISTERS_SIZE, false);
    for (let register = EAX; register <= EDI; register++) {
      if (register === ESP) continue;
      emitter.load(place, 4, (EDI - register) * 4);
      emitter.setRegister(register);
    }
    emitter.setRegisterFrom(ESP, ESP, ALL_REGISTERS_SIZE);
  }),

  jmp: direct,
  jcc: direct,
  call: forDwords(pushReturnAddress),
  jmpnear: forDwords((emitter, instruction) => emitter.read(instruction, instruction.first).set(RESULT)),
  callnear: forDwords((emitter, instruction) => {
    emitter.read(instruction, instruction.first).set(RESULT);
    pushReturnAddress(emitter, instruction);
  }),
  ret: forDwords((emitter, { first }) => pop(emitter, ESP, first.value)),

  pushf: forDwords((emitter) => {
    pushArithmeticFlags(emitter).word(SYSTEM_FLAGS).op(Op.or).set(A);
    emitter.push(A);
  }),
  popf: {
    accepts: inKernel,
    emit(emitter) {
      const { code } = emitter;
      emitter.load(emitter.locateStack(ESP, 0, 4, false), 4).set(A);
      emitter.bailIf(() => code.word(INTERRUPT_REQUEST).with(Op.mul, IF).with(Op.or, TF).get(A).op(Op.and));
      code.const(0).get(A).with(Op.and, (UNPRIVILEGED_FLAGS | IOPL | IF) & ~ARITHMETIC_FLAGS);
      code.with(Op.or, FLAGS_ALWAYS_SET).memory(Op.store, SYSTEM_FLAGS * 4).get(A).with(Op.and, ARITHMETIC_FLAGS);
      setArithmeticFlags(emitter);
      emitter.setRegisterFrom(ESP, ESP, 4);
    },
  },
  cld: { emit: ({ code }) => changeSystemFlags(code, Op.and, ~DF) },
  cli: { accepts: inKernel, emit: ({ code }) => changeSystemFlags(code, Op.and, ~IF) },
  sti: {
    accepts: inKernel,
    emit(emitter) {
      const { code, state } = emitter;
      emitter.bailIf(() => code.word(INTERRUPT_REQUEST));
      code.word(SYSTEM_FLAGS).with(Op.and, IF).op(Op.eqz).op(Op.if).op(NO_RESULT);
      code.const(0).const(0).memory(Op.f64Load, SLICE_END * 8);
      code.get(BUDGET).with(Op.sub, state.uncounted + 1).op(Op.f64FromS);
      code.op(Op.f64Sub).memory(Op.f64Store, SHADOW_AT * 8);
      changeSystemFlags(code, Op.or, IF);
      code.op(Op.end);
    },
  },
};
