// The MC146818 real-time clock and its RAM. Every run starts at midnight on Saturday 1 January 2000.
import type { Alarm, DeviceClock } from '../clock.js';
import { NotEmulated } from '../../base/errors.js';
import { type IrqLine, type PortDevice, toBcd } from './device.js';

export const RTC_PORT = 0x70;

export const SECONDS = 0x00;
export const MINUTES = 0x02;
export const HOURS = 0x04;
const WEEKDAY = 0x06;
export const DAY = 0x07;
export const MONTH = 0x08;
export const YEAR = 0x09;
const STATUS_A = 0x0a;
export const STATUS_B = 0x0b;
export const STATUS_C = 0x0c;
const STATUS_D = 0x0d;
const BASE_MEMORY = 0x15;
const EXTENDED_MEMORY = 0x17;
const EXTENDED_MEMORY_COPY = 0x30;
export const CENTURY = 0x32;
/** In units of 64 kB. */
const MEMORY_ABOVE_16_MB = 0x34;
const RAM_SIZE = 128;

const A_DEFAULT_RATE = 0x26;
const A_RATE = 0x0f;
const A_UPDATING = 0x80;
const B_24_HOURS = 0x02;
const B_BINARY = 0x04;
// Register B enables each of these causes, and register C shows it.
const UPDATE_ENDED = 0x10;
const ALARM = 0x20;
export const PERIODIC = 0x40;
const CAUSES = UPDATE_ENDED | ALARM | PERIODIC;
const C_INTERRUPT = 0x80;
/** An alarm register with these bits matches any time. */
const ANY_TIME = 0xc0;
const CRYSTAL_HZ = 32_768;
/** The update bit is set for this long before each second begins. */
const UPDATE_SECONDS = 244e-6;
const D_BATTERY_GOOD = 0x80;
const HOURS_PM = 0x80;
const SATURDAY = 7;
const SECONDS_PER_DAY = 86_400;

function daysInMonth(year: number, month: number): number {
  if (month === 2) return year % 4 === 0 ? 29 : 28;
  return [4, 6, 9, 11].includes(month) ? 30 : 31;
}

function calendar(seconds: number): Record<number, number | undefined> {
  const days = Math.floor(seconds / SECONDS_PER_DAY);
  let [year, month, day] = [0, 1, days + 1];
  while (day > daysInMonth(year, month)) {
    day -= daysInMonth(year, month);
    [year, month] = month === 12 ? [year + 1, 1] : [year, month + 1];
  }
  return {
    [SECONDS]: seconds % 60,
    [MINUTES]: Math.floor(seconds / 60) % 60,
    [HOURS]: Math.floor(seconds / 3600) % 24,
    [WEEKDAY]: ((SATURDAY - 1 + days) % 7) + 1,
    [DAY]: day,
    [MONTH]: month,
    [YEAR]: year % 100,
    [CENTURY]: 20,
  };
}

export class Rtc implements PortDevice {
  /** Register C is brought up to date only when it is needed: it has the causes up to `flagsAt`. */
  state = { index: 0, ram: new Uint8Array(RAM_SIZE), flagsAt: 0 };
  /** Null in a model whose clock only tells the time. */
  private readonly wiring: { irq: IrqLine; alarm: Alarm } | null;

  constructor(
    private readonly clock: DeviceClock,
    baseKb: number,
    extendedKb: number,
    irq?: IrqLine,
  ) {
    const { ram } = this.state;
    ram.set([A_DEFAULT_RATE, B_24_HOURS, 0, D_BATTERY_GOOD], STATUS_A);
    const words = new DataView(ram.buffer);
    words.setUint16(BASE_MEMORY, baseKb, true);
    for (const at of [EXTENDED_MEMORY, EXTENDED_MEMORY_COPY]) words.setUint16(at, Math.min(extendedKb, 0xffff), true);
    if (irq) words.setUint16(MEMORY_ABOVE_16_MB, Math.max(0, extendedKb - 15 * 1024) / 64, true);
    this.wiring = irq ? { irq, alarm: clock.createAlarm('rtc', () => this.update()) } : null;
  }

  read(port: number): number {
    if (port === RTC_PORT) return 0xff;
    const { index, ram } = this.state;
    if (index === STATUS_C) return this.takeFlags();
    if (index === STATUS_A && this.isUpdating) return ram[index] | A_UPDATING;
    const value = this.timeField(index);
    return value === undefined ? ram[index] : this.encode(index, value);
  }

  write(port: number, value: number): void {
    const { state } = this;
    const { index, ram } = state;
    if (port === RTC_PORT) return void (state.index = value % RAM_SIZE);
    if (this.timeField(index) !== undefined) throw new NotEmulated('setting the real-time clock');
    if (index === STATUS_B && value & CAUSES && !this.wiring) throw new NotEmulated("the real-time clock's interrupt");
    this.update();
    if (index !== STATUS_C && index !== STATUS_D) ram[index] = index === STATUS_A ? value & ~A_UPDATING : value;
    this.update();
  }

  private get isUpdating(): boolean {
    const { now, instructionsPerSecond: rate } = this.clock;
    return this.wiring !== null && rate - (now % rate) <= Math.ceil(UPDATE_SECONDS * rate);
  }

  /** 0 if the periodic cause is off. The two highest rates stand for lower ones. */
  private get periodicHz(): number {
    const rate = this.state.ram[STATUS_A] & A_RATE;
    return rate && CRYSTAL_HZ >> (rate > 2 ? rate - 1 : rate + 6);
  }

  private periodsUntil(time: number, hertz: number): number {
    return Math.floor((time * hertz) / this.clock.instructionsPerSecond);
  }

  private timeField(index: number): number | undefined {
    return calendar(this.periodsUntil(this.clock.now, 1))[index];
  }

  private encode(index: number, value: number): number {
    const mode = this.state.ram[STATUS_B];
    const digits = (number: number): number => (mode & B_BINARY ? number : toBcd(number));
    if (index !== HOURS || mode & B_24_HOURS) return digits(value);
    return digits(value % 12 || 12) | (value >= 12 ? HOURS_PM : 0);
  }

  /** Each alarm register follows that of its time. */
  private isAlarmTime(seconds: number): boolean {
    const time = calendar(seconds % SECONDS_PER_DAY);
    return [SECONDS, MINUTES, HOURS].every((index) => {
      const wanted = this.state.ram[index + 1];
      return wanted >= ANY_TIME || wanted === this.encode(index, time[index]!);
    });
  }

  private takeFlags(): number {
    const { ram } = this.state;
    this.update();
    const flags = ram[STATUS_C];
    ram[STATUS_C] = 0;
    this.update();
    return flags;
  }

  private update(): void {
    const { state, wiring, periodicHz } = this;
    if (!wiring) return;
    const { now, instructionsPerSecond } = this.clock;
    const { ram, flagsAt } = state;
    let causes = ram[STATUS_C] & CAUSES;
    if (this.periodsUntil(now, periodicHz) > this.periodsUntil(flagsAt, periodicHz)) causes |= PERIODIC;
    const last = this.periodsUntil(now, 1);
    for (let second = Math.max(this.periodsUntil(flagsAt, 1), last - SECONDS_PER_DAY) + 1; second <= last; second++) {
      causes |= this.isAlarmTime(second) ? UPDATE_ENDED | ALARM : UPDATE_ENDED;
    }
    state.flagsAt = now;
    const enabled = ram[STATUS_B] & CAUSES;
    const interrupts = (causes & enabled) !== 0;
    ram[STATUS_C] = interrupts ? causes | C_INTERRUPT : causes;
    wiring.irq.set(interrupts);
    // The line stays high until register C is read, so nothing more can happen before that.
    if (interrupts || enabled === 0) return wiring.alarm.cancel();
    const hertz = (enabled & PERIODIC && periodicHz) || 1;
    wiring.alarm.set(
      Math.max(now + 1, Math.ceil(((this.periodsUntil(now, hertz) + 1) * instructionsPerSecond) / hertz)),
    );
  }
}
