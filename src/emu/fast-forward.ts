import type { Cpu } from './cpu/cpu.js';
import type { Interpreter } from './cpu/interpreter.js';
import { BUDGET, EDI, EIP } from './layout.js';

/** Time for an interrupt handler to return before the code under it is looked at. */
const SETTLE_TIME = 1000;
/** A probe is interpreted, so after each failure the next comes later, and may then look for a longer loop. */
const MIN_BACKOFF = 8000;
const MAX_BACKOFF = 64_000_000;
const MIN_PROBE_LENGTH = 500;
const MAX_PROBE_LENGTH = 8000;
const BACKOFF_PER_PROBED_INSTRUCTION = 8000;
/** Compiled code runs this many rounds of a loop in the time that a probe of it takes. */
const ROUNDS_PER_PROBE = 200;
/** If alarms come closer than that, the loop is run, and probed only this often. */
const RESTS_PER_SECOND = 50;
/** Slices are counted in 32 bits. */
const MAX_SLICE = 1 << 30;

export interface FastForwardState {
  probeAt: number;
  backoff: number;
  lastPeriod: number;
  disturbedAt: number;
  restTime: number | null;
  spinTime: number;
}

interface Probe {
  endsAt: number;
  /** The moment that the machine may come back to, and its state then. */
  startedAt: number;
  eip: number;
  registers: number[];
  fpuUses: number;
  journal: Map<number, number>;
  deviceAccesses: number;
  sightings: number;
}

/**
 * Runs the CPU, and skips whole rounds of a loop that provably changes nothing: registers and every word written are
 * as they were, and no device was touched. Such a loop goes on until an alarm or an input disturbs it.
 *
 * When it looks depends on the clock alone, and it looks even when it may not skip, so `spinTime` is as repeatable as
 * the run.
 */
export class FastForward {
  /** Time spent in such loops, skipped or not. */
  spinTime = 0;
  /** Whether the loop found keeps interrupts off throughout, so that nothing can ever end it. */
  isStuck = false;
  private probeAt = SETTLE_TIME;
  private backoff = MIN_BACKOFF;
  private probe: Probe | null = null;
  private hadInterruptsOn = false;
  private period = 0;
  /** A guest goes back to the same loop after each tick, so a probe always has room for the one found last. */
  private lastPeriod = 0;
  private disturbedAt = 0;
  /** Time run since a loop was found and not worth skipping. It counts as spinning if the next probe finds one too. */
  private restTime: number | null = null;
  /** The observers' count of sightings before the proving round. A loop that they see is not skipped. */
  private sightings = 0;

  constructor(
    private readonly cpu: Cpu,
    private readonly interpreter: Interpreter,
    private readonly maySkip: boolean,
  ) {}

  /** Something from outside the CPU has happened. */
  disturb(): void {
    if (this.probe) this.postpone();
    this.period = 0;
    this.disturbedAt = this.cpu.clock.now;
    this.probeAt = Math.max(this.probeAt, this.disturbedAt + SETTLE_TIME);
  }

  /** Moves time forward, at most to `end`. No alarm may come before that. */
  advance(end: number): void {
    const { clock } = this.cpu;
    const start = clock.now;
    if (this.period > 0) {
      this.spin(end);
      this.spinTime += clock.now - start;
    } else if (start < this.probeAt) {
      this.runUntil(Math.min(end, this.probeAt));
      if (this.restTime !== null) this.restTime += clock.now - start;
    } else {
      this.continueProbe(end);
    }
  }

  save(): FastForwardState {
    const { probeAt, backoff, lastPeriod, disturbedAt, restTime, spinTime } = this;
    return { probeAt, backoff, lastPeriod, disturbedAt, restTime, spinTime };
  }

  restore(state: FastForwardState): void {
    Object.assign(this, state, { probe: null, period: 0, isStuck: false });
  }

  private runUntil(end: number): void {
    const { clock } = this.cpu;
    clock.startSlice(Math.min(end - clock.now, MAX_SLICE));
    this.interpreter.runSlice();
  }

  private spin(end: number): void {
    const { clock, observers } = this.cpu;
    if (this.maySkip && observers.sightings === this.sightings) {
      // The shadow is a moment on the clock, and would be left behind.
      if (this.cpu.isInShadow) return this.runUntil(clock.now + 1);
      clock.skipTo(end - ((end - clock.now) % this.period));
    }
    this.runUntil(end);
  }

  private continueProbe(end: number): void {
    const { cpu, interpreter } = this;
    const { clock, words, mmu } = cpu;
    const length = Math.min(
      MAX_PROBE_LENGTH,
      MIN_PROBE_LENGTH + 2 * this.lastPeriod + Math.floor(this.backoff / BACKOFF_PER_PROBED_INSTRUCTION),
    );
    let probe = (this.probe ??= this.startProbe(clock.now + length));
    clock.startSlice(Math.min(end, probe.endsAt) - clock.now);
    try {
      while (words[BUDGET] > 0) {
        mmu.journal = probe.journal;
        interpreter.step();
        if (interpreter.isPaused) return;
        if (this.deviceAccesses() !== probe.deviceAccesses || cpu.fpuUses !== probe.fpuUses) return this.giveUp();
        this.hadInterruptsOn ||= cpu.interruptsEnabled;
        if (words[EIP] !== probe.eip || !this.hasRegisters(probe.registers)) continue;
        if (this.hasMemory(probe.journal)) return this.succeed(probe);
        // The first round may still have been tidying up after an interrupt.
        probe = this.probe = this.startProbe(probe.endsAt);
      }
      if (clock.now >= probe.endsAt) this.giveUp();
    } finally {
      mmu.journal = null;
      clock.endSlice();
    }
  }

  private startProbe(endsAt: number): Probe {
    const { cpu } = this;
    this.hadInterruptsOn = cpu.interruptsEnabled;
    return {
      endsAt,
      startedAt: cpu.clock.now,
      eip: cpu.words[EIP],
      registers: this.registers(),
      fpuUses: cpu.fpuUses,
      journal: new Map(),
      deviceAccesses: this.deviceAccesses(),
      sightings: cpu.observers.sightings,
    };
  }

  private deviceAccesses(): number {
    return this.cpu.ports.accesses + this.cpu.mmu.deviceEffects;
  }

  private registers(): number[] {
    const { cpu } = this;
    const { cr0, cr2, cr3, cr4, gdt, idt, debug } = cpu.system;
    const values: number[] = [];
    for (let register = 0; register <= EDI; register++) values.push(cpu.words[register]);
    values.push(cpu.eflags, Number(cpu.isInShadow), Number(cpu.isHalted), cpu.ring, cr0, cr2, cr3, cr4);
    values.push(gdt.base, gdt.limit, idt.base, idt.limit, ...debug);
    cpu.segments.forEach(({ base, limit, attributes }, n) => values.push(cpu.selector(n), base, limit, attributes));
    return values;
  }

  private hasRegisters(expected: number[]): boolean {
    for (let register = 0; register <= EDI; register++)
      if (this.cpu.words[register] !== expected[register]) return false;
    return this.registers().every((value, n) => value === expected[n]);
  }

  private hasMemory(journal: Map<number, number>): boolean {
    const ram = this.cpu.mmu.memory.words;
    for (const [word, value] of journal) if (ram[word] !== value) return false;
    return true;
  }

  private succeed(probe: Probe): void {
    const { now, nextAlarm, instructionsPerSecond } = this.cpu.clock;
    this.probe = null;
    this.period = this.lastPeriod = now - probe.startedAt;
    this.spinTime += this.restTime ?? 0;
    this.restTime = nextAlarm - this.disturbedAt < this.period * ROUNDS_PER_PROBE ? 0 : null;
    if (this.restTime !== null) this.probeAt = now + Math.ceil(instructionsPerSecond / RESTS_PER_SECOND);
    this.sightings = probe.sightings;
    this.isStuck = !this.hadInterruptsOn;
    this.backoff = Math.max(MIN_BACKOFF, Math.floor(this.backoff / 4));
  }

  private giveUp(): void {
    this.restTime = null;
    this.postpone();
  }

  private postpone(): void {
    this.probe = null;
    this.probeAt = this.cpu.clock.now + this.backoff;
    this.backoff = Math.min(MAX_BACKOFF, this.backoff * 2);
  }
}
