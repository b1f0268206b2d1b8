// What threads do to memory and devices. A preemption can only matter next to a step that others would notice.
import { TIMER_IRQ } from '../../emu/board.js';
import { HIGHEST_ADDRESS } from '../../emu/data-filter.js';
import { PIC_MASTER, PIC_SLAVE } from '../../emu/devices/pic.js';
import { PAGE_MASK } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import type { Observer } from '../../emu/observers.js';
import { toKernelAddress, toPhysical } from '../../pintos/addresses.js';
import { HANDLER_FLAGS } from '../../pintos/kernel/functions.js';
import type { KernelListener, KernelModel, KernelThread } from '../../pintos/kernel/model.js';
import type { Holder, HoldListener } from './holder.js';

// The kinds of entry in a log.
export const READ = 0;
export const WRITE = 1;
/** With one of those two: interrupts were on, and it was no part of a lock, a semaphore or a device. */
export const IS_OPEN = 2;
/** From here on the running thread has a rival, or may have a new one. */
export const CONTESTED = 4;
export const UNCONTESTED = 8;

/** Each group of this many ports counts as one word, after those of RAM. */
const PORT_SHIFT = 3;
const PORT_WORDS = 0x10000 >> PORT_SHIFT;
/** An event from inside an instruction has happened only once the clock has moved on. */
export const AFTER_HOOK = 1;
/** 17 bytes each. */
const MOST_ENTRIES = 1 << 22;

/** The steps of one run while the running thread had a rival, in order. */
export class AccessLog {
  length = 0;
  /** The run was too long, and the rest of it is missing. */
  isCut = false;
  // The system gives an array memory only as it is written.
  readonly times = new Float64Array(MOST_ENTRIES);
  readonly words = new Int32Array(MOST_ENTRIES);
  readonly instructions = new Int32Array(MOST_ENTRIES);
  readonly kinds = new Uint8Array(MOST_ENTRIES);

  clear(): void {
    this.length = 0;
    this.isCut = false;
  }

  add(time: number, kind: number, word: number, instruction: number): void {
    const index = this.length;
    if (index === MOST_ENTRIES) return void (this.isCut = true);
    this.times[index] = time;
    this.kinds[index] = kind;
    this.words[index] = word;
    this.instructions[index] = instruction;
    this.length++;
  }
}

const TOUCHED = 1;
const WRITTEN = 2;
const CHANGED = 4;

/** All that the other threads did while one was held, in every schedule that begins with that hold. */
export class Footprint {
  /** The part of the held thread's stack that they touched, as addresses. Its own accesses to that are in no log. */
  stackSpan: { start: number; end: number } | null = null;
  private readonly flags: Uint8Array;
  private touched: number[] = [];
  /** Pairs of a word and its value when the hold began. */
  private written: number[] = [];
  private stack = { first: 0, end: 0 };

  constructor(private readonly ram: Int32Array) {
    this.flags = new Uint8Array(ram.length + PORT_WORDS);
  }

  /** `stack` is the held thread's, as indexes of words. */
  clear(stack: Footprint['stack']): void {
    for (const word of this.touched) this.flags[word] = 0;
    Object.assign(this, { touched: [], written: [], stack, stackSpan: null });
  }

  add(word: number, isWrite: boolean): void {
    const old = this.flags[word];
    if (old === 0) this.addNew(word);
    if (!isWrite || old & WRITTEN) return;
    this.flags[word] = word < this.ram.length ? TOUCHED | WRITTEN : TOUCHED | WRITTEN | CHANGED;
    if (word < this.ram.length) this.written.push(word, this.ram[word]);
  }

  /** A thread's use of its own stack cannot be seen, so all of it counts once the thread has run. */
  addStack({ first, end }: Footprint['stack']): void {
    if (this.flags[first] & this.flags[end - 1] & CHANGED) return;
    for (let word = first; word < end; word++) if (this.flags[word] === 0) this.touched.push(word);
    this.flags.fill(TOUCHED | WRITTEN | CHANGED, first, end);
  }

  /** As the hold ends. A word that has its old value again, such as a lock's, makes no difference to a reader. */
  noteChanges(): void {
    const { written, flags, ram } = this;
    for (let n = 0; n < written.length; n += 2) if (ram[written[n]] !== written[n + 1]) flags[written[n]] |= CHANGED;
  }

  /** Whether it can matter that this step of the held thread comes before the others' and not after. */
  conflicts(word: number, kind: number): boolean {
    return (this.flags[word] & (kind & WRITE ? TOUCHED : CHANGED)) !== 0;
  }

  private addNew(word: number): void {
    this.flags[word] = TOUCHED;
    this.touched.push(word);
    if (word < this.stack.first || word >= this.stack.end) return;
    const address = toKernelAddress(4 * word);
    const { start = address, end = address } = this.stackSpan ?? {};
    this.stackSpan = { start: Math.min(start, address), end: Math.max(end, address + 4) };
  }
}

/** Fills a log, and the footprint of each hold that is under way. What the timer's handler does is left out. */
export class AccessRecorder implements Observer, KernelListener, HoldListener {
  /** By the index of the preemption. */
  readonly footprints: Footprint[] = [];
  /** Null where no further preemption is to be placed. */
  private log: AccessLog | null = null;
  private phase = -1;
  private open: Footprint[] = [];
  private isContested = false;
  private isInTimer = false;
  private timerVector = -1;
  private readonly machine: Machine;
  private readonly ramWords: number;
  private readonly handlerFlags: number[];

  constructor(
    private readonly model: KernelModel,
    private readonly holder: Holder,
  ) {
    const machine = (this.machine = model.machine);
    this.ramWords = machine.memory.words.length;
    this.handlerFlags = HANDLER_FLAGS.map((name) => (model.symbols.addressOf(name) ?? 0) | 0);
    holder.listener = this;
    model.listen(this);
    machine.observers.add(this);
    this.changed();
  }

  /** After a restore. The log gets the steps of one phase. */
  resume(log: AccessLog | null, phase: number): void {
    const { holds } = this.holder.state;
    log?.clear();
    Object.assign(this, { log, phase, isContested: false });
    this.open = holds.flatMap(({ resumedAt, index }) => (resumedAt === null ? this.footprints[index] : []));
    this.changed();
  }

  /** Records nothing until `resume`. A hold that the run's end has cut short counts as over. */
  rest(): void {
    for (const footprint of this.open) footprint.noteChanges();
    Object.assign(this, { log: null, open: [], isContested: false });
    this.updateFilter();
  }

  began(index: number, thread: KernelThread): void {
    const footprint = (this.footprints[index] ??= new Footprint(this.machine.memory.words));
    footprint.clear(this.stackOf(thread));
  }

  ended(index: number): void {
    if (this.open.includes(this.footprints[index])) this.footprints[index].noteChanges();
    this.open = this.open.filter((footprint) => footprint !== this.footprints[index]);
  }

  changed(delay = 0): void {
    const { holder, log } = this;
    const wasContested = this.isContested;
    const isWatched = log !== null || this.open.length > 0;
    const isWorking = isWatched && holder.isWorking;
    this.isContested = log !== null && holder.state.phase === this.phase && isWorking && holder.hasRival;
    if (this.isContested || wasContested)
      log!.add(this.machine.now + delay, this.isContested ? CONTESTED : UNCONTESTED, 0, 0);
    if (isWorking) for (const footprint of this.open) footprint.addStack(this.stackOf(this.model.current!));
    this.updateFilter();
  }

  switched(): void {
    this.changed(AFTER_HOOK);
  }

  /** The thread is not ready until the call has returned, so it does not count as a rival yet. */
  unblocked(): void {
    const { holder, log } = this;
    if (!log || holder.state.phase !== this.phase || !holder.isWorking) return;
    this.isContested = true;
    log.add(this.machine.now + AFTER_HOOK, CONTESTED, 0, 0);
    this.updateFilter();
  }

  irq(line: number, vector: number): void {
    if (line === TIMER_IRQ) this.timerVector = vector;
  }

  interrupt(): void {
    this.updateFilter();
  }

  interruptReturn(): void {
    this.updateFilter();
  }

  kernelData(address: number, size: number, isWrite: boolean): void {
    const physical = toPhysical(address);
    const last = (physical + size - 1) >> 2;
    if (this.isInTimer || physical < 0 || last >= this.ramWords) return;
    if (size === 1 && (address === this.handlerFlags[0] || address === this.handlerFlags[1])) return;
    for (let word = physical >> 2; word <= last; word++) this.add(word, isWrite);
  }

  /** To use a device is to change it. */
  port(port: number): void {
    if (!this.isInTimer && port !== PIC_MASTER && port !== PIC_SLAVE)
      this.add(this.ramWords + (port >> PORT_SHIFT), true);
  }

  portBlock(port: number): void {
    this.port(port);
  }

  private add(word: number, isWrite: boolean): void {
    const { open } = this;
    for (let n = 0; n < open.length; n++) open[n].add(word, isWrite);
    if (!this.isContested) return;
    const { cpu, clock } = this.machine;
    const isOpen = cpu.interruptsEnabled && word < this.ramWords && !this.model.current!.activations.at(-1)?.object;
    this.log!.add(clock.now, (isWrite ? WRITE : READ) | (isOpen ? IS_OPEN : 0), word, cpu.instructionStart);
  }

  private updateFilter(): void {
    const innermost = this.model.current?.activations.findLast(({ kind }) => kind === 'device' || kind === 'preempted');
    this.isInTimer = innermost?.value === this.timerVector;
    const isNeeded = !this.isInTimer && (this.isContested || this.open.length > 0);
    this.machine.dataFilters.of(this).skipBelow(isNeeded ? toKernelAddress(0) : HIGHEST_ADDRESS);
  }

  private stackOf({ page }: KernelThread): { first: number; end: number } {
    const start = Math.max(0, toPhysical(page));
    return { first: (start + this.model.layout.size + 3) >> 2, end: ((start | PAGE_MASK) + 1) >> 2 };
  }
}
