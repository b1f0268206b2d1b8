// From Motorola's MC146818A data sheet. The calendar is checked against JavaScript's.
import fc from 'fast-check';
import { beforeEach, expect, it } from 'vitest';
import { Rtc } from '../../src/emu/devices/rtc.js';
import { NotEmulated } from '../../src/base/errors.js';
import { TestClock } from './support.js';

const [SECONDS, MINUTES, HOURS, WEEKDAY, DAY, MONTH, YEAR, A, B, C, D] = [0, 2, 4, 6, 7, 8, 9, 10, 11, 12, 13];
const RATE = 1000;

let clock, rtc;
beforeEach(() => {
  clock = new TestClock(RATE);
  rtc = new Rtc(clock, 639, 3072);
});

const read = (...indexes) => indexes.map((index) => (rtc.write(0x70, index), rtc.read(0x71)));
function write(index, value) {
  rtc.write(0x70, index);
  rtc.write(0x71, value);
}

it('follows the calendar through the century, in binary', () => {
  write(B, 0x06);
  fc.assert(
    fc.property(fc.nat(36_524), fc.nat(86_399), (days, seconds) => {
      clock.skipTo((days * 86_400 + seconds) * RATE);
      const date = new Date(Date.UTC(2000, 0, 1 + days, 0, 0, seconds));
      expect(read(YEAR, MONTH, DAY, WEEKDAY, HOURS, MINUTES, SECONDS)).toEqual([
        ...[date.getUTCFullYear() - 2000, date.getUTCMonth() + 1, date.getUTCDate(), date.getUTCDay() + 1],
        ...[date.getUTCHours(), date.getUTCMinutes(), date.getUTCSeconds()],
      ]);
    }),
  );
});

it('counts in BCD at first, and has a leap day in 2000', () => {
  clock.pass(60 * 86_400 * RATE - 1);
  expect(read(MONTH, DAY, HOURS, MINUTES, SECONDS)).toEqual([0x02, 0x29, 0x23, 0x59, 0x59]);
  clock.pass(1);
  expect(read(MONTH, DAY, HOURS, MINUTES, SECONDS)).toEqual([0x03, 0x01, 0, 0, 0]);
});

it.each([
  [0, 0x12],
  [11, 0x11],
  [12, 0x92],
  [13, 0x81],
])('shows hour %i on the 12-hour clock', (hour, expected) => {
  write(B, 0);
  clock.pass(hour * 3600 * RATE);
  expect(read(HOURS)).toEqual([expected]);
});

it('keeps the update bit and registers C and D from being written', () => {
  for (const index of [A, C, D]) write(index, index === D ? 0 : 0xa6);
  expect(read(A, C, D)).toEqual([0x26, 0, 0x80]);
});

it("keeps its RAM, whatever the index's NMI bit says, and has the memory sizes there", () => {
  write(0x80 | 0x0f, 0x0a);
  expect(read(0x0f, 0x15, 0x16, 0x17, 0x18, 0x30, 0x31)).toEqual([0x0a, 0x7f, 0x02, 0, 0x0c, 0, 0x0c]);
});

it('says that its interrupts and setting the time are not emulated', () => {
  expect(() => write(B, 0x42)).toThrow(NotEmulated);
  expect(() => write(MINUTES, 0x30)).toThrow(NotEmulated);
});
