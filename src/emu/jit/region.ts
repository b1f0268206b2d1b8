// Choosing what to compile together: the warm code that an entry leads to, with its calls inlined.
import type { CodePage } from '../cpu/code-page.js';
import type { Cpu } from '../cpu/cpu.js';
import type { Instruction } from '../cpu/instruction.js';
import { LAST_TARGETS, LAST_TARGETS_MASK, PAGE_MASK } from '../layout.js';
import { isCompilable } from './translate.js';

const MAX_CALL_DEPTH = 8;
/** How many calls of one function may be inlined inside each other. */
const MAX_RECURSION = 2;

/** The inlined calls that lead to an instruction. The same instruction under other calls is another step. */
interface CallContext {
  caller: CallContext | null;
  callee: number;
  returnAddress: number;
  depth: number;
  steps: Map<number, Step>;
}

export interface Edge {
  eip: number;
  /** Null where control leaves the region. */
  step: Step | null;
}

export interface Step {
  eip: number;
  instruction: Instruction;
  page: CodePage;
  /** Otherwise the interpreter is called for it. */
  isCompiled: boolean;
  /** A branch has its target first. An indirect jump, call or return has at most one: the target that it expects. */
  edges: Edge[];
  predecessors: number;
}

export interface RegionLimits {
  maxSteps: number;
  /** A branch to code that has run less often than this leaves the region. */
  minHeat: number;
  heatOf(page: CodePage, offset: number): number;
}

/** The steps of the region that starts at the CPU's EIP, the entry first. */
export function discoverRegion(cpu: Cpu, entry: number, { maxSteps, minHeat, heatOf }: RegionLimits): Step[] {
  const steps: Step[] = [];
  const pages = new Map<number, CodePage | undefined>();
  /** Edges yet to follow. The less likely sides of branches wait until the likely paths are done. */
  const likely: [Edge, CallContext][] = [];
  const unlikely: [Edge, CallContext][] = [];

  const pageAt = (eip: number): CodePage | undefined => {
    const address = eip & ~PAGE_MASK;
    if (!pages.has(address)) pages.set(address, cpu.code.likelyPage(address, cpu.privilege));
    return pages.get(address);
  };
  const heatAt = (eip: number): number => {
    const page = pageAt(eip);
    return page ? heatOf(page, eip & PAGE_MASK) : 0;
  };

  const addEdges = ({ eip, instruction, isCompiled, edges }: Step, context: CallContext): void => {
    const follow = (target: number, into: CallContext | null, queue = likely): void => {
      const edge = { eip: target | 0, step: null };
      edges.push(edge);
      if (into) queue.push([edge, into]);
    };
    const next = (eip + instruction.length) | 0;
    const target = (next + instruction.first.value) | 0;
    const { mnemonic } = instruction;
    const lastTarget = cpu.words[(LAST_TARGETS >> 2) + (eip & LAST_TARGETS_MASK)];
    if (!instruction.endsBlock) follow(next, context);
    else if (!isCompiled) return;
    else if (mnemonic === 'jmp') follow(target, context);
    else if (mnemonic === 'call') follow(target, calling(context, target, next));
    else if (mnemonic === 'callnear') follow(lastTarget, calling(context, lastTarget, next));
    else if (mnemonic === 'jmpnear') follow(lastTarget, context);
    else if (mnemonic === 'ret') follow(context.returnAddress, context.caller);
    else {
      const [taken, passed] = [heatAt(target), heatAt(next)];
      follow(target, taken >= minHeat ? context : null, taken > passed ? likely : unlikely);
      follow(next, passed >= minHeat ? context : null, taken > passed ? unlikely : likely);
    }
  };

  likely.push([{ eip: entry, step: null }, { caller: null, callee: 0, returnAddress: 0, depth: 0, steps: new Map() }]);
  for (let item = likely.pop(); item; item = likely.pop() ?? unlikely.shift()) {
    const [edge, context] = item;
    let step = context.steps.get(edge.eip);
    if (!step) {
      const page = pageAt(edge.eip);
      const offset = edge.eip & PAGE_MASK;
      // Stopping only where a block starts keeps the number of different entries down.
      if (!page || steps.length >= (page.starts[offset] === 0 ? 2 * maxSteps : maxSteps)) continue;
      const instruction = cpu.code.knownInstruction(page, offset);
      if (!instruction) continue;
      const isCompiled = isCompilable(instruction, cpu);
      step = { eip: edge.eip, instruction, page, isCompiled, edges: [], predecessors: 0 };
      context.steps.set(edge.eip, step);
      steps.push(step);
      addEdges(step, context);
    }
    edge.step = step;
    step.predecessors++;
  }
  return steps;
}

/** Null if the call is not to be inlined. */
function calling(caller: CallContext, callee: number, returnAddress: number): CallContext | null {
  let nesting = 0;
  for (let context: CallContext | null = caller; context; context = context.caller) {
    if (context.callee === callee) nesting++;
  }
  if (caller.depth === MAX_CALL_DEPTH || nesting === MAX_RECURSION) return null;
  return { caller, callee, returnAddress, depth: caller.depth + 1, steps: new Map() };
}
