// int 14h for the serial port, int 15h for memory, power and waiting, and int 1Ah for the time.
import { extendedMemoryKb } from '../board.js';
import { ES } from '../cpu/constants.js';
import { CENTURY, DAY, HOURS, MINUTES, MONTH, PERIODIC, RTC_PORT, SECONDS, YEAR } from '../devices/rtc.js';
import { STATUS_B, STATUS_C } from '../devices/rtc.js';
import { LSR, LSR_DATA_READY, LSR_TRANSMIT_EMPTY, MSR, UART_PORT } from '../devices/uart.js';
import { EAX, EBX, ECX, EDI, EDX, ESI } from '../layout.js';
import { AH, AL, type BiosCall, CH, CL, DH, DL, type Services } from './bios-call.js';
import { TICKS, WAIT_MICROSECONDS, WAIT_STATE } from './data-area.js';
import { bytesOfWords, memoryMap, usableExtendedMemory, wordsOfRange } from './memory-map.js';

export const UNSUPPORTED = 0x86;
const SERIAL_TIMED_OUT = 0x80;

export const SERIAL_SERVICES: Services = {
  0x00: (call) => call.setByte(AH, LSR_TRANSMIT_EMPTY),
  0x01(call) {
    call.out(UART_PORT, call.byte(AL));
    call.setByte(AH, LSR_TRANSMIT_EMPTY);
  },
  0x02(call) {
    const status = call.in(UART_PORT + LSR);
    if (status & LSR_DATA_READY) call.setByte(AL, call.in(UART_PORT));
    call.setByte(AH, status & LSR_DATA_READY ? status : status | SERIAL_TIMED_OUT);
  },
  0x03: (call) => call.setWord(EAX, (call.in(UART_PORT + LSR) << 8) | call.in(UART_PORT + MSR)),
};

/** What AH=88h can report: 64 MB in all. */
const MAX_REPORTED_KB = 63 * 1024;
const KB_BELOW_16_MB = 15 * 1024;
const TWO_SIZES = 0x01;
const MEMORY_MAP = 0x20;
/** "SMAP" */
const MAP_SIGNATURE = 0x534d4150;
const MAP_ENTRY_SIZE = 20;

function refuse(call: BiosCall): void {
  call.reportUnknown();
  call.finish(UNSUPPORTED);
}

function tellMemory(call: BiosCall): void {
  const { words, mmu } = call.cpu;
  if (call.byte(AL) === TWO_SIZES) {
    const kilobytes = usableExtendedMemory(mmu.memory.size) / 1024;
    for (const register of [EAX, ECX]) call.setWord(register, Math.min(kilobytes, KB_BELOW_16_MB));
    for (const register of [EBX, EDX]) call.setWord(register, Math.max(0, kilobytes - KB_BELOW_16_MB) / 64);
    return call.setCarry(false);
  }
  if (call.byte(AL) !== MEMORY_MAP) return refuse(call);
  const [map, index] = [memoryMap(mmu.memory.size), call.word(EBX)];
  if (words[EDX] !== MAP_SIGNATURE || index >= map.length || words[ECX] >>> 0 < MAP_ENTRY_SIZE) {
    return call.finish(UNSUPPORTED);
  }
  call.write(call.pointer(ES, EDI), bytesOfWords(wordsOfRange(map[index])));
  [words[EAX], words[EBX], words[ECX]] = [MAP_SIGNATURE, (index + 1) % map.length, MAP_ENTRY_SIZE];
  call.setCarry(false);
}

const A20_STATE = 2;
const A20_WAYS = 3;
const BY_8042_AND_PORT_92 = 3;

/** A20 is always on. */
function serveA20(call: BiosCall): void {
  const request = call.byte(AL);
  if (request > A20_WAYS) return refuse(call);
  if (request === A20_STATE) call.setByte(AL, 1);
  if (request === A20_WAYS) call.setWord(EBX, BY_8042_AND_PORT_92);
  call.finish();
}

const SOURCE_DESCRIPTOR = 0x10;
const TARGET_DESCRIPTOR = 0x18;

function moveBlock(call: BiosCall): void {
  const table = call.pointer(ES, ESI);
  const baseOf = (entry: number): number => call.peek(table + entry + 2, 3) + call.peek(table + entry + 7, 1) * 2 ** 24;
  call.write(baseOf(TARGET_DESCRIPTOR), call.read(baseOf(SOURCE_DESCRIPTOR), 2 * call.word(ECX)));
  call.finish();
}

// Advanced Power Management 1.2, as far as a boot sector needs it to switch off.
const APM_CHECK = 0x00;
const APM_SET_STATE = 0x07;
const APM_SET_VERSION = 0x0e;
/** Connect, disconnect, and enable. */
const APM_FORMALITIES = [0x01, 0x04, 0x08, 0x0d, 0x0f];
const APM_VERSION = 0x0102;
/** "PM" */
const APM_SIGNATURE = 0x504d;
const APM_OFF = 3;

function servePower(call: BiosCall): void {
  const request = call.byte(AL);
  if (request === APM_SET_STATE && call.word(ECX) === APM_OFF) return call.stop('power-off');
  if (request === APM_CHECK || request === APM_SET_VERSION) call.setWord(EAX, APM_VERSION);
  else if (!APM_FORMALITIES.includes(request)) return refuse(call);
  if (request === APM_CHECK) {
    call.setWord(EBX, APM_SIGNATURE);
    call.setWord(ECX, 0);
  }
  call.setCarry(false);
}

function readClock(call: BiosCall, index: number): number {
  call.out(RTC_PORT, index);
  return call.in(RTC_PORT + 1);
}

/** The clock's periodic interrupt comes 1024 times a second. */
const MICROSECONDS_PER_PERIOD = 977;

function setWaiting(call: BiosCall, isWaiting: boolean): void {
  const mode = readClock(call, STATUS_B);
  call.out(RTC_PORT + 1, isWaiting ? mode | PERIODIC : mode & ~PERIODIC);
  call.poke(WAIT_STATE, 1, Number(isWaiting));
}

function wait(call: BiosCall): void {
  if (call.peek(WAIT_STATE, 1) === 0) {
    call.poke(WAIT_MICROSECONDS, 4, (call.word(ECX) << 16) | call.word(EDX));
    readClock(call, STATUS_C);
    setWaiting(call, true);
  }
  if (call.peek(WAIT_MICROSECONDS, 4) > 0) return call.sleep();
  setWaiting(call, false);
  call.setCarry(false);
}

export function takeClockInterrupt(call: BiosCall): void {
  if (!(readClock(call, STATUS_C) & PERIODIC)) return;
  call.poke(WAIT_MICROSECONDS, 4, Math.max(0, call.peek(WAIT_MICROSECONDS, 4) - MICROSECONDS_PER_PERIOD));
}

export const SYSTEM_SERVICES: Services = {
  0x24: serveA20,
  0x53: servePower,
  0x86: wait,
  0x87: moveBlock,
  0x88(call) {
    call.cpu.words[EAX] = Math.min(extendedMemoryKb(call.cpu.mmu.memory), MAX_REPORTED_KB);
    call.setCarry(false);
  },
  0xe8: tellMemory,
};

/** Each pair is a register of the CPU, and the one of the clock that goes in it. */
function tellClock(call: BiosCall, ...pairs: [number, number][]): void {
  call.setWord(EDX, 0);
  for (const [register, index] of pairs) call.setByte(register, readClock(call, index));
  call.finish();
}

export const TIME_SERVICES: Services = {
  0x00(call) {
    call.setWord(ECX, call.peek(TICKS + 2, 2));
    call.setWord(EDX, call.peek(TICKS, 2));
    call.setByte(AL, 0);
    call.setCarry(false);
  },
  0x01(call) {
    call.poke(TICKS, 4, (call.word(ECX) << 16) | call.word(EDX));
    call.finish();
  },
  0x02: (call) => tellClock(call, [CH, HOURS], [CL, MINUTES], [DH, SECONDS]),
  0x04: (call) => tellClock(call, [CH, CENTURY], [CL, YEAR], [DH, MONTH], [DL, DAY]),
};
