// Events as one flat list: a code, the time since the previous event, and the code's fields.
import { SECTOR_SIZE } from '../emu/config.js';
import { UART_PORT } from '../emu/devices/uart.js';
import type { Direction } from '../emu/observers.js';
import { damaged, packValue } from './chunks.js';
import { type SectorIndex, sectorOf } from './disk-images.js';
import { asBytes, asCount, asHash } from './fields.js';
import type { ListPlace, PackedList, PackedListReader } from './packed-list.js';
import { MAX_BLOCK_BYTES, type PortEvent, type TraceEvent } from './schema.js';

// A port code is one of these, plus PORT_OUT for a write, plus the size in bytes.
const PORT_VALUE = 0x10;
const PORT_BLOCK = 0x20;
const PORT_SECTOR = 0x30;
const PORT_KIND = 0x30;
const PORT_OUT = 0x08;
const PORT_SIZE = 0x07;

const IRQ = 0;
const SERIAL_KEY = 1;
const PS2_KEY = 2;
const STALL = 3;
const HASH = 4;
/** Not an event: the port values that follow it happen several times over. */
const LOOP = 5;
export const MAX_LOOP_LENGTH = 256;
/** Its code, delay, port and value. */
export const FIELDS_OF_PORT_VALUE = 4;

function accessCode(direction: Direction, size: number): number {
  return (direction === 'out' ? PORT_OUT : 0) | size;
}

export function portValueCode(direction: Direction, size: number): number {
  return PORT_VALUE | accessCode(direction, size);
}

function writesTo(code: number, port: number, first: number, last: number): boolean {
  return (code & PORT_OUT) !== 0 && port <= last && port + (code & PORT_SIZE) > first;
}

/** No loop has such a write, so the serial output can be read without going through any loop's rounds. */
export function writesSerialData(code: number, port: number): boolean {
  return writesTo(code, port, UART_PORT, UART_PORT);
}

export function encodeLoop(list: PackedList, length: number, rounds: number): void {
  list.addNumbers(LOOP, length, rounds);
}

/** For all but port values, which are their four numbers as they stand. */
export function encodeEvent(
  list: PackedList,
  event: Exclude<TraceEvent, PortEvent>,
  delay: number,
  sectors: SectorIndex,
): void {
  if (event.type === 'irq') {
    list.addNumbers(IRQ, delay, event.line, event.vector);
  } else if (event.type === 'port') {
    const place = sectors.find(event.data);
    list.addNumbers((place ? PORT_SECTOR : PORT_BLOCK) | accessCode(event.direction, event.size), delay, event.port);
    if (place) list.addNumbers(place.disk, place.sector);
    else list.addPacked(packValue(event.data));
  } else if (event.type === 'input') {
    list.addNumbers(event.keyboard === 'serial' ? SERIAL_KEY : PS2_KEY, delay, event.byte);
  } else if (event.type === 'stall') {
    list.addNumbers(STALL, delay, event.duration);
  } else {
    list.addNumbers(HASH, delay);
    list.addPacked(packValue(event.hash));
  }
}

function badLoop(): Error {
  return damaged('a loop of port accesses is malformed');
}

/** Goes through a list, checking each event. Most are only compared or passed over, so it makes no object unasked. */
export class EventCursor {
  private code = 0;
  /** The current event's fields, in their stored order. */
  private first = 0;
  private second = 0;
  private data: Uint8Array = new Uint8Array(0);
  private hash = '';
  /** The loop under way. `left` counts the events that its current round still has. */
  private loop: { length: number; rounds: number; left: number; start: ListPlace; startedAt: number } | null = null;

  /** `at` is the time that the list counts from, and then that of the current event. */
  constructor(
    private readonly list: PackedListReader,
    public at: number,
    private readonly disks: readonly (Uint8Array | null)[],
    /** Gives one round of each loop. Its last event gets the time that it has in the last round. */
    private readonly skimsLoops = false,
  ) {}

  /** As `isCue`, for the current event. */
  get isCue(): boolean {
    return this.code !== IRQ && this.code <= HASH;
  }

  /** Moves to the next event, and says whether there is one. */
  next(): boolean {
    if (this.list.left === 0) return false;
    const code = (this.code = this.count(PORT_SECTOR | PORT_OUT | PORT_SIZE));
    if (code === LOOP) return this.enterLoop();
    this.at += this.count(Number.MAX_SAFE_INTEGER - this.at);
    if (code > HASH) this.readPortFields(code);
    else if (code === HASH) this.hash = asHash(this.list.next());
    else this.first = this.count(code === STALL ? Number.MAX_SAFE_INTEGER - this.at : 0xff);
    if (code === IRQ) this.second = this.count(0xff);
    if (this.loop !== null) this.goOnInLoop(this.loop);
    return true;
  }

  isPortValue(at: number, port: number, direction: Direction, size: number, value: number): boolean {
    const isSameKind = this.code === (PORT_VALUE | accessCode(direction, size));
    return isSameKind && this.at === at && this.first === port && this.second === value;
  }

  /** Whether the current event writes to any of the ports from `first` to `last`. */
  isPortWrite(first: number, last: number): boolean {
    return writesTo(this.code, this.first, first, last);
  }

  event(): TraceEvent {
    const { at, code, first, second } = this;
    if (code === IRQ) return { at, type: 'irq', line: first, vector: second };
    if (code === STALL) return { at, type: 'stall', duration: first };
    if (code === HASH) return { at, type: 'hash', hash: this.hash };
    if (code < HASH) return { at, type: 'input', keyboard: code === SERIAL_KEY ? 'serial' : 'ps2', byte: first };
    const direction = code & PORT_OUT ? 'out' : 'in';
    const size = code & PORT_SIZE;
    if ((code & PORT_KIND) === PORT_VALUE) return { at, type: 'port', port: first, direction, size, value: second };
    // A block lies in the list's own bytes, which the next chunk overwrites.
    const data = (code & PORT_KIND) === PORT_BLOCK ? Buffer.from(this.data) : this.data;
    return { at, type: 'port', port: first, direction, size, data };
  }

  private count(highest?: number): number {
    return asCount(this.list.next(), 'a field of an event', highest);
  }

  private enterLoop(): boolean {
    const [length, rounds] = [this.count(MAX_LOOP_LENGTH), this.count()];
    if (this.loop || length === 0 || rounds === 0 || this.list.left < length * FIELDS_OF_PORT_VALUE) throw badLoop();
    this.loop = { length, rounds, left: length, start: this.list.place, startedAt: this.at };
    return this.next();
  }

  private goOnInLoop(loop: NonNullable<EventCursor['loop']>): void {
    if ((this.code & PORT_KIND) !== PORT_VALUE || writesSerialData(this.code, this.first)) throw badLoop();
    if (--loop.left > 0) return;
    if (this.skimsLoops) {
      if (this.at === loop.startedAt) throw badLoop();
      this.at = asCount(loop.startedAt + loop.rounds * (this.at - loop.startedAt), "a loop's end");
    }
    if (this.skimsLoops || --loop.rounds === 0) return void (this.loop = null);
    loop.left = loop.length;
    this.list.place = loop.start;
  }

  private readPortFields(code: number): void {
    const size = code & PORT_SIZE;
    const kind = code & PORT_KIND;
    if (kind === 0 || (size !== 1 && size !== 2 && size !== 4)) throw damaged(`${code} is no kind of event`);
    this.first = this.count(0xffff);
    if (kind === PORT_VALUE) this.second = this.count(-1 >>> (32 - 8 * size));
    else this.data = kind === PORT_BLOCK ? this.readBlock(size) : this.readSector();
  }

  private readBlock(size: number): Uint8Array {
    const data = asBytes(this.list.next(), 'a block');
    if (data.length === 0 || data.length > MAX_BLOCK_BYTES || data.length % size)
      throw damaged('a block has a wrong size');
    return data;
  }

  private readSector(): Uint8Array {
    const data = sectorOf(this.disks[this.count()] ?? new Uint8Array(0), this.count());
    if (data.length !== SECTOR_SIZE) throw damaged('a block names a sector that no disk has');
    return data;
  }
}
