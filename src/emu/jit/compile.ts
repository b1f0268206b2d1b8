// A region as one WebAssembly function: guest loops are real loops, and guest registers are locals.
import type { Instruction } from '../cpu/instruction.js';
import { SUPERVISOR } from '../cpu/mmu.js';
import { BUDGET, EDI, EIP, IS_FLUSHED, LOADED_CR3, PAGE_MASK, TLB_CODE, tlbEntry } from '../layout.js';
import type { BreakpointSite } from '../observers.js';
import { arrangeBlocks, type Block } from './blocks.js';
import { Exit, GO_ON } from './dispatcher.js';
import { type Emitter, EXIT_BITS, NOTHING_KNOWN, type PathState, type StackPointer } from './emitter.js';
import { UNKNOWN_FLAGS } from './flag-code.js';
import type { HostCalls } from './host-calls.js';
import { DECLARE_LOCALS, loadState, RESULT, storeState, WIDE } from './locals.js';
import { portRequestOf } from './port-request.js';
import type { Step } from './region.js';
import { INDIRECT_BRANCHES, TRANSLATIONS } from './translate.js';
import { Code, I64, INTERPRET_FUNCTION, NO_RESULT, Op, PORT_FUNCTION, REACH_FUNCTION, type WasmFunction } from './wasm.js';

const ALL_REGISTERS = (2 << EDI) - 1;
const CR3 = 3;

/** Whoever enters a region has checked its first page. */
export function stateAtEntry({ page }: Step): PathState {
  return { ...NOTHING_KNOWN, uncounted: 0, checkedPages: [page.id] };
}

/** The function's parameter is unused, and serves as the first local. */
export function compileRegion(steps: Step[], emitter: Emitter, host: HostCalls): WasmFunction {
  new RegionWriter(emitter, (site) => host.numberOf(site)).writeTree(arrangeBlocks(steps[0]));

  const body = new Code().append(DECLARE_LOCALS);
  body.functionsUsed = emitter.code.functionsUsed;
  loadState(body, emitter.usedRegisters | emitter.writtenRegisters);
  body.op(Op.block).op(I64).append(emitter.code.bytes).op(Op.unreachable).op(Op.end).set(WIDE);
  body.const(0).get(WIDE).const64(0, 32).op(Op.i64ShrU).op(Op.wrap).memory(Op.store, EIP * 4);
  body.get(BUDGET).get(WIDE).op(Op.wrap).with(Op.shrU, EXIT_BITS).op(Op.sub).set(BUDGET);
  storeState(body, emitter.writtenRegisters);
  return host.instantiate(body.get(WIDE).op(Op.wrap).with(Op.and, (1 << EXIT_BITS) - 1).op(Op.end));
}

export function callInterpreter(emitter: Emitter, instruction: Instruction, registers: number): void {
  callHost(emitter, registers, () => emitter.nextEip(instruction).call(INTERPRET_FUNCTION));
}

/** No local that is stored lives across the call, so the call does not slow the code round it. */
export function callHost(emitter: Emitter, registers: number, call: () => Code): void {
  const { code } = emitter;
  storeState(code, registers);
  code.const(0);
  emitter.currentEip().memory(Op.store, EIP * 4);
  call().tee(RESULT).with(Op.ne, GO_ON);
  code.op(Op.if).op(NO_RESULT).get(RESULT).op(Op.return).op(Op.end);
  loadState(code, registers);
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

  constructor(
    private readonly emitter: Emitter,
    private readonly numberOf: (site: BreakpointSite) => number,
  ) {
    this.code = emitter.code;
  }

  /** Writes a block and all that it dominates. A loop's label is its header's steps, and a join's is the block. */
  writeTree(block: Block): void {
    const { emitter } = this;
    if (block.isLoopHeader) {
      this.settleBudget();
      emitter.state = { ...emitter.state, ...NOTHING_KNOWN };
      emitter.open(Op.loop, block.steps);
    }
    for (const join of block.joins.toReversed()) emitter.open(Op.block, join);
    this.writeBlock(block);
    for (const join of block.joins) {
      emitter.close();
      emitter.state = this.joinStates.get(join) as PathState;
      this.writeTree(join);
    }
    if (block.isLoopHeader) emitter.close();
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
    const needed = emitter.state.uncounted + block.reach;
    if (block.checksBudget) emitter.bailIf((code) => code.get(BUDGET).with(Op.ltS, needed));
    for (const step of steps) if (!this.writeStep(step)) return;

    const { edges, instruction } = steps[steps.length - 1];
    if (edges.length === 2) {
      const before = { ...emitter.state };
      emitter.condition(instruction);
      emitter.open(Op.if, Op.if);
      this.goTo(block, 0);
      emitter.close();
      emitter.state = before;
    }
    this.goTo(block, edges.length - 1);
  }

  /** Says whether control can go on along the step's edges. */
  private writeStep(step: Step): boolean {
    const { emitter, code } = this;
    const { eip, instruction, edges } = step;
    emitter.eip = eip;
    this.checkPage(eip, step.page.id);
    if (instruction.tailPageId) this.checkPage((eip | PAGE_MASK) + 1, instruction.tailPageId);
    if (!step.isCompiled) return this.callInterpreter(step);
    if (instruction.breakpointSite) this.reach(instruction.breakpointSite);

    TRANSLATIONS[instruction.mnemonic]?.emit(emitter, instruction);
    emitter.state.uncounted++;
    if (!INDIRECT_BRANCHES.includes(instruction.mnemonic)) return true;
    code.get(RESULT).op(Op.extendU).const64(0, 32).op(Op.i64Shl);
    emitter.exitValue(0, Exit.dispatch).op(Op.i64Or);
    if (!edges[0].step) {
      emitter.branch(null);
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

  private callInterpreter({ eip, instruction, edges }: Step): boolean {
    const { emitter } = this;
    this.settleBudget();
    emitter.writtenRegisters = ALL_REGISTERS;
    const { mnemonic, first, breakpointSite } = instruction;
    const loadsCr3 = mnemonic === 'loadcr' && first.value === CR3 && emitter.privilege === SUPERVISOR;
    const request = emitter.privilege === SUPERVISOR ? portRequestOf(instruction, 0) : null;
    if (loadsCr3 && !breakpointSite) this.loadCr3(instruction);
    else if (request !== null && !breakpointSite) callHost(emitter, ALL_REGISTERS, () => this.code.const(request).call(PORT_FUNCTION));
    else callInterpreter(emitter, instruction, ALL_REGISTERS);
    emitter.state = { ...emitter.state, ...NOTHING_KNOWN };
    return edges.length > 0 || this.leave(eip + instruction.length, Exit.dispatch);
  }

  /** A scheduler does that at each turn, also when it goes on with the same thread. */
  private loadCr3(instruction: Instruction): void {
    const { emitter, code } = this;
    emitter.register(instruction.second.value).word(LOADED_CR3).op(Op.eq).word(IS_FLUSHED).op(Op.and);
    emitter.open(Op.if, Op.if);
    code.get(BUDGET).with(Op.sub, 1).set(BUDGET).op(Op.else);
    callInterpreter(emitter, instruction, ALL_REGISTERS);
    emitter.close();
  }

  /** A breakpoint may set a watch, or move the stack's bounds. */
  private reach(site: BreakpointSite): void {
    const { emitter, code } = this;
    this.settleBudget();
    emitter.writtenRegisters = ALL_REGISTERS;
    callHost(emitter, ALL_REGISTERS, () => code.const(this.numberOf(site)).call(REACH_FUNCTION));
    emitter.state = { ...emitter.state, esp: null, ebp: null };
  }

  private leave(eip: number, exit: number): boolean {
    this.emitter.exitValue(eip, exit);
    this.emitter.branch(null);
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
    emitter.branch(isBackward ? to.steps : to);
  }
}
