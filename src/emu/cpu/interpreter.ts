import { BUDGET, EIP, SYSTEM_FLAGS, TLB_CODE, tlbEntry } from '../layout.js';
import type { BreakpointSite } from '../observers.js';
import { CS, DEBUG, TF } from './constants.js';
import type { Cpu } from './cpu.js';
import { Fault, protectionFault } from './fault.js';
import type { Instruction } from './instruction.js';
import { deliver } from './interrupts.js';

/** This near the end of a slice, compiled code stops for lack of time and in no regular place. */
const SLICE_TAIL = 64;
const SINGLE_STEP = new Fault(DEBUG);
const DR6 = 6;
const DR6_SINGLE_STEP = 1 << 14;

/** A faster way to run some code. */
export interface Accelerator {
  /**
   * Runs compiled code from the start of a block for as long as it can. Returns true if the instruction now at EIP
   * has to be interpreted before it is asked again. `instruction` is that one, or null in flat mode if its page is mapped.
   */
  enter(instruction: Instruction | null): boolean;
}

/** Runs instructions one by one. Each takes one unit of time, also when it faults. */
export class Interpreter {
  accelerator: Accelerator | null = null;
  /** Set when a breakpoint has asked for a pause. */
  isPaused = false;
  private readonly words: Int32Array;
  /** When a breakpoint last paused, so that going on from there does not pause again. */
  private pausedAt = -1;
  /** When compiled code last told a site's breakpoints. It may leave the instruction to us after all. */
  private toldAt = -1;

  constructor(private readonly cpu: Cpu) {
    this.words = cpu.words;
  }

  /** Uses up the clock's current slice. */
  runSlice(): void {
    while (this.words[BUDGET] > 0) {
      try {
        this.runUntilFault();
      } catch (thrown) {
        this.handle(thrown);
      }
    }
  }

  /** Runs the one instruction at EIP, without compiled code. */
  step(): void {
    try {
      this.execute(this.fetch());
    } catch (thrown) {
      this.handle(thrown);
    }
  }

  forgetPause(): void {
    this.pausedAt = this.toldAt = -1;
  }

  /** For compiled code that is about to run the instruction at a site. Says whether the machine has paused before it. */
  reachAhead(site: BreakpointSite): boolean {
    this.cpu.instructionStart = this.words[EIP];
    if (this.pausesAt(site)) return true;
    this.toldAt = this.cpu.clock.now;
    return false;
  }

  /** Runs an instruction that has been fetched from EIP. Throws its fault. */
  execute(instruction: Instruction): void {
    const { cpu, words } = this;
    const eip = words[EIP];
    cpu.instructionStart = eip;
    const site = instruction.breakpointSite;
    if (site !== null && this.hasToTell(site) && this.pausesAt(site)) return;
    words[EIP] = (eip + instruction.length) | 0;
    if (!(words[SYSTEM_FLAGS] & TF)) {
      const { mmu } = cpu;
      const { deviceAccesses } = mmu;
      instruction.run(cpu, instruction);
      if (mmu.deviceAccesses !== deviceAccesses) {
        instruction.touchesDevice = true;
        instruction.readsConstant = mmu.lastConstantRead === mmu.deviceAccesses;
      }
      words[BUDGET]--;
      return;
    }
    cpu.trapsAfterInstruction = true;
    instruction.run(cpu, instruction);
    if (cpu.trapsAfterInstruction) {
      cpu.system.debug[DR6] |= DR6_SINGLE_STEP;
      deliver(cpu, SINGLE_STEP, 'exception');
    }
    words[BUDGET]--;
  }

  private runUntilFault(): void {
    const { cpu, words, accelerator } = this;
    let isAtBlockStart = true;
    let wasHandedOver = false;
    while (words[BUDGET] > 0) {
      if (isAtBlockStart && accelerator !== null && !(words[SYSTEM_FLAGS] & TF)) {
        const budget = words[BUDGET];
        const isMapped = cpu.isFlat && words[tlbEntry(words[EIP]) + TLB_CODE + cpu.privilege] !== 0;
        wasHandedOver = accelerator.enter(isMapped ? null : this.fetch());
        isAtBlockStart = !wasHandedOver;
        if (words[BUDGET] !== budget || wasHandedOver) continue;
      }
      const instruction = this.fetch();
      this.execute(instruction);
      isAtBlockStart = instruction.endsBlock || (wasHandedOver && words[BUDGET] > SLICE_TAIL);
      wasHandedOver = false;
    }
  }

  private fetch(): Instruction {
    const { cpu } = this;
    const eip = this.words[EIP];
    cpu.instructionStart = eip;
    if (cpu.isFlat) return cpu.code.fetch(eip, cpu.privilege, true);
    const { base, limit } = cpu.segments[CS];
    if (eip >>> 0 > limit >>> 0) throw protectionFault();
    const instruction = cpu.code.fetch((base + eip) | 0, cpu.privilege, cpu.is32Bit);
    if ((eip >>> 0) + instruction.length - 1 > limit >>> 0) throw protectionFault();
    return instruction;
  }

  private handle(thrown: unknown): void {
    const { cpu, words } = this;
    words[EIP] = cpu.instructionStart;
    cpu.trapsAfterInstruction = false;
    if (!(thrown instanceof Fault)) throw thrown;
    deliver(cpu, thrown, 'exception');
    words[BUDGET]--;
  }

  private hasToTell({ breakpoints, guard }: BreakpointSite): boolean {
    return breakpoints.length > 0 && this.toldAt !== this.cpu.clock.now && (guard === null || guard(0) !== 0);
  }

  private pausesAt({ breakpoints }: BreakpointSite): boolean {
    const { clock, observers } = this.cpu;
    observers.sightings++;
    if (this.pausedAt !== clock.now) {
      let pauses = false;
      for (const breakpoint of breakpoints) if (breakpoint.shouldPause?.()) pauses = true;
      if (pauses) {
        this.pausedAt = clock.now;
        this.isPaused = true;
        clock.endSlice();
        return true;
      }
    }
    for (const breakpoint of breakpoints) breakpoint.reached?.();
    return false;
  }
}
