import { cloned } from '../base/clone.js';
import { NotEmulated } from '../base/errors.js';
import { Board, KEYBOARD_IRQ } from './board.js';
import { Clock, type ClockState } from './clock.js';
import { type MachineConfig, MEGABYTE, modelOf, validateConfig } from './config.js';
import { CS, MAX_INSTRUCTION_LENGTH } from './cpu/constants.js';
import { Cpu, type CpuState } from './cpu/cpu.js';
import { Fault } from './cpu/fault.js';
import { Interpreter } from './cpu/interpreter.js';
import { deliver, type FaultRecord, TripleFault } from './cpu/interrupts.js';
import { DataFilters } from './data-filter.js';
import type { DiskState } from './devices/disk.js';
import { FastForward, type FastForwardState } from './fast-forward.js';
import { Bios } from './firmware/bios.js';
import { loadMultiboot } from './firmware/multiboot.js';
import { Hasher } from './hash.js';
import { Inspector } from './inspector.js';
import { Jit } from './jit/jit.js';
import { EIP, INTERRUPT_REQUEST, SharedMemory } from './layout.js';
import { type MemoryState, PhysicalMemory } from './memory.js';
import { type Keyboard, Observers } from './observers.js';

/** How to run. The guest cannot tell any of these. */
export interface MachineOptions {
  /** `threshold` is how often a block runs before it is compiled. */
  jit?: boolean | { threshold: number };
  fastForward?: boolean;
}

/** The only ways for the outside to reach the guest. */
export type Input =
  | { type: 'input'; keyboard: Keyboard; byte: number }
  /** The CPU does nothing for `duration`, or until it takes an interrupt: a slow moment on real hardware. */
  | { type: 'stall'; duration: number };

/** Why the machine can go no further. */
export type Stop =
  | { kind: 'power-off' | 'reset' | 'boot-failed' }
  /** `hlt` with interrupts off. */
  | { kind: 'halted'; eip: number }
  | { kind: 'triple-fault'; eip: number; cr2: number; chain: FaultRecord[] }
  | { kind: 'not-emulated'; what: string; eip: number; bytes: number[] };

/** Plain data, apart from the disks' maps. Snapshots share the RAM frames that they have in common. */
export interface Snapshot {
  core: CoreState;
  memory: MemoryState;
  disks: (DiskState | null)[];
  stop: Stop | null;
  haltTime: number;
  fastForward: FastForwardState;
}

/** The part of a snapshot that a model's `hashed` describes. */
interface CoreState {
  clock: ClockState;
  cpu: CpuState;
  devices: Record<string, object>;
  stalledUntil: number;
  hasTakenInterrupt: boolean;
}

/** A whole PC. The same settings and the same inputs at the same times give the same run. */
export class Machine {
  readonly observers = new Observers();
  readonly clock: Clock;
  readonly memory: PhysicalMemory;
  readonly board: Board;
  readonly cpu: Cpu;
  readonly inspector: Inspector;
  readonly dataFilters: DataFilters;
  stop: Stop | null = null;
  /** Time in which the CPU was halted. */
  haltTime = 0;
  /** When the CPU last took a hardware interrupt. An input that is applied at that same time comes too late for it. */
  lastInterruptAt = -1;
  private readonly interpreter: Interpreter;
  private readonly fastForward: FastForward;
  /** As it is before the firmware has done anything. */
  private readonly blank: Snapshot;
  private stalledUntil = 0;
  private hasTakenInterrupt = false;

  constructor(
    public config: MachineConfig,
    options: MachineOptions = {},
  ) {
    const model = modelOf(config);
    validateConfig(config);
    const ramBytes = config.memoryMb * MEGABYTE;
    const shared = new SharedMemory(ramBytes);
    this.clock = new Clock(shared, config.timing.instructionsPerSecond, model);
    this.memory = new PhysicalMemory(shared, ramBytes);
    this.board = new Board(config, model, this.memory, this.clock, this.observers, {
      setInterruptRequest: (level) => {
        shared.words[INTERRUPT_REQUEST] = level ? 1 : 0;
        if (level && this.cpu.interruptsEnabled) this.clock.endSlice();
      },
      requestPower: (kind) => this.halt({ kind }),
    });
    const cpu = (this.cpu = new Cpu(model, shared, this.memory, this.clock, this.board.ports, this.observers));
    this.inspector = new Inspector(cpu, this.board.vga);
    this.interpreter = new Interpreter(cpu);
    const { jit = true } = options;
    const compiler = jit ? new Jit(cpu, this.interpreter, jit === true ? undefined : jit.threshold) : null;
    this.interpreter.accelerator = compiler;
    this.fastForward = new FastForward(cpu, this.interpreter, options.fastForward ?? true);
    this.dataFilters = new DataFilters(shared.words);
    this.observers.changes = {
      breakpointAddressAdded: (address) => cpu.code.noteSite(address),
      siteChanged: (site) => compiler?.host.siteChanged(site),
      watchChanged: ({ start, end, kernelOnly }) => cpu.mmu.tlb.revokeRange(start, end, !kernelOnly),
      kernelDataChanged: (listeners, isToggled) => {
        this.dataFilters.setListeners(listeners);
        compiler?.host.dataListenersChanged();
        if (isToggled) cpu.code.unbindAll();
      },
    };

    this.blank = this.save();
    this.boot();
  }

  get now(): number {
    return this.clock.now;
  }

  /** Time in which the guest did nothing: it was halted, or in a loop that only waits. */
  get idleTime(): number {
    return this.haltTime + this.fastForward.spinTime;
  }

  /** The guest is in an endless loop with interrupts off. */
  get isStuck(): boolean {
    return this.fastForward.isStuck;
  }

  /** Whether the last `run` was cut short by `pause` or by a breakpoint. */
  get isPaused(): boolean {
    return this.interpreter.isPaused;
  }

  /**
   * Runs until the clock shows `until`, the machine stops, or an observer pauses it. At any one time alarms ring
   * first, then `run` may return for inputs, then an interrupt is taken, and then the instruction runs.
   */
  run(until: number): void {
    this.interpreter.isPaused = false;
    try {
      while (this.advance(until));
    } catch (thrown) {
      this.halt(this.stopFor(thrown));
    }
  }

  /** For observers: makes `run` return once the instruction under way is done. */
  pause(): void {
    this.interpreter.isPaused = true;
    this.clock.endSlice();
  }

  /** Whether a key typed now would reach the guest. */
  canTakeKey(keyboard: Keyboard): boolean {
    const { uart, keyboard: controller } = this.board;
    if (keyboard === 'serial') return uart.wantsInput;
    // Setting up the interrupt controller would lose the request of a key that came earlier. A boot loader runs with
    // interrupts on too, so real mode counts only once it has waited.
    const { interruptsEnabled, isProtected } = this.cpu;
    const listens = interruptsEnabled && (isProtected || this.idleTime > 0) && this.board.passes(KEYBOARD_IRQ);
    return controller.isReady && (this.hasTakenInterrupt || controller.isPolled || listens);
  }

  apply(input: Input): void {
    if (input.type === 'stall') this.stalledUntil = this.now + input.duration;
    else if (input.keyboard === 'serial') this.board.uart.receive(input.byte);
    else this.board.keyboard.type(input.byte);
    this.fastForward.disturb();
  }

  hash(): string {
    const hasher = new Hasher();
    hasher.value(this.coreState(), this.cpu.model.hashed);
    this.cpu.mmu.tlb.revokeAllWrites();
    this.memory.hashInto(hasher);
    for (const disk of this.board.disks) disk?.hashInto(hasher);
    return hasher.digest();
  }

  save(): Snapshot {
    this.cpu.mmu.tlb.revokeAllWrites();
    return {
      core: cloned(this.coreState()),
      memory: this.memory.save(),
      disks: this.board.disks.map((disk) => disk?.save() ?? null),
      stop: this.stop,
      haltTime: this.haltTime,
      fastForward: this.fastForward.save(),
    };
  }

  /** The snapshot may come from another machine with the same settings. */
  restore(snapshot: Snapshot): void {
    const core = cloned(snapshot.core);
    this.clock.restore(core.clock);
    this.memory.restore(snapshot.memory);
    this.cpu.restore(core.cpu);
    this.board.restore(core.devices);
    snapshot.disks.forEach((state, index) => state && this.board.disks[index]?.restore(state));
    this.fastForward.restore(snapshot.fastForward);
    this.interpreter.forgetPause();
    this.stalledUntil = core.stalledUntil;
    this.hasTakenInterrupt = core.hasTakenInterrupt;
    this.stop = snapshot.stop;
    this.haltTime = snapshot.haltTime;
    this.lastInterruptAt = -1;
  }

  /**
   * Boots again from other disks in the same drives, or another Multiboot kernel, with otherwise the same settings. The
   * guest cannot tell this from a new machine, but the observers and the compiled code stay.
   */
  restart(config: MachineConfig): void {
    validateConfig(config);
    this.restore(this.blank);
    this.config = config;
    for (const [drive, disk] of this.board.disks.entries()) if (disk) disk.image = config.disks[drive]!;
    this.boot();
  }

  private boot(): void {
    const { cpu, config } = this;
    const bios = new Bios(cpu, this.board, (kind) => this.halt({ kind }));
    if (config.multiboot) loadMultiboot(cpu, config.multiboot);
    else bios.bootFromDisk();
  }

  private coreState(): CoreState {
    return {
      clock: this.clock.save(),
      cpu: this.cpu.save(),
      devices: this.board.states,
      stalledUntil: this.stalledUntil,
      hasTakenInterrupt: this.hasTakenInterrupt,
    };
  }

  /** Does the next thing that is due, and says whether there is time left. */
  private advance(until: number): boolean {
    const { clock, cpu } = this;
    const { now } = clock;
    if (clock.nextAlarm <= now) {
      clock.ringDueAlarms();
      this.fastForward.disturb();
    }
    if (cpu.isHalted && !cpu.interruptsEnabled) this.halt({ kind: 'halted', eip: cpu.words[EIP] >>> 0 });
    if (now >= until || this.stop || this.isPaused) return false;

    let end = Math.min(until, clock.nextAlarm);
    if (cpu.words[INTERRUPT_REQUEST] && cpu.interruptsEnabled) {
      if (cpu.isInShadow) end = now + 1;
      else this.takeInterrupt();
      if (this.isPaused) return false;
    }
    if (cpu.isHalted) {
      this.haltTime += end - now;
      clock.skipTo(end);
    } else if (this.stalledUntil > now) {
      clock.skipTo(Math.min(end, this.stalledUntil));
      this.fastForward.disturb();
    } else {
      this.fastForward.advance(end);
    }
    return true;
  }

  private takeInterrupt(): void {
    const { line, vector } = this.board.acknowledgeInterrupt();
    this.observers.on.irq?.(line, vector);
    this.lastInterruptAt = this.now;
    this.stalledUntil = 0;
    this.hasTakenInterrupt ||= this.cpu.isProtected;
    this.fastForward.disturb();
    this.interpreter.forgetPause();
    deliver(this.cpu, new Fault(vector), 'hardware');
  }

  private halt(stop: Stop): void {
    this.stop ??= stop;
    this.clock.endSlice();
  }

  private stopFor(thrown: unknown): Stop {
    const { cpu, inspector } = this;
    const eip = cpu.words[EIP] >>> 0;
    if (thrown instanceof TripleFault)
      return { kind: 'triple-fault', eip, cr2: cpu.system.cr2 >>> 0, chain: thrown.chain };
    if (!(thrown instanceof NotEmulated)) throw thrown;
    const bytes = inspector.readAvailable(cpu.segments[CS].base + eip, MAX_INSTRUCTION_LENGTH);
    return { kind: 'not-emulated', what: thrown.message, eip, bytes: [...bytes] };
  }
}
