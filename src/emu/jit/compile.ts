// A region as one WebAssembly function: guest loops are real loops, and guest registers are locals.
import { BUDGET, EDI, EIP, FLAG_KIND, PAGE_MASK, TLB_CODE, tlbEntry } from '../layout.js';
import { arrangeBlocks, type Block } from './blocks.js';
import { Exit } from './dispatcher.js';
import { Emitter, EXIT_BITS, type PathState, RESULT, type StackPointer, UNKNOWN_FLAGS, WIDE } from './emitter.js';
import { pushCondition } from './flag-code.js';
import type { Step } from './region.js';
import { TRANSLATIONS } from './translate.js';
import { Code, I32, I64, INTERPRET_FUNCTION, NO_RESULT, Op } from './wasm.js';

const INDIRECT = ['ret', 'callnear', 'jmpnear'];
const ALL_REGISTERS = (2 << EDI) - 1;
const NOTHING_KNOWN = { flagKind: UNKNOWN_FLAGS, hasLogicFlags: false, esp: null, ebp: null };

/** The body of the function. Its parameter is unused, and serves as the first local. */
export function compileRegion(steps: Step[], privilege: number, usesWindows: boolean, watchesData: boolean): Code {
  const emitter = new Emitter({ ...NOTHING_KNOWN, uncounted: 0, checkedPages: [steps[0].pageId] }, privilege, usesWindows, watchesData);
  new RegionWriter(emitter).writeTree(arrangeBlocks(steps[0]));

  const body = new Code().append([2, WIDE - 1, I32, 1, I64]);
  loadState(body, emitter.usedRegisters | emitter.writtenRegisters);
  body.op(Op.block).op(I64).append(emitter.code.bytes).op(Op.unreachable).op(Op.end).set(WIDE);
  body.const(0).get(WIDE).const64(0, 32).op(Op.i64ShrU).op(Op.wrap).memory(Op.store, EIP * 4);
  body.get(BUDGET).get(WIDE).op(Op.wrap).with(Op.shrU, EXIT_BITS).op(Op.sub).set(BUDGET);
  storeState(body, emitter.writtenRegisters);
  return body.get(WIDE).op(Op.wrap).with(Op.and, (1 << EXIT_BITS) - 1).op(Op.end);
}

function loadState(code: Code, registers: number): void {
  for (let word = 0; word <= BUDGET; word++) if (word >= FLAG_KIND || registers & (1 << word)) code.word(word).set(word);
}

function storeState(code: Code, registers: number): void {
  for (let word = 0; word <= BUDGET; word++) {
    if (word >= FLAG_KIND || registers & (1 << word)) code.const(0).get(word).memory(Op.store, word * 4);
  }
}

function agreed(a: StackPointer | null, b: StackPointer | null): StackPointer | null {
  return a?.window === b?.window && a?.offset === b?.offset ? a : null;
}

/** What holds on both of two paths. */
function merge(a: PathState, b: PathState): PathState {
  return {
    uncounted: 0,
    flagKind: a.flagKind === b.flagKind ? a.flagKind : UNKNOWN_FLAGS,
    hasLogicFlags: a.flagKind === b.flagKind && a.hasLogicFlags && b.hasLogicFlags,
    checkedPages: a.checkedPages.filter((id) => b.checkedPages.includes(id)),
    esp: agreed(a.esp, b.esp),
    ebp: agreed(a.ebp, b.ebp),
  };
}

class RegionWriter {
  private readonly code: Code;
  /** What is known where several paths meet, from those written so far. */
  private readonly joinStates = new Map<Block, PathState>();

  constructor(private readonly emitter: Emitter) {
    this.code = emitter.code;
  }

  /** Writes a block and all that it dominates. A loop's label is its header's steps, and a join's is the block. */
  writeTree(block: Block): void {
    const { emitter } = this;
    if (block.isLoopHeader) {
      this.settleBudget();
      emitter.state = { ...emitter.state, ...NOTHING_KNOWN };
      this.open(Op.loop, block.steps);
    }
    for (const join of block.joins.toReversed()) this.open(Op.block, join);
    this.writeBlock(block);
    for (const join of block.joins) {
      this.close();
      emitter.state = this.joinStates.get(join) as PathState;
      this.writeTree(join);
    }
    if (block.isLoopHeader) this.close();
  }

  private open(kind: number, label: unknown): void {
    this.code.op(kind).op(NO_RESULT);
    this.emitter.labels.push(label);
  }

  private close(): void {
    this.code.op(Op.end);
    this.emitter.labels.pop();
  }

  private branch(label: unknown): void {
    const { labels } = this.emitter;
    this.code.op(Op.br).unsigned(labels.length - 1 - labels.indexOf(label));
  }

  private settleBudget(): void {
    const { state } = this.emitter;
    if (state.uncounted > 0) this.code.get(BUDGET).with(Op.sub, state.uncounted).set(BUDGET);
    state.uncounted = 0;
  }

  private writeBlock(block: Block): void {
    const { emitter } = this;
    const { steps } = block;
    emitter.eip = steps[0].eip;
    if (block.checksBudget) emitter.bailIf((code) => code.get(BUDGET).with(Op.ltS, emitter.state.uncounted + block.reach));
    for (const step of steps) if (!this.writeStep(step)) return;

    const { edges, instruction } = steps[steps.length - 1];
    if (edges.length === 2) {
      const before = { ...emitter.state };
      pushCondition(emitter, instruction.opcode & 0xf);
      this.open(Op.if, Op.if);
      this.goTo(block, 0);
      this.close();
      emitter.state = before;
    }
    this.goTo(block, edges.length - 1);
  }

  /** Says whether control can go on along the step's edges. */
  private writeStep(step: Step): boolean {
    const { emitter, code } = this;
    const { eip, instruction, edges } = step;
    emitter.eip = eip;
    if (edges.length === 0) return this.leave(eip, Exit.interpret);
    this.checkPage(eip, step.pageId);
    if (instruction.tailPageId) this.checkPage((eip | PAGE_MASK) + 1, instruction.tailPageId);
    if (!step.isCompiled) return this.callInterpreter(step);

    TRANSLATIONS[instruction.mnemonic]?.emit(emitter, instruction);
    emitter.state.uncounted++;
    if (!INDIRECT.includes(instruction.mnemonic)) return true;
    code.get(RESULT).op(Op.extendU).const64(0, 32).op(Op.i64Shl);
    emitter.exitValue(0, Exit.dispatch).op(Op.i64Or);
    if (!edges[0].step) {
      this.branch(null);
      return false;
    }
    code.get(RESULT).with(Op.ne, edges[0].eip);
    emitter.exitIf();
    return true;
  }

  private checkPage(address: number, id: number): void {
    const { emitter } = this;
    const { state } = emitter;
    if (state.checkedPages.includes(id)) return;
    emitter.bailIf((code) => code.word(tlbEntry(address) + TLB_CODE + emitter.privilege).with(Op.ne, id));
    state.checkedPages = [...state.checkedPages, id];
  }

  /** No local lives across the call, so it does not slow the code round it. */
  private callInterpreter({ eip, edges }: Step): boolean {
    const { emitter, code } = this;
    this.settleBudget();
    emitter.writtenRegisters = ALL_REGISTERS;
    storeState(code, ALL_REGISTERS);
    code.const(0).const(eip).memory(Op.store, EIP * 4);
    code.const(edges[0].eip).op(Op.call).op(INTERPRET_FUNCTION);
    code.op(Op.if).op(NO_RESULT).const(Exit.leave).op(Op.return).op(Op.end);
    loadState(code, ALL_REGISTERS);
    emitter.state = { ...emitter.state, ...NOTHING_KNOWN };
    return true;
  }

  private leave(eip: number, exit: number): boolean {
    this.emitter.exitValue(eip, exit);
    this.branch(null);
    return false;
  }

  private goTo(from: Block, edge: number): void {
    const { emitter } = this;
    const to = from.successors[edge];
    if (!to) return void this.leave(from.steps[from.steps.length - 1].edges[edge].eip, Exit.dispatch);
    const isBackward = to.order <= from.order;
    if (!isBackward && to.forwardPredecessors === 1) return this.writeTree(to);
    this.settleBudget();
    if (!isBackward) this.joinStates.set(to, merge(this.joinStates.get(to) ?? emitter.state, emitter.state));
    this.branch(isBackward ? to.steps : to);
  }
}
