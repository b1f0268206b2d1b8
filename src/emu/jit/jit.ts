import type { CodePage } from '../cpu/code-page.js';
import type { Cpu } from '../cpu/cpu.js';
import type { Instruction } from '../cpu/instruction.js';
import type { Accelerator, Interpreter } from '../cpu/interpreter.js';
import { EIP, ENTRY_TABLE, LAST_REGION, PAGE_MASK, THRESHOLD } from '../layout.js';
import { TELLS_DATA, TESTS_MARKS } from '../observers.js';
import { compileRegion, stateAtEntry } from './compile.js';
import {
  BLOCK_FINDER,
  COUNTDOWNS,
  ENTRY_PAGE_ID,
  entryOf,
  Exit,
  FIRST_REGION,
  MAX_REGIONS,
  THREADED_REGION,
  writeDispatcher,
} from './dispatcher.js';
import { Emitter } from './emitter.js';
import { HostCalls } from './host-calls.js';
import { RealModeLoops } from './real-mode.js';
import { discoverRegion, type Step } from './region.js';
import { routine } from './routine.js';
import { writeBlockFinder } from './threaded/block-finder.js';
import { compileEngine } from './threaded/engine.js';
import { ThreadedCode } from './threaded/threaded-code.js';
import { dataEventsOf } from './translate.js';
import type { WasmFunction } from './wasm.js';

/** Compiling an instruction costs about as much as running it this often as threaded code. */
const DEFAULT_THRESHOLD = 16_000;
/** Real mode has no threaded code, and the interpreter is much slower. */
const REAL_MODE_SHARE = 1 / 100;
/** A first region is small, to be quick. One that is entered all the time is built again, larger. */
const FIRST_MAX_STEPS = 120;
const HOT_MAX_STEPS = 600;
/** Entering a smaller one costs most of what it saves, unless it loops. */
const MIN_STEPS = 24;
/** Such regions are put off this often in a run, as a share of the threshold. A long run gains even by them. */
const PUT_OFF_SHARE = 1 / 100;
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
  page: CodePage;
  eip: number;
  /** Tells whether building it again would give anything new. */
  fingerprint: number;
  countdown: number;
  usesWindows: boolean;
  windowFailures: number;
  firstFailureAt: number;
}

/** Compiles hot code to WebAssembly and runs it. The guest cannot tell: not even the instruction counts differ. */
export class Jit implements Accelerator {
  readonly host: HostCalls;
  private readonly words: Int32Array;
  /** The regions' functions. */
  private readonly table = new WebAssembly.Table({ element: 'anyfunc', initial: MAX_REGIONS });
  private readonly threaded: ThreadedCode;
  private readonly realMode: RealModeLoops;
  /** The data events that the engine can serve. */
  private engineEvents: number | null = null;
  /** The observers' `dataEvents` at the last entry. */
  private dataEvents: number | null = null;
  private dispatch: WasmFunction | null = null;
  /** A ring, so that the oldest region makes room. */
  private readonly regions: (Region | undefined)[] = [];
  private nextIndex = FIRST_REGION;
  private timesPutOff = 0;

  constructor(
    private readonly cpu: Cpu,
    interpreter: Interpreter,
    private readonly threshold = DEFAULT_THRESHOLD,
  ) {
    const words = (this.words = cpu.words);
    this.host = new HostCalls(cpu, interpreter);
    cpu.takesShortcuts = true;
    this.threaded = new ThreadedCode(cpu);
    this.realMode = new RealModeLoops(cpu, this.host, threshold * REAL_MODE_SHARE);
    words[THRESHOLD] = threshold;
    // An empty entry would otherwise match an unmapped address 0.
    words[entryOf(0) + ENTRY_PAGE_ID] = NO_PAGE;
  }

  enter(instruction: Instruction | null): boolean {
    const { words, cpu } = this;
    // Also in real mode, so that V8 can optimise the engine while the boot loader runs.
    if (this.dataEvents !== cpu.observers.dataEvents) this.provideEngine();
    if (!cpu.isFlat) return this.realMode.enter(instruction!);
    const dispatch = (this.dispatch ??= this.start());
    let exit = dispatch(0);
    for (; exit === Exit.hot; exit = dispatch(0)) {
      if (words[LAST_REGION] !== THREADED_REGION) this.enlarge(words[LAST_REGION]);
      else if (!this.compileFirst()) return true;
    }
    if (exit === Exit.dispatch) this.makeRoom();
    else if (exit === Exit.stackCheck) this.noteWindowFailure(words[LAST_REGION]);
    return exit === Exit.interpret || exit === Exit.stackCheck;
  }

  private start(): WasmFunction {
    this.words[COUNTDOWNS + THREADED_REGION] = MAX_COUNTDOWN;
    const { wasm } = this.cpu;
    const learn = (address: number): number => this.threaded.stencils.learn(address);
    const numberOfSite = (address: number): number => this.host.numberOf(this.cpu.observers.sites.get(address)!);
    this.table.set(BLOCK_FINDER, routine(wasm, (self) => writeBlockFinder(self, { learn, numberOfSite })));
    return routine(wasm, writeDispatcher, this.table);
  }

  /** An engine that can tell an observer of data accesses is slower, so it is made only when there is one. */
  private provideEngine(): void {
    this.dataEvents = this.cpu.observers.dataEvents;
    this.threaded.stencils.clear();
    // Rules that test marks from the start may want data later, and one engine is cheaper to make than two.
    const needed = this.dataEvents === 0 ? 0 : TELLS_DATA | TESTS_MARKS;
    if (this.engineEvents !== null && this.engineEvents >= needed) return;
    this.engineEvents = needed;
    this.table.set(THREADED_REGION, this.host.instantiate(compileEngine(needed)));
  }

  /** Removes what may have kept the finder from writing a block at EIP. */
  private makeRoom(): void {
    const { cpu, words, threaded } = this;
    cpu.code.open(words[EIP], cpu.privilege);
    if (!threaded.isFull) return;
    threaded.clear();
    words.fill(NO_PAGE, ENTRY_TABLE >> 2, COUNTDOWNS);
  }

  private discover(maxSteps: number): Step[] {
    const { threshold, threaded } = this;
    const minHeat = Math.ceil(threshold * WARM_SHARE);
    const heatOf = (page: CodePage, offset: number): number =>
      isRegion(page.starts[offset]) ? Math.max(minHeat, threshold * SWALLOWED_SHARE) : threaded.heatOf(page, offset);
    return discoverRegion(this.cpu, this.words[EIP], { maxSteps, minHeat, heatOf });
  }

  /** Says whether compiled code can go on from EIP. An instruction that crosses pages has to be interpreted first. */
  private compileFirst(): boolean {
    const { words, threaded, threshold } = this;
    words[COUNTDOWNS + THREADED_REGION] = MAX_COUNTDOWN;
    const steps = this.discover(FIRST_MAX_STEPS);
    if (steps.length === 0) return false;
    // The blocks that it swallows are as hot, but from now on they run inside it.
    for (const { page, eip } of steps) threaded.limitHeat(page, eip & PAGE_MASK, threshold * SWALLOWED_SHARE);
    if (gainsLittle(steps) && ++this.timesPutOff <= threshold * PUT_OFF_SHARE) return true;
    const index = this.nextIndex;
    this.nextIndex = index + 1 < MAX_REGIONS ? index + 1 : FIRST_REGION;
    this.discard(index);
    const countdown = threshold * ENTRIES_PER_THRESHOLD;
    const windows = { usesWindows: true, windowFailures: 0, firstFailureAt: 0 };
    const [{ page, eip }] = steps;
    this.regions[index] = { page, eip, fingerprint: 0, countdown, ...windows };
    words[COUNTDOWNS + index] = countdown;
    this.setStart(page, eip, index);
    this.install(index, steps);
    return true;
  }

  /** EIP is at the region's entry. */
  private enlarge(index: number): void {
    const region = this.regions[index] as Region;
    const steps = this.discover(HOT_MAX_STEPS);
    region.countdown = Math.min(MAX_COUNTDOWN, region.countdown * COUNTDOWN_GROWTH);
    // The regions that this one swallows were about to be hot too, for the same reason.
    for (const { page, eip } of steps) {
      const start = page.starts[eip & PAGE_MASK];
      if (isRegion(start)) this.words[COUNTDOWNS + start] = (this.regions[start] as Region).countdown;
    }
    this.install(index, steps);
  }

  private install(index: number, steps: Step[]): void {
    const region = this.regions[index] as Region;
    let fingerprint = Number(region.usesWindows);
    for (const { eip, page, instruction, isCompiled } of steps) {
      fingerprint = (Math.imul(fingerprint, 31) + eip + page.id + instruction.tailPageId + Number(isCompiled)) | 0;
    }
    if (fingerprint === region.fingerprint && fingerprint !== 0) return;
    region.fingerprint = fingerprint;
    const emitter = new Emitter(stateAtEntry(steps[0]), this.cpu.privilege, region.usesWindows, dataEventsOf(this.cpu));
    this.table.set(index, compileRegion(steps, emitter, this.host));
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
    const old = this.regions[index];
    // The page may have gone, and left its slot to another.
    if (old?.page.starts[old.eip & PAGE_MASK] === index) this.setStart(old.page, old.eip, 0);
  }

  private setStart(page: CodePage, eip: number, start: number): void {
    page.starts[eip & PAGE_MASK] = start;
    this.words[entryOf(eip) + ENTRY_PAGE_ID] = NO_PAGE;
  }
}

/** Threaded code calls the interpreter for an instruction that crosses pages, and a region does not. */
function gainsLittle(steps: Step[]): boolean {
  const isLoop = steps[0].predecessors > 1;
  return steps.length < MIN_STEPS && !isLoop && steps.every(({ instruction }) => instruction.tailPageId === 0);
}

function isRegion(start: number): boolean {
  return start !== 0 && start < MAX_REGIONS;
}
