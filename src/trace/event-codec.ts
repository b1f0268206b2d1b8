// Events as one flat list: a code, the time since the previous event, and the code's fields.
import { SECTOR_SIZE } from '../emu/config.js';
import type { Direction } from '../emu/observers.js';
import { damaged, packValue } from './chunks.js';
import { type SectorIndex, sectorOf } from './disk-images.js';
import { asBytes, asCount, asHash } from './fields.js';
import type { PackedList } from './packed-list.js';
import { MAX_BLOCK_BYTES, type TraceEvent } from './schema.js';

// A port code is one of these, plus PORT_OUT for a write, plus the size in bytes.
const PORT_VALUE = 0x10;
const PORT_BLOCK = 0x20;
const PORT_SECTOR = 0x30;
const PORT_OUT = 0x08;
const PORT_SIZE = 0x07;

const IRQ = 0;
const SERIAL_KEY = 1;
const PS2_KEY = 2;
const STALL = 3;
const HASH = 4;

function accessCode(direction: Direction, size: number): number {
  return (direction === 'out' ? PORT_OUT : 0) | size;
}

export function encodePortValue(
  list: PackedList,
  delay: number,
  port: number,
  direction: Direction,
  size: number,
  value: number,
): void {
  list.addNumber(PORT_VALUE | accessCode(direction, size));
  list.addNumber(delay);
  list.addNumber(port);
  list.addNumber(value);
}

export function encodeEvent(list: PackedList, event: TraceEvent, delay: number, sectors: SectorIndex): void {
  if (event.type === 'port') {
    if ('value' in event) return encodePortValue(list, delay, event.port, event.direction, event.size, event.value);
    const place = sectors.find(event.data);
    list.addNumbers((place ? PORT_SECTOR : PORT_BLOCK) | accessCode(event.direction, event.size), delay);
    list.addNumber(event.port);
    if (place) list.addNumbers(place.disk, place.sector);
    else list.addPacked(packValue(event.data));
  } else if (event.type === 'irq') {
    list.addNumbers(IRQ, delay);
    list.addNumbers(event.line, event.vector);
  } else if (event.type === 'input') {
    list.addNumbers(event.keyboard === 'serial' ? SERIAL_KEY : PS2_KEY, delay);
    list.addNumber(event.byte);
  } else if (event.type === 'stall') {
    list.addNumbers(STALL, delay);
    list.addNumber(event.duration);
  } else {
    list.addNumbers(HASH, delay);
    list.addPacked(packValue(event.hash));
  }
}

export function decodeEvents(flat: unknown[], start: number, disks: readonly (Uint8Array | null)[]): TraceEvent[] {
  const events: TraceEvent[] = [];
  let position = 0;
  let at = start;
  const count = (highest?: number): number => asCount(flat[position++], 'a field of an event', highest);

  const block = (size: number): Uint8Array => {
    const data = asBytes(flat[position++], 'a block');
    if (data.length === 0 || data.length > MAX_BLOCK_BYTES || data.length % size)
      throw damaged('a block has a wrong size');
    return data;
  };
  const sector = (): Uint8Array => {
    const data = sectorOf(disks[count()] ?? new Uint8Array(0), count());
    if (data.length !== SECTOR_SIZE) throw damaged('a block names a sector that no disk has');
    return data;
  };
  const portEvent = (code: number): TraceEvent => {
    const size = code & PORT_SIZE;
    const kind = code & ~(PORT_OUT | PORT_SIZE);
    if (kind === 0 || (size !== 1 && size !== 2 && size !== 4)) throw damaged(`${code} is no kind of event`);
    const direction = code & PORT_OUT ? 'out' : 'in';
    const port = count(0xffff);
    if (kind === PORT_VALUE) return { at, type: 'port', port, direction, size, value: count(-1 >>> (32 - 8 * size)) };
    return { at, type: 'port', port, direction, size, data: kind === PORT_BLOCK ? block(size) : sector() };
  };

  while (position < flat.length) {
    const code = count(PORT_SECTOR | PORT_OUT | PORT_SIZE);
    at += count(Number.MAX_SAFE_INTEGER - at);
    if (code > HASH) events.push(portEvent(code));
    else if (code === IRQ) events.push({ at, type: 'irq', line: count(0xff), vector: count(0xff) });
    else if (code === STALL) events.push({ at, type: 'stall', duration: count(Number.MAX_SAFE_INTEGER - at) });
    else if (code === HASH) events.push({ at, type: 'hash', hash: asHash(flat[position++]) });
    else events.push({ at, type: 'input', keyboard: code === SERIAL_KEY ? 'serial' : 'ps2', byte: count(0xff) });
  }
  return events;
}
