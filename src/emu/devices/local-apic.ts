// The local APIC of a single processor (Intel manual, volume 3, chapter 10).
import type { Alarm, DeviceClock } from '../clock.js';
import type { MappedDevice } from '../memory.js';

export const LOCAL_APIC_ADDRESS = 0xfee00000;
/** Version 0x14, with six local vectors. */
export const LOCAL_APIC_VERSION = 0x50014;
/** The line that a trace gives for an interrupt from the APIC itself: its timer, or a message to itself. */
export const LOCAL_APIC_LINE = 24;

// Registers, by offset / 16.
const ID = 0x02;
const VERSION = 0x03;
const TASK_PRIORITY = 0x08;
const PROCESSOR_PRIORITY = 0x0a;
const END_OF_INTERRUPT = 0x0b;
const SPURIOUS = 0x0f;
const IN_SERVICE = 0x10;
const TRIGGER_MODE = 0x18;
const REQUESTED = 0x20;
const ERROR_STATUS = 0x28;
const COMMAND_LOW = 0x30;
const COMMAND_HIGH = 0x31;
const TIMER = 0x32;
const LINT0 = 0x35;
const ERROR_VECTOR = 0x37;
const INITIAL_COUNT = 0x38;
const CURRENT_COUNT = 0x39;
const DIVIDE = 0x3e;
const REGISTER_COUNT = 0x40;

const SPURIOUS_ENABLED = 0x100;
const VECTOR = 0xff;
const DELIVERY_MODE = 0x700;
const DELIVERY_EXTERNAL = 0x700;
const DELIVERY_PENDING = 0x1000;
const MASKED = 0x10000;
const TIMER_PERIODIC = 0x20000;
const SHORTHAND_SHIFT = 18;
const TO_DESTINATION = 0;
const TO_OTHERS = 3;
const OWN_DESTINATIONS = [0, 0xff];
const FIRST_LEGAL_VECTOR = 16;
const BUS_HZ = 1e9;

export class LocalApic implements MappedDevice {
  state = {
    registers: resetRegisters(),
    /** Both sorted with the highest vector first. */
    requested: [] as { vector: number; line: number }[],
    inService: [] as number[],
    timerStartedAt: 0,
  };
  private readonly alarm: Alarm;

  constructor(
    private readonly clock: DeviceClock,
    private readonly outputChanged: () => void,
    private readonly served: (vector: number) => void,
  ) {
    this.alarm = clock.createAlarm('apicTimer', () => this.expire());
  }

  /** Whether the 8259s reach the CPU. */
  get passesPic(): boolean {
    return (this.state.registers[LINT0] & (MASKED | DELIVERY_MODE)) === DELIVERY_EXTERNAL;
  }

  get hasRequest(): boolean {
    const { requested, registers } = this.state;
    if (requested.length === 0 || !(registers[SPURIOUS] & SPURIOUS_ENABLED)) return false;
    return requested[0].vector >> 4 > this.priority >> 4;
  }

  request(vector: number, line: number): void {
    const { requested } = this.state;
    if (vector < FIRST_LEGAL_VECTOR || requested.some((other) => other.vector === vector)) return;
    requested.push({ vector, line });
    requested.sort((a, b) => b.vector - a.vector);
    this.outputChanged();
  }

  /** Only while `hasRequest`. */
  acknowledge(): { line: number; vector: number } {
    const [request] = this.state.requested.splice(0, 1);
    this.state.inService.unshift(request.vector);
    this.outputChanged();
    return request;
  }

  readRegister(offset: number): number {
    const { registers, inService, requested } = this.state;
    const register = offset >> 4;
    if (register === PROCESSOR_PRIORITY) return this.priority;
    if (register === CURRENT_COUNT) return this.currentCount();
    if (register >= IN_SERVICE && register < TRIGGER_MODE) return bitsOf(inService, register - IN_SERVICE);
    if (register >= REQUESTED && register < ERROR_STATUS) {
      return bitsOf(
        requested.map(({ vector }) => vector),
        register - REQUESTED,
      );
    }
    return registers[register] ?? 0;
  }

  /** xv6 reads it for each lock that it takes. */
  isConstant(offset: number): boolean {
    return offset === ID << 4;
  }

  changesWithTime(offset: number): boolean {
    return offset >> 4 === CURRENT_COUNT;
  }

  writeRegister(offset: number, value: number): void {
    const { registers, inService } = this.state;
    const register = offset >> 4;
    const isReadOnly = register <= VERSION || (register >= IN_SERVICE && register <= ERROR_STATUS);
    if (isReadOnly || register >= REGISTER_COUNT) return;
    if (register === END_OF_INTERRUPT) {
      const vector = inService.shift();
      if (vector !== undefined) this.served(vector);
    } else {
      registers[register] = register === COMMAND_LOW ? value & ~DELIVERY_PENDING : value | 0;
    }
    if (!(registers[SPURIOUS] & SPURIOUS_ENABLED)) {
      for (let local = TIMER; local <= ERROR_VECTOR; local++) registers[local] |= MASKED;
    }
    if (register === INITIAL_COUNT) this.startTimer();
    if (register === COMMAND_LOW) this.sendMessage(value);
    this.outputChanged();
  }

  private get priority(): number {
    const task = this.state.registers[TASK_PRIORITY] & VECTOR;
    return Math.max(task, (this.state.inService[0] ?? 0) & 0xf0);
  }

  private get period(): number {
    const { registers } = this.state;
    const divideCode = (registers[DIVIDE] & 3) | ((registers[DIVIDE] >> 1) & 4);
    const busCycles = (registers[INITIAL_COUNT] >>> 0) * 2 ** ((divideCode + 1) & 7);
    return Math.max(1, Math.round((busCycles * this.clock.instructionsPerSecond) / BUS_HZ));
  }

  private startTimer(): void {
    this.state.timerStartedAt = this.clock.now;
    if (this.state.registers[INITIAL_COUNT] === 0) this.alarm.cancel();
    else this.alarm.set(this.clock.now + this.period);
  }

  private expire(): void {
    const timer = this.state.registers[TIMER];
    if (!(timer & MASKED)) this.request(timer & VECTOR, LOCAL_APIC_LINE);
    if (timer & TIMER_PERIODIC) this.startTimer();
  }

  private currentCount(): number {
    const left = Math.max(0, 1 - (this.clock.now - this.state.timerStartedAt) / this.period);
    return Math.round(left * (this.state.registers[INITIAL_COUNT] >>> 0)) | 0;
  }

  /** There is no other processor, so only a plain interrupt to this one arrives anywhere. */
  private sendMessage(command: number): void {
    const shorthand = (command >> SHORTHAND_SHIFT) & 3;
    const isToSelf =
      shorthand === TO_DESTINATION
        ? OWN_DESTINATIONS.includes(this.state.registers[COMMAND_HIGH] >>> 24)
        : shorthand !== TO_OTHERS;
    if (isToSelf && !(command & DELIVERY_MODE)) this.request(command & VECTOR, LOCAL_APIC_LINE);
  }
}

/** As a BIOS leaves them: enabled, with the 8259s wired through. */
function resetRegisters(): number[] {
  const registers = new Array<number>(REGISTER_COUNT).fill(0).fill(MASKED, TIMER, ERROR_VECTOR + 1);
  registers[VERSION] = LOCAL_APIC_VERSION;
  registers[SPURIOUS] = SPURIOUS_ENABLED | VECTOR;
  registers[LINT0] = DELIVERY_EXTERNAL;
  return registers;
}

function bitsOf(vectors: number[], word: number): number {
  return vectors.reduce((bits, vector) => (vector >> 5 === word ? bits | (1 << vector) : bits), 0);
}
