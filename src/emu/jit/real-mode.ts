// Loops of one block in real mode. A boot loader spends most of its time in one, filling page tables.
import { CS } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { EXPAND_DOWN, type Segment } from '../cpu/descriptors.js';
import { type Instruction, MEMORY, type Operand } from '../cpu/instruction.js';
import { ECX, EIP, PAGE_SIZE } from '../layout.js';
import { compileRegion, stateAtEntry } from './compile.js';
import { Exit } from './dispatcher.js';
import { Emitter, type Place } from './emitter.js';
import type { HostCalls } from './host-calls.js';
import { A, ADDRESS } from './locals.js';
import type { Step } from './region.js';
import { ARITHMETIC } from './translate-arithmetic.js';
import { TRANSLATIONS } from './translate.js';
import { type Code, Op, type WasmFunction } from './wasm.js';

/** These reach memory through their operands alone, and never through the stack. */
const IN_BODY = new Set([...Object.keys(ARITHMETIC), 'mov', 'movzx', 'movsx', 'xchg', 'nop']);
const AT_END = ['jcc', 'loop'];
const MAX_STEPS = 32;
const WIDEST_ACCESS = 4;
const WORD_MASK = 0xffff;

interface Loop {
  /** EIP and the segments, which the code has as constants. */
  setting: string;
  /** Null for a block that is no such loop. */
  run: WasmFunction | null;
}

export class RealModeLoops {
  private readonly loops = new WeakMap<Instruction, Loop>();

  constructor(
    private readonly cpu: Cpu,
    private readonly host: HostCalls,
    private readonly threshold: number,
  ) {}

  /** As `Accelerator.enter`. */
  enter(instruction: Instruction): boolean {
    const { cpu } = this;
    if (cpu.isProtected || cpu.is32Bit || cpu.observers.on.kernelData) return false;
    let loop = this.loops.get(instruction);
    if (loop?.run === null) return false;
    if (!loop || loop.setting !== this.setting()) {
      if (++instruction.heat < this.threshold) return false;
      instruction.heat = 0;
      this.loops.set(instruction, (loop = { setting: this.setting(), run: this.compile() }));
    }
    return loop.run?.(0) === Exit.interpret;
  }

  private setting(): string {
    const { words, segments } = this.cpu;
    return `${words[EIP]} ${segments.map(({ base, limit, attributes }) => [base, limit, attributes])}`;
  }

  private compile(): WasmFunction | null {
    const steps = this.discover();
    if (!steps) return null;
    return compileRegion(steps, new RealModeEmitter(steps[0], this.cpu), this.host);
  }

  private discover(): Step[] | null {
    const { words, segments, code, privilege } = this.cpu;
    const { base, limit } = segments[CS];
    const page = code.mappedPage(base + words[EIP], privilege);
    const steps: Step[] = [];
    for (let eip = words[EIP]; page && steps.length < MAX_STEPS; ) {
      const instruction = base + eip < page.address + PAGE_SIZE && page.instructionAt(base + eip - page.address);
      if (!instruction || !canCompile(instruction, segments)) break;
      const step: Step = { eip, instruction, page, isCompiled: true, edges: [], predecessors: 1 };
      steps.at(-1)?.edges.push({ eip, step });
      steps.push(step);
      eip += instruction.length;
      if (eip < 0 || eip > Math.min(limit >>> 0, WORD_MASK)) break;
      if (!instruction.endsBlock) continue;
      if (eip + instruction.first.value !== steps[0].eip) break;
      step.edges.push({ eip: steps[0].eip, step: steps[0] }, { eip, step: null });
      steps[0].predecessors++;
      return steps;
    }
    return null;
  }
}

function canCompile(instruction: Instruction, segments: readonly Segment[]): boolean {
  const { mnemonic, breakpointSite, touchesDevice, tailPageId } = instruction;
  const { attributes, limit } = segments[instruction.segment];
  if (breakpointSite || touchesDevice || tailPageId !== 0) return false;
  if (attributes & EXPAND_DOWN || limit >>> 0 < WIDEST_ACCESS) return false;
  return AT_END.includes(mnemonic) || (IN_BODY.has(mnemonic) && TRANSLATIONS[mnemonic]?.accepts?.(instruction, 0) !== false);
}

class RealModeEmitter extends Emitter {
  private readonly segments: readonly Segment[];

  constructor(entry: Step, { privilege, segments }: Cpu) {
    super(stateAtEntry(entry), privilege, false, 0);
    this.segments = segments;
  }

  override locate(instruction: Instruction, { kind, size }: Operand, isWrite: boolean): Place | null {
    if (kind !== MEMORY) return null;
    const { base, limit } = this.segments[instruction.segment];
    this.effectiveAddress(instruction).with(Op.and, instruction.addressSize === 4 ? -1 : WORD_MASK).set(ADDRESS);
    this.bailIf((code) => code.const(limit - size + 1).get(ADDRESS).op(Op.ltU));
    this.code.get(ADDRESS).with(Op.add, base);
    return this.check(size, isWrite);
  }

  override condition(instruction: Instruction): Code {
    if (instruction.mnemonic !== 'loop') return super.condition(instruction);
    this.register(ECX, instruction.addressSize).with(Op.sub, 1).tee(A);
    this.setRegister(ECX, instruction.addressSize);
    return this.code.get(A).with(Op.ne, 0);
  }
}
