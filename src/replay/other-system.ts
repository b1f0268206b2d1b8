import { KEYBOARD_IRQ } from '../emu/board.js';
import { ATA_CHANNELS } from '../emu/devices/ata.js';
import { KEYBOARD_DATA, KEYBOARD_STATUS } from '../emu/devices/keyboard.js';
import { PIC_MASTER, PIC_SLAVE } from '../emu/devices/pic.js';
import type { Machine } from '../emu/machine.js';
import type { Direction, InterruptSource, Observer } from '../emu/observers.js';

// In guest seconds.
/** A boot is over by then, or takes its time. */
const SETTLED_AFTER = 2;
const DISK_PAUSE = 0.5;
/** Longer than any timer's usual period. */
const ASLEEP_AFTER = 3;
/** Setting the keyboard up takes fewer of the typist's looks. */
const LOOKS_WITH_POLLS = 4;
/** Faults are slow to emulate, so a loop of them is not left to use up its guest time. */
const HOPELESS_FAULTS = 100_000;
const DISK_PORTS: readonly number[] = ATA_CHANNELS.map(({ commandPort }) => commandPort);
const DISK_REGISTERS = 7;

/** Signs that a system other than Pintos wants a key. Its system calls tell us nothing, and it may never fall silent. */
export class OtherSystem implements Observer {
  private hasReadKeyboard = false;
  private looksWithPolls = 0;
  private diskUsedAt = 0;
  private idleTimeAtInterrupt = 0;
  private returnedAt = 0;
  private fault = { eip: 0, cr2: 0, repeats: 0 };

  constructor(private readonly machine: Machine) {}

  /** Whether it has nothing to do until a key comes. */
  get isAsleep(): boolean {
    return this.seconds(this.machine.idleTime - this.idleTimeAtInterrupt) >= ASLEEP_AFTER;
  }

  /** Whether one instruction keeps faulting in the same way, and nothing comes of it. */
  get faultsInVain(): boolean {
    return this.fault.repeats >= HOPELESS_FAULTS;
  }

  /** Whether it will get a PS/2 key, though it polls seldom, or has interrupts on only for moments. */
  get listensNowAndThen(): boolean {
    const { board, now } = this.machine;
    const hasSetUpPic = board.pic.state.master.icw1 !== 0;
    const awaitsInterrupt = hasSetUpPic && board.passes(KEYBOARD_IRQ) && this.seconds(now) >= SETTLED_AFTER;
    return board.keyboard.isReady && (awaitsInterrupt || this.looksWithPolls >= LOOKS_WITH_POLLS);
  }

  /** Whether what it does all the time, such as showing a clock, is all that it has done since a line was typed. */
  hasSettledSince(time: number): boolean {
    const { now } = this.machine;
    return this.seconds(now - time) >= SETTLED_AFTER && this.seconds(now - this.diskUsedAt) >= DISK_PAUSE;
  }

  /** The typist calls this each time that it looks. */
  look(): void {
    if (this.hasReadKeyboard) this.looksWithPolls++;
    this.hasReadKeyboard = false;
  }

  port(port: number, direction: Direction): void {
    if (direction === 'in') return void (this.hasReadKeyboard ||= port === KEYBOARD_DATA || port === KEYBOARD_STATUS);
    if (DISK_PORTS.includes(port & ~DISK_REGISTERS)) this.diskUsedAt = this.machine.now;
    if (port !== PIC_MASTER && port !== PIC_SLAVE) this.fault.repeats = 0;
  }

  interrupt(_vector: number, source: InterruptSource): void {
    if (source !== 'exception') return;
    const { fault, machine } = this;
    const [eip, cr2] = [machine.inspector.eip, machine.cpu.system.cr2];
    const isRetry = eip === fault.eip && cr2 === fault.cr2 && machine.now === this.returnedAt + 1;
    this.fault = { eip, cr2, repeats: isRetry ? fault.repeats + 1 : 0 };
  }

  interruptReturn(): void {
    this.returnedAt = this.machine.now;
  }

  irq(): void {
    this.idleTimeAtInterrupt = this.machine.idleTime;
  }

  private seconds(count: number): number {
    return count / this.machine.clock.instructionsPerSecond;
  }
}
