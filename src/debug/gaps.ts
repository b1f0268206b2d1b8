import { PAGE_FAULT, USER_RING } from '../emu/cpu/constants.js';
import type { Machine } from '../emu/machine.js';
import type { InterruptSource, Observer } from '../emu/observers.js';
import { ESP } from '../emu/layout.js';
import type { Run } from '../replay/run.js';

/** Far more than a teaching kernel has threads. Only handlers that never return can fill it. */
const MAX_OPEN_INTERRUPTS = 2048;

/** The time between two instructions that follow each other in the code. Both ends belong to it. */
export interface Gap {
  from: number;
  /** Infinity while the CPU is halted. */
  to: number;
}

interface Interrupted {
  eip: number;
  esp: number;
  from: number;
}

export interface GapsState {
  latest: Gap;
  open: ReadonlyMap<number, Interrupted>;
}

const NO_GAP: Gap = { from: -1, to: -1 };

/**
 * Knows what comes between one instruction and the next without the code's asking: hardware interrupts and a user
 * program's page faults, with all the threads that run before the handler returns, and time spent halted or stalled.
 * A step in either direction crosses it.
 */
export class Gaps implements Observer {
  /** Told when code is interrupted. */
  onInterrupt: (() => void) | null = null;
  /** Told when interrupted code goes on, with the start of its gap. */
  onReturn: ((from: number) => void) | null = null;
  private readonly machine: Machine;
  private latest = NO_GAP;
  /** By the place on a kernel stack where the handler's frame is. */
  private open = new Map<number, Interrupted>();

  constructor(run: Run) {
    const machine = (this.machine = run.machine);
    machine.observers.add(this);
    run.inputListeners.push((input) => {
      if (input.type !== 'stall' || machine.cpu.isHalted) return;
      this.latest = { from: this.current.from, to: machine.now + input.duration };
    });
  }

  /** The gap that the machine is in. It is usually empty. */
  get current(): Gap {
    const { now } = this.machine;
    return this.latest.from <= now && now <= this.latest.to ? this.latest : { from: now, to: now };
  }

  halt(): void {
    this.latest = { from: this.machine.now + 1, to: Infinity };
  }

  interrupt(vector: number, source: InterruptSource): void {
    const { inspector, cpu } = this.machine;
    const place = inspector.kernelStackAddress;
    const isPaging = source === 'exception' && vector === PAGE_FAULT && cpu.ring === USER_RING;
    if (source !== 'hardware' && !isPaging) return void this.open.delete(place);
    if (this.open.size >= MAX_OPEN_INTERRUPTS) this.open.delete(this.open.keys().next().value ?? place);
    this.open.set(place, { eip: inspector.eip, esp: inspector.register(ESP), from: this.current.from });
    this.latest = NO_GAP;
    this.onInterrupt?.();
  }

  interruptReturn(): void {
    if (this.open.size === 0) return;
    const { inspector, now } = this.machine;
    const place = inspector.kernelStackAddress;
    const interrupted = this.open.get(place);
    if (interrupted?.eip !== inspector.eip || interrupted.esp !== inspector.register(ESP)) return;
    this.open.delete(place);
    this.latest = { from: interrupted.from, to: now + 1 };
    this.onReturn?.(interrupted.from);
  }

  save(): GapsState {
    return { latest: this.latest, open: new Map(this.open) };
  }

  restore(state: GapsState): void {
    this.latest = state.latest;
    this.open = new Map(state.open);
  }
}
