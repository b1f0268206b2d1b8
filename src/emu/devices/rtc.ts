// The MC146818 real-time clock and its RAM. Every run starts at midnight on Saturday 1 January 2000.
import type { DeviceClock } from '../clock.js';
import { NotEmulated } from '../../base/errors.js';
import { type PortDevice, toBcd } from './device.js';

export const RTC_PORT = 0x70;

const SECONDS = 0x00;
const MINUTES = 0x02;
const HOURS = 0x04;
const WEEKDAY = 0x06;
const DAY = 0x07;
const MONTH = 0x08;
const YEAR = 0x09;
const STATUS_A = 0x0a;
const STATUS_B = 0x0b;
const STATUS_C = 0x0c;
const STATUS_D = 0x0d;
const BASE_MEMORY = 0x15;
const EXTENDED_MEMORY = 0x17;
const EXTENDED_MEMORY_COPY = 0x30;
const CENTURY = 0x32;
const RAM_SIZE = 128;

const A_DEFAULT_RATE = 0x26;
const A_UPDATING = 0x80;
const B_24_HOURS = 0x02;
const B_BINARY = 0x04;
const B_INTERRUPTS = 0x70;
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
  state = { index: 0, ram: new Uint8Array(RAM_SIZE) };

  constructor(
    private readonly clock: DeviceClock,
    baseKb: number,
    extendedKb: number,
  ) {
    const { ram } = this.state;
    ram.set([A_DEFAULT_RATE, B_24_HOURS, 0, D_BATTERY_GOOD], STATUS_A);
    const words = new DataView(ram.buffer);
    words.setUint16(BASE_MEMORY, baseKb, true);
    for (const at of [EXTENDED_MEMORY, EXTENDED_MEMORY_COPY]) words.setUint16(at, Math.min(extendedKb, 0xffff), true);
  }

  read(port: number): number {
    if (port === RTC_PORT) return 0xff;
    const { index, ram } = this.state;
    const value = this.timeField(index);
    if (value === undefined) return ram[index];
    const encode = (number: number): number => (ram[STATUS_B] & B_BINARY ? number : toBcd(number));
    if (index !== HOURS || ram[STATUS_B] & B_24_HOURS) return encode(value);
    return encode(value % 12 || 12) | (value >= 12 ? HOURS_PM : 0);
  }

  write(port: number, value: number): void {
    const { state } = this;
    if (port === RTC_PORT) state.index = value % RAM_SIZE;
    else if (this.timeField(state.index) !== undefined) throw new NotEmulated('setting the real-time clock');
    else if (state.index === STATUS_B && value & B_INTERRUPTS) throw new NotEmulated("the real-time clock's interrupt");
    else if (state.index === STATUS_A) state.ram[STATUS_A] = value & ~A_UPDATING;
    else if (state.index !== STATUS_C && state.index !== STATUS_D) state.ram[state.index] = value;
  }

  private timeField(index: number): number | undefined {
    return calendar(Math.floor(this.clock.now / this.clock.instructionsPerSecond))[index];
  }
}
