import { TF } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import type { Instruction } from '../cpu/instruction.js';
import type { Accelerator, Interpreter } from '../cpu/interpreter.js';
import {
  DATA_ADDRESS,
  DATA_KIND,
  EIP,
  ENTRY_TABLE,
  LAST_REGION,
  type SharedMemory,
  SYSTEM_FLAGS,
  THRESHOLD,
  TLB_CODE,
  tlbEntry,
} from '../layout.js';
import { compileRegion, stateAtEntry } from './compile.js';
import {
  compileDispatcher,
  COUNTDOWNS,
  ENTRY_BLOCK,
  ENTRY_EIP,
  ENTRY_PAGE_ID,
  ENTRY_REGION,
  entryOf,
  Exit,
  GO_ON,
  MAX_REGIONS,
  THREADED_REGION,
} from './dispatcher.js';
import { Emitter } from './emitter.js';
import { RealModeLoops } from './real-mode.js';
import { discoverRegion, type Step } from './region.js';
import { compileEngine } from './threaded/engine.js';
import { ThreadedCode } from './threaded/threaded-code.js';
import { watchesData } from './translate.js';
import { type Imports, instantiate, type WasmFunction } from './wasm.js';

/** Compiling an instruction costs about as much as running it this often as threaded code. */
const DEFAULT_THRESHOLD = 20_000;
/** A loop pays sooner, and is compiled before the functions that it calls, which then need no regions of their own. */
const LOOP_HEAD_START = 7 / 8;
/** Real mode has no threaded code, and the interpreter is much slower. */
const REAL_MODE_SHARE = 1 / 100;
/** The first time round, a block's instructions have yet to be decoded, and many blocks run only twice. */
const THREADING_HEAT = 3;
/** A first region is small, to be quick. One that is entered all the time is built again, larger. */
const FIRST_MAX_STEPS = 120;
const HOT_MAX_STEPS = 600;
const ENTRIES_PER_THRESHOLD = 8;
const COUNTDOWN_GROWTH = 8;
const MAX_COUNTDOWN = 1 << 30;
/** A branch is followed if its target has this share of the heat that would compile it. */
const WARM_SHARE = 1 / 16;
const SWALLOWED_SHARE = 1 / 4;
/** A region gives up stack windows if they fail this often, with on average less than this time between. */
const WINDOW_FAILURES = 256;
const WINDOW_FAILURE_GAP = 5000;
const NO_PAGE = -1;

interface Region {
  entry: Step;
  /** Tells whether building it again would give anything new. */
  fingerprint: number;
  countdown: number;
  usesWindows: boolean;
  windowFailures: number;
  firstFailureAt: number;
}

/** Compiles hot code to WebAssembly and runs it. The guest cannot tell: not even the instruction counts differ. */
export class Jit implements Accelerator {
  private readonly words: Int32Array;
  private readonly imports: Imports;
  private readonly threaded: ThreadedCode;
  private readonly realMode: RealModeLoops;
  private engine: 'none' | 'plain' | 'observing' = 'none';
  private dispatch: WasmFunction | null = null;
  /** A ring, so that the oldest region makes room. The first place is THREADED_REGION's. */
  private readonly regions: (Region | undefined)[] = [];
  private lastIndex = 0;

  constructor(
    private readonly cpu: Cpu,
    interpreter: Interpreter,
    shared: SharedMemory,
    private readonly threshold = DEFAULT_THRESHOLD,
  ) {
    const words = (this.words = shared.words);
    const { tlb } = cpu.mmu;
    this.imports = {
      memory: shared.wasm,
      regions: new WebAssembly.Table({ element: 'anyfunc', initial: MAX_REGIONS }),
      interpret(nextEip) {
        const { codeGeneration } = tlb;
        const { privilege } = cpu;
        interpreter.step();
        if (!cpu.isFlat || words[SYSTEM_FLAGS] & TF) return Exit.leave;
        const isSameCode = cpu.privilege === privilege && tlb.codeGeneration === codeGeneration;
        return isSameCode && words[EIP] === nextEip ? GO_ON : Exit.dispatch;
      },
      observe(eip) {
        cpu.instructionStart = words[EIP] = eip;
        cpu.observers.on.kernelData?.(words[DATA_ADDRESS] >>> 0, words[DATA_KIND] >> 1, (words[DATA_KIND] & 1) !== 0);
        return 0;
      },
    };
    cpu.takesShortcuts = true;
    this.threaded = new ThreadedCode(cpu, Math.floor(threshold * LOOP_HEAD_START));
    this.realMode = new RealModeLoops(cpu, this.imports, threshold * REAL_MODE_SHARE);
    words[THRESHOLD] = threshold;
    // An empty entry would otherwise match an unmapped address 0.
    words[entryOf(0) + ENTRY_PAGE_ID] = NO_PAGE;
  }

  enter(instruction: Instruction): boolean {
    const { words, cpu } = this;
    if (!cpu.isFlat) return this.realMode.enter(instruction);
    if (instruction.region === 0 && !this.warmUp(instruction)) return false;
    const eip = words[EIP];
    const entry = entryOf(eip);
    words[entry + ENTRY_EIP] = eip;
    words[entry + ENTRY_PAGE_ID] = words[tlbEntry(eip) + TLB_CODE + cpu.privilege];
    words[entry + ENTRY_REGION] = instruction.region;
    words[entry + ENTRY_BLOCK] = instruction.block;

    const exit = (this.dispatch ??= this.start())(0);
    if (exit === Exit.hot) this.enlarge(words[LAST_REGION]);
    else if (exit === Exit.stackCheck) this.noteWindowFailure(words[LAST_REGION]);
    return exit === Exit.interpret || exit === Exit.stackCheck;
  }

  private start(): WasmFunction {
    this.words[COUNTDOWNS + THREADED_REGION] = MAX_COUNTDOWN;
    return instantiate(compileDispatcher(), this.imports, true);
  }

  /** An engine that can tell an observer of data accesses is slower, so it is made only when there is one. */
  private provideEngine(): void {
    const needed = this.cpu.observers.on.kernelData ? 'observing' : 'plain';
    if (this.engine === needed || this.engine === 'observing') return;
    this.engine = needed;
    this.imports.regions.set(THREADED_REGION, instantiate(compileEngine(needed === 'observing'), this.imports));
  }

  /** Gives the block at EIP the code that its heat calls for, and says whether it has any. */
  private warmUp(instruction: Instruction): boolean {
    const { threaded, words } = this;
    if (instruction.block === 0 && ++instruction.heat >= THREADING_HEAT) {
      if (threaded.isFull) {
        threaded.clear();
        words.fill(NO_PAGE, ENTRY_TABLE >> 2, COUNTDOWNS);
      }
      this.provideEngine();
      threaded.add(words[EIP]);
    }
    const isHot = threaded.heatOf(instruction) >= this.threshold;
    return (isHot && this.compileFirst(instruction)) || instruction.block !== 0;
  }

  private discover(maxSteps: number): Step[] {
    const minHeat = Math.ceil(this.threshold * WARM_SHARE);
    const heatOf = (instruction: Instruction): number => this.threaded.heatOf(instruction);
    return discoverRegion(this.cpu, this.words[EIP], { maxSteps, minHeat, heatOf });
  }

  private compileFirst(instruction: Instruction): boolean {
    const steps = this.discover(FIRST_MAX_STEPS);
    // An instruction outside RAM is in no page.
    if (steps[0]?.instruction !== instruction) return false;
    const index = (this.lastIndex = (this.lastIndex % (MAX_REGIONS - 1)) + 1);
    this.discard(index);
    const countdown = this.threshold * ENTRIES_PER_THRESHOLD;
    const windows = { usesWindows: true, windowFailures: 0, firstFailureAt: 0 };
    this.regions[index] = { entry: steps[0], fingerprint: 0, countdown, ...windows };
    this.words[COUNTDOWNS + index] = countdown;
    instruction.region = index;
    // The blocks that it swallows are as hot, but from now on they run inside it.
    for (const step of steps) this.threaded.limitHeat(step.instruction, this.threshold * SWALLOWED_SHARE);
    this.install(index, steps);
    return true;
  }

  /** EIP is at the region's entry. */
  private enlarge(index: number): void {
    const region = this.regions[index];
    if (!region) return void (this.words[COUNTDOWNS + THREADED_REGION] = MAX_COUNTDOWN);
    const steps = this.discover(HOT_MAX_STEPS);
    region.countdown = Math.min(MAX_COUNTDOWN, region.countdown * COUNTDOWN_GROWTH);
    // The regions that this one swallows were about to be hot too, for the same reason.
    for (const { instruction } of steps) {
      const swallowed = this.regions[instruction.region];
      if (swallowed) this.words[COUNTDOWNS + instruction.region] = swallowed.countdown;
    }
    this.install(index, steps);
  }

  private install(index: number, steps: Step[]): void {
    const region = this.regions[index] as Region;
    let fingerprint = Number(region.usesWindows);
    for (const { eip, pageId } of steps) fingerprint = (Math.imul(fingerprint, 31) + eip + pageId) | 0;
    if (fingerprint === region.fingerprint && fingerprint !== 0) return;
    region.fingerprint = fingerprint;
    const emitter = new Emitter(stateAtEntry(steps[0]), this.cpu.privilege, region.usesWindows, watchesData(this.cpu));
    this.imports.regions.set(index, instantiate(compileRegion(steps, emitter), this.imports));
  }

  private noteWindowFailure(index: number): void {
    const region = this.regions[index] as Region;
    const { now } = this.cpu.clock;
    if (region.windowFailures++ === 0) region.firstFailureAt = now;
    if (region.windowFailures < WINDOW_FAILURES) return;
    region.windowFailures = 0;
    if (Math.abs(now - region.firstFailureAt) > WINDOW_FAILURES * WINDOW_FAILURE_GAP) return;
    region.usesWindows = false;
    this.words[COUNTDOWNS + index] = 0;
  }

  private discard(index: number): void {
    const old = this.regions[index]?.entry;
    if (!old) return;
    old.instruction.region = old.instruction.block = old.instruction.heat = 0;
    this.words[entryOf(old.eip) + ENTRY_PAGE_ID] = NO_PAGE;
  }
}
