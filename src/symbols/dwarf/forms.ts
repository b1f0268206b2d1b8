// How attribute values are encoded: section 7.5 of DWARF 5, which includes versions 2 to 4.
import type { Tables } from '../pack.js';
import { Damaged, type Reader } from '../reader.js';

export const ADDRESS_SIZE = 4;

// prettier-ignore
export const Form = {
  addr: 0x01, block2: 0x03, block4: 0x04, data2: 0x05, data4: 0x06, data8: 0x07, string: 0x08, block: 0x09,
  block1: 0x0a, data1: 0x0b, flag: 0x0c, sdata: 0x0d, strp: 0x0e, udata: 0x0f, refAddr: 0x10, ref1: 0x11, ref2: 0x12,
  ref4: 0x13, ref8: 0x14, refUdata: 0x15, indirect: 0x16, secOffset: 0x17, exprloc: 0x18, flagPresent: 0x19,
  strx: 0x1a, addrx: 0x1b, data16: 0x1e, lineStrp: 0x1f, refSig8: 0x20, implicitConst: 0x21, loclistx: 0x22,
  rnglistx: 0x23, strx1: 0x25, strx2: 0x26, strx3: 0x27, strx4: 0x28, addrx1: 0x29, addrx2: 0x2a, addrx3: 0x2b,
  addrx4: 0x2c,
} as const;

/** A reference to another entry is that entry's offset in .debug_info. */
export type Value = number | string | Uint8Array | undefined;

/** What a value's meaning depends on. An indexed value is undefined for as long as its base is. */
export interface UnitContext {
  tables: Tables;
  offset: number;
  version: number;
  offsetSize: number;
  stringsBase?: number;
  addressesBase?: number;
  rangesBase?: number;
}

export function isAddressForm(form: number): boolean {
  return form === Form.addr || form === Form.addrx || (form >= Form.addrx1 && form <= Form.addrx4);
}

export function readValue(reader: Reader, form: number, unit: UnitContext): Value {
  switch (form) {
    case Form.addr:
      return reader.unsigned(ADDRESS_SIZE);
    case Form.data1:
    case Form.flag:
      return reader.byte();
    case Form.data2:
      return reader.unsigned(2);
    case Form.data4:
      return reader.unsigned(4);
    case Form.data8:
      return reader.unsigned(8);
    case Form.data16:
      return reader.bytes(16);
    case Form.sdata:
      return reader.sleb();
    case Form.udata:
    case Form.loclistx:
      return reader.uleb();
    case Form.secOffset:
      return reader.offset();
    case Form.flagPresent:
      return 1;
    case Form.block1:
      return reader.bytes(reader.byte());
    case Form.block2:
      return reader.bytes(reader.unsigned(2));
    case Form.block4:
      return reader.bytes(reader.unsigned(4));
    case Form.block:
    case Form.exprloc:
      return reader.bytes(reader.uleb());
    case Form.string:
      return reader.string();
    case Form.strp:
      return reader.job.stringAt(unit.tables['.debug_str'], reader.offset());
    case Form.lineStrp:
      return reader.job.stringAt(unit.tables['.debug_line_str'], reader.offset());
    case Form.strx:
      return indexedString(reader, unit, reader.uleb());
    case Form.strx1:
    case Form.strx2:
    case Form.strx3:
    case Form.strx4:
      return indexedString(reader, unit, reader.unsigned(form - Form.strx1 + 1));
    case Form.addrx:
      return indexedAddress(reader, unit, reader.uleb());
    case Form.addrx1:
    case Form.addrx2:
    case Form.addrx3:
    case Form.addrx4:
      return indexedAddress(reader, unit, reader.unsigned(form - Form.addrx1 + 1));
    case Form.rnglistx:
      return indexedRangeList(reader, unit, reader.uleb());
    case Form.ref1:
    case Form.ref2:
    case Form.ref4:
    case Form.ref8:
      return unit.offset + reader.unsigned(1 << (form - Form.ref1));
    case Form.refUdata:
      return unit.offset + reader.uleb();
    case Form.refAddr:
      return unit.version === 2 ? reader.unsigned(ADDRESS_SIZE) : reader.offset();
    case Form.refSig8:
      throw new Damaged('its types are in units of their own; build without -fdebug-types-section');
    default:
      throw new Damaged(`form 0x${form.toString(16)} is not supported`);
  }
}

export function indexedAddress({ job }: Reader, unit: UnitContext, index: number): number | undefined {
  if (unit.addressesBase === undefined) return undefined;
  return job.reader(unit.tables['.debug_addr'], unit.addressesBase + index * ADDRESS_SIZE).unsigned(ADDRESS_SIZE);
}

function indexedString({ job }: Reader, unit: UnitContext, index: number): string | undefined {
  if (unit.stringsBase === undefined) return undefined;
  const slot = job.reader(unit.tables['.debug_str_offsets'], unit.stringsBase + index * unit.offsetSize);
  return job.stringAt(unit.tables['.debug_str'], slot.unsigned(unit.offsetSize));
}

function indexedRangeList({ job }: Reader, unit: UnitContext, index: number): number | undefined {
  if (unit.rangesBase === undefined) return undefined;
  const slot = job.reader(unit.tables['.debug_rnglists'], unit.rangesBase + index * unit.offsetSize);
  return unit.rangesBase + slot.unsigned(unit.offsetSize);
}

export function asNumber(value: Value): number | undefined {
  return typeof value === 'number' ? value : undefined;
}

export function asString(value: Value): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

export function readVersion(reader: Reader): number {
  const version = reader.unsigned(2);
  if (version < 2 || version > 5) throw new Damaged(`DWARF version ${version} is not supported`);
  return version;
}
