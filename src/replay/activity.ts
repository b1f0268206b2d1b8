import { USER_RING } from '../emu/cpu/constants.js';
import { PIC_MASTER, PIC_SLAVE } from '../emu/devices/pic.js';
import type { Machine } from '../emu/machine.js';
import type { Direction, Observer } from '../emu/observers.js';
import { type PendingCalls, SystemCallNumber, SystemCalls } from '../pintos/system-calls.js';

export interface ActivityState {
  lastActiveAt: number;
  idleTimeThen: number;
  lastUserCodeAt: number;
  callsLikePintos: boolean;
  pending: PendingCalls;
}

/** Tells from outside whether a guest is at work, waiting for a key, or doing nothing. */
export class Activity implements Observer {
  /** When the guest last did anything with a device, other than finishing an interrupt. */
  lastActiveAt: number;
  /** Whether it has made a system call that we can read. */
  callsLikePintos = false;
  private idleTimeThen: number;
  private lastUserCodeAt = 0;
  private readonly systemCalls: SystemCalls;

  constructor(private readonly machine: Machine) {
    this.lastActiveAt = machine.now;
    this.idleTimeThen = machine.idleTime;
    this.systemCalls = new SystemCalls(machine, {
      wants: (number) => {
        this.callsLikePintos = true;
        return number === SystemCallNumber.read;
      },
    });
  }

  /** Starts watching, and returns how to stop. */
  attach(): () => void {
    const stops = [this, this.systemCalls].map((observer) => this.machine.observers.add(observer));
    return () => stops.forEach((stop) => stop());
  }

  /** Guest seconds since it was last active. */
  get quietSeconds(): number {
    return (this.machine.now - this.lastActiveAt) / this.machine.clock.instructionsPerSecond;
  }

  /** The part of those that it was not computing either. */
  get idleSeconds(): number {
    return (this.machine.idleTime - this.idleTimeThen) / this.machine.clock.instructionsPerSecond;
  }

  /** The part of them since a user program last ran. 0 if none ever has, as then the work is all the kernel's. */
  get kernelOnlySeconds(): number {
    if (this.lastUserCodeAt === 0) return 0;
    const { now, clock } = this.machine;
    return (now - Math.max(this.lastActiveAt, this.lastUserCodeAt)) / clock.instructionsPerSecond;
  }

  /** Whether some process is inside `read(0, …)`. */
  get isReading(): boolean {
    return this.systemCalls.hasKeyboardRead;
  }

  port(port: number, direction: Direction): void {
    if (direction === 'out' && port !== PIC_MASTER && port !== PIC_SLAVE) this.touch();
  }

  interruptReturn(): void {
    if (this.machine.cpu.ring === USER_RING) this.lastUserCodeAt = this.machine.now;
  }

  save(): ActivityState {
    const { lastActiveAt, idleTimeThen, lastUserCodeAt, callsLikePintos, systemCalls } = this;
    return { lastActiveAt, idleTimeThen, lastUserCodeAt, callsLikePintos, pending: new Map(systemCalls.state) };
  }

  restore({ pending, ...times }: ActivityState): void {
    Object.assign(this, times);
    this.systemCalls.state = new Map(pending);
  }

  touch(): void {
    this.lastActiveAt = this.machine.clock.now;
    this.idleTimeThen = this.machine.idleTime;
  }
}
