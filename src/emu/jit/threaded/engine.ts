// The one WebAssembly function that runs threaded code. Its handlers come from the compiler's own translations.
import { blankInstruction, type Instruction, MEMORY, NO_OPERAND, type Operand, REGISTER } from '../../cpu/instruction.js';
import { BUDGET, EIP, LAST_TARGETS, LAST_TARGETS_MASK, PRIVILEGE, THRESHOLD } from '../../layout.js';
import { callHost, callInterpreter } from '../compile.js';
import { ENTRY_BLOCK, ENTRY_REGION, entryField, entryMisses, entryOffsetOf, Exit, THREADED_REGION } from '../dispatcher.js';
import { NOTHING_KNOWN } from '../emitter.js';
import { A, B, DECLARE_LOCALS, loadState, RESULT, storeState } from '../locals.js';
import { Variable } from '../routine.js';
import { DIRECT_BRANCHES, INDIRECT_BRANCHES, TRANSLATIONS } from '../translate.js';
import { type Code, Op, PORT_FUNCTION, REACH_FUNCTION } from '../wasm.js';
import { Field, FIRST_SHAPE_HANDLER, HANDLED, HEADER_SIZE, RECORD_SIZE } from './format.js';
import { FIRST_OPERAND, HandlerEmitter, PRIVILEGE_OFFSET, RECORD, TO_INTERPRETER } from './handler-emitter.js';

const [TO_EXIT, TO_BLOCK, TO_TARGET, TO_RECORD, TO_CONTINUE] = ['exit', 'block', 'target', 'record', 'continue'];
const [TO_PORT, TO_SITE] = ['port', 'site'];

/** Between two blocks, A holds the offset of an entry. */
const ENTRY = new Variable(A);

/** The function takes the address of a block, and gives an `Exit`. */
export function compileEngine(dataEvents: number): Code {
  const emitter = new HandlerEmitter(dataEvents);
  const { code } = emitter;
  code.append(DECLARE_LOCALS);
  loadState(code, 0);
  code.word(PRIVILEGE).with(Op.shl, 2).set(PRIVILEGE_OFFSET);

  emitter.open(Op.block, TO_EXIT);
  emitter.open(Op.loop, TO_BLOCK);
  countEntry(emitter);
  emitter.open(Op.block, TO_TARGET);
  runRecords(emitter, dataEvents !== 0);
  emitter.close();

  // The next block is in RESULT. Anything but threaded code there is the dispatcher's business.
  code.const(0).get(RESULT).memory(Op.store, EIP * 4);
  const target = new Variable(RESULT);
  entryOffsetOf(target).push(code).set(A);
  for (const leaves of [...entryMisses(ENTRY, target), entryField(ENTRY, ENTRY_REGION).isNot(THREADED_REGION)]) {
    leaves.push(code);
    emitter.branch(TO_EXIT, Op.brIf);
  }
  followEntry(emitter);
  emitter.close();
  emitter.close();
  storeState(code, 0);
  return code.const(Exit.dispatch).op(Op.end);
}

/** Takes the record's own guess if the entry in A agrees, so that the CPU can run ahead while it finds that out. */
function followEntry(emitter: HandlerEmitter): void {
  const { code } = emitter;
  code.get(RECORD).tee(B).memory(Op.load, Field.nextBlock).tee(RECORD);
  entryField(ENTRY, ENTRY_BLOCK).push(code).op(Op.eq);
  emitter.branch(TO_BLOCK, Op.brIf);
  entryField(ENTRY, ENTRY_BLOCK).push(code.get(B)).tee(RECORD).memory(Op.store, Field.nextBlock);
  emitter.branch(TO_BLOCK);
}

function leaveIf(emitter: HandlerEmitter, exit: number): void {
  const { code } = emitter;
  emitter.open(Op.if, null);
  code.const(0);
  emitter.currentEip().memory(Op.store, EIP * 4);
  storeState(code, 0);
  code.const(exit).op(Op.return);
  emitter.close();
}

/** A block that has become hot goes back to be compiled. */
function countEntry(emitter: HandlerEmitter): void {
  const { code } = emitter;
  code.get(RECORD).get(RECORD).memory(Op.load, 0).with(Op.add, 1).tee(A).memory(Op.store, 0);
  code.get(RECORD).with(Op.add, HEADER_SIZE).set(RECORD);
  code.word(THRESHOLD).get(A).op(Op.leS);
  leaveIf(emitter, Exit.hot);
}

function runRecords(emitter: HandlerEmitter, hasSites: boolean): void {
  const { code } = emitter;
  emitter.open(Op.loop, TO_RECORD);
  code.get(BUDGET).with(Op.leS, 0);
  leaveIf(emitter, Exit.leave);

  const handlers = [TO_INTERPRETER, TO_CONTINUE, TO_PORT, TO_SITE, ...HANDLED];
  for (const label of handlers) emitter.open(Op.block, label);
  emitter.field(Field.handler, 1).op(Op.brTable).unsigned(handlers.length - 1);
  for (let handler = 0; handler < handlers.length; handler++) code.unsigned(handlers.length - 1 - handler);
  for (let handler = handlers.length - 1; handler >= FIRST_SHAPE_HANDLER; handler--) {
    emitter.close();
    writeHandler(emitter, HANDLED[handler - FIRST_SHAPE_HANDLER]);
  }

  emitter.close();
  if (hasSites) callHost(emitter, 0, () => emitter.field(Field.constant).call(REACH_FUNCTION));
  goToNextRecord(emitter);

  emitter.close();
  callHost(emitter, 0, () => emitter.field(Field.constant).call(PORT_FUNCTION));
  goToNextRecord(emitter);

  emitter.close();
  emitter.currentEip().set(RESULT);
  emitter.branch(TO_TARGET);

  emitter.close();
  callInterpreter(emitter, instructionOf('nop'), 0);
  goToNextRecord(emitter);
  emitter.close();
}

function goToNextRecord(emitter: HandlerEmitter): void {
  emitter.code.get(RECORD).with(Op.add, RECORD_SIZE).set(RECORD);
  emitter.branch(TO_RECORD);
}

function writeHandler(emitter: HandlerEmitter, shapes: readonly string[]): void {
  const { code } = emitter;
  const instructions = shapes.map(instructionOf);
  const { mnemonic } = instructions[instructions.length - 1];
  emitter.state = { ...emitter.state, ...NOTHING_KNOWN };
  for (const instruction of instructions) {
    if (instruction !== instructions[0]) {
      code.get(RECORD).with(Op.add, RECORD_SIZE).set(RECORD).get(BUDGET).op(Op.eqz);
      emitter.branch(TO_RECORD, Op.brIf);
    }
    TRANSLATIONS[instruction.mnemonic]?.emit(emitter, instruction);
    code.get(BUDGET).with(Op.sub, 1).set(BUDGET);
  }
  if (DIRECT_BRANCHES.includes(mnemonic)) {
    emitter.field(Field.constant).set(RESULT);
    if (mnemonic === 'jcc') {
      emitter.condition();
      emitter.branch(TO_TARGET, Op.brIf);
      code.get(RECORD).with(Op.add, RECORD_SIZE).set(RECORD);
      emitter.currentEip().set(RESULT);
    }
  } else if (!INDIRECT_BRANCHES.includes(mnemonic)) {
    return goToNextRecord(emitter);
  } else if (mnemonic !== 'ret') {
    emitter.currentEip().with(Op.and, LAST_TARGETS_MASK).with(Op.shl, 2).get(RESULT).memory(Op.store, LAST_TARGETS);
  }
  emitter.branch(TO_TARGET);
}

/** One that stands for all of its shape. */
function instructionOf(shape: string): Instruction {
  const [mnemonic, ...notations] = shape.split(' ');
  const instruction = blankInstruction(mnemonic, () => {});
  const operands = notations.map(([kind, size], n): Operand => {
    if (kind === 'm') instruction.index = FIRST_OPERAND;
    return { kind: kind === 'r' ? REGISTER : MEMORY, size: Number(size), value: FIRST_OPERAND + n };
  });
  [instruction.first = NO_OPERAND, instruction.second = NO_OPERAND, instruction.third = NO_OPERAND] = operands;
  return instruction;
}
