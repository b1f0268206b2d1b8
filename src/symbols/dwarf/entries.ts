// .debug_info as a tree of entries, with the attributes that describe C: chapters 2 to 5 and 7.5 of DWARF 5.
import type { Tables } from '../pack.js';
import { Damaged, Job, type Reader } from '../reader.js';
import type { Span } from '../spans.js';
import {
  ADDRESS_SIZE,
  asNumber,
  asString,
  Form,
  isAddressForm,
  readValue,
  readVersion,
  type UnitContext,
  type Value,
} from './forms.js';
import { type Location, readLocation } from './locations.js';
import { readRanges } from './ranges.js';

// prettier-ignore
export const Tag = {
  array: 0x01, enumeration: 0x04, parameter: 0x05, block: 0x0b, member: 0x0d, pointer: 0x0f, struct: 0x13,
  functionType: 0x15, typedef: 0x16, union: 0x17, inlined: 0x1d, subrange: 0x21, base: 0x24, const: 0x26,
  function: 0x2e, variable: 0x34, volatile: 0x35, restrict: 0x37, atomic: 0x47,
} as const;

// prettier-ignore
const Attribute = {
  location: 0x02, name: 0x03, byteSize: 0x0b, bitOffset: 0x0c, bitSize: 0x0d, stmtList: 0x10, lowPc: 0x11,
  highPc: 0x12, compDir: 0x1b, upperBound: 0x2f, abstractOrigin: 0x31, count: 0x37, memberLocation: 0x38,
  declFile: 0x3a, declLine: 0x3b, declaration: 0x3c, frameBase: 0x40, specification: 0x47, type: 0x49, ranges: 0x55,
  callFile: 0x58, callLine: 0x59, dataBitOffset: 0x6b, strOffsetsBase: 0x72, addrBase: 0x73, rnglistsBase: 0x74,
} as const;

const UnitType = { compile: 1, partial: 3 } as const;
const ENTRY_STEPS = 6;
const DEEPEST_NESTING = 200;
const LONGEST_ORIGIN_CHAIN = 4;

export interface Unit extends UnitContext {
  /** What range lists count from. */
  baseAddress: number;
  /** The offset of its line table, which also lists its files. */
  lineTable?: number;
  buildDirectory?: string;
}

export interface Entry {
  offset: number;
  tag: number;
  unit: Unit;
  parent?: Entry;
  children: Entry[];
  name?: string;
  /** These two are offsets of other entries. */
  type?: number;
  origin?: number;
  file?: number;
  line?: number;
  /** Where an inlined call was written. */
  callFile?: number;
  callLine?: number;
  isDeclaration?: boolean;
  size?: number;
  /** Elements in one dimension of an array. */
  count?: number;
  bitSize?: number;
  /** From the lowest bit of the struct; or, the old way, from the highest bit of the member's storage unit. */
  bitsFromStart?: number;
  bitsFromTop?: number;
  location?: Location;
  frameBase?: Location;
  code?: Span[];
}

interface Abbreviation {
  tag: number;
  hasChildren: boolean;
  fields: { attribute: number; form: number; constant?: number }[];
}

export class DebugInfo {
  readonly units: Unit[] = [];
  /** By offset, in the order of the file. */
  readonly entries = new Map<number, Entry>();

  constructor(tables: Tables, problems: string[]) {
    new Job('.debug_info', problems).eachUnit(tables['.debug_info'], (reader, offset) => {
      const { unit, abbreviations } = readUnitHeader(reader, tables, offset);
      const entries = readEntries(reader, unit, abbreviations);
      this.units.push(unit);
      entries.forEach((entry) => this.entries.set(entry.offset, entry));
    });
    this.entries.forEach((entry) => entry.origin !== undefined && this.inherit(entry));
  }

  typeOf(entry: Entry): Entry | undefined {
    return entry.type === undefined ? undefined : this.entries.get(entry.type);
  }

  /** A definition leaves out what its declaration says, and an inlined copy what the original says. */
  private inherit(entry: Entry): void {
    let origin: Entry | undefined = entry;
    for (let step = 0; step < LONGEST_ORIGIN_CHAIN && origin.origin !== undefined; step++) {
      origin = this.entries.get(origin.origin);
      if (!origin) return;
      entry.name ??= origin.name;
      entry.type ??= origin.type;
      entry.line ??= origin.line;
      // File numbers mean something only within a unit.
      if (origin.unit === entry.unit) entry.file ??= origin.file;
    }
  }
}

function readUnitHeader(
  reader: Reader,
  tables: Tables,
  offset: number,
): { unit: Unit; abbreviations: Map<number, Abbreviation> } {
  const version = readVersion(reader);
  const type = version >= 5 ? reader.byte() : UnitType.compile;
  if (type !== UnitType.compile && type !== UnitType.partial) {
    throw new Damaged(`unit type ${type} is not supported; build without -gsplit-dwarf and -fdebug-types-section`);
  }
  const [addressSize, abbreviationsAt] =
    version >= 5 ? [reader.byte(), reader.offset()] : [reader.offset(), reader.byte()].reverse();
  if (addressSize !== ADDRESS_SIZE) throw new Damaged('its addresses are not 32 bits wide');
  return {
    unit: { tables, offset, version, offsetSize: reader.offsetSize, baseAddress: 0 },
    abbreviations: readAbbreviations(reader.job.reader(tables['.debug_abbrev'], abbreviationsAt)),
  };
}

function readAbbreviations(reader: Reader): Map<number, Abbreviation> {
  const abbreviations = new Map<number, Abbreviation>();
  for (let code = reader.uleb(); code !== 0; code = reader.uleb()) {
    reader.job.spend(4);
    const abbreviation: Abbreviation = { tag: reader.uleb(), hasChildren: reader.byte() !== 0, fields: [] };
    for (;;) {
      reader.job.spend(1);
      const [attribute, form] = [reader.uleb(), reader.uleb()];
      if (attribute === 0 && form === 0) break;
      abbreviation.fields.push({ attribute, form, constant: form === Form.implicitConst ? reader.sleb() : undefined });
    }
    abbreviations.set(code, abbreviation);
  }
  return abbreviations;
}

function readEntries(reader: Reader, unit: Unit, abbreviations: Map<number, Abbreviation>): Entry[] {
  const entries: Entry[] = [];
  const open: Entry[] = [];
  do {
    const offset = reader.position;
    const code = reader.uleb();
    if (code === 0) {
      open.pop();
      continue;
    }
    const abbreviation = abbreviations.get(code);
    if (!abbreviation) throw new Damaged(`abbreviation ${code} is not defined`);
    if (entries.length === 0) readUnitAttributes(reader, abbreviation, unit);
    const entry = blankEntry(offset, abbreviation.tag, unit, open.length > 0 ? open[open.length - 1] : undefined);
    readEntry(reader, abbreviation, entry);
    entry.parent?.children.push(entry);
    entries.push(entry);
    if (abbreviation.hasChildren && open.push(entry) > DEEPEST_NESTING) throw new Damaged('it is nested too deeply');
  } while (open.length > 0 && !reader.atEnd);
  return entries;
}

/** Looks ahead at the unit's own entry, twice, as indexed values there may come before their bases. */
function readUnitAttributes(reader: Reader, abbreviation: Abbreviation, unit: Unit): void {
  const start = reader.position;
  for (let pass = 0; pass < 2; pass++) {
    reader.job.spend(ENTRY_STEPS + abbreviation.fields.length);
    for (const field of abbreviation.fields) {
      const { attribute } = field;
      const form = formOf(reader, field);
      const value = field.constant ?? readValue(reader, form, unit);
      if (attribute === Attribute.strOffsetsBase) unit.stringsBase = asNumber(value);
      else if (attribute === Attribute.addrBase) unit.addressesBase = asNumber(value);
      else if (attribute === Attribute.rnglistsBase) unit.rangesBase = asNumber(value);
      else if (attribute === Attribute.lowPc) unit.baseAddress = asNumber(value) ?? 0;
      else if (attribute === Attribute.stmtList) unit.lineTable = asNumber(value);
      else if (attribute === Attribute.compDir) unit.buildDirectory = asString(value);
    }
    reader.seek(start);
  }
}

function formOf(reader: Reader, { form }: Abbreviation['fields'][number]): number {
  return form === Form.indirect ? reader.uleb() : form;
}

/** All have the same properties, which V8 reads much sooner. */
// prettier-ignore
function blankEntry(offset: number, tag: number, unit: Unit, parent: Entry | undefined): Entry {
  return {
    offset, tag, unit, parent, children: [], name: undefined, type: undefined, origin: undefined, file: undefined,
    line: undefined, callFile: undefined, callLine: undefined, isDeclaration: undefined, size: undefined,
    count: undefined, bitSize: undefined, bitsFromStart: undefined, bitsFromTop: undefined, location: undefined,
    frameBase: undefined, code: undefined,
  };
}

function locationIn({ job }: Reader, value: Value, unit: Unit): Location | undefined {
  return value instanceof Uint8Array ? readLocation(job.reader(value), unit) : undefined;
}

function readEntry(reader: Reader, { fields }: Abbreviation, entry: Entry): void {
  const { unit } = entry;
  let start: number | undefined;
  let end: number | undefined;
  let length: number | undefined;
  reader.job.spend(ENTRY_STEPS + fields.length);
  for (let index = 0; index < fields.length; index++) {
    const { attribute, constant } = fields[index];
    const form = formOf(reader, fields[index]);
    const value = constant ?? readValue(reader, form, unit);
    const number = asNumber(value);
    switch (attribute) {
      case Attribute.name:
        entry.name = asString(value);
        break;
      case Attribute.declaration:
        entry.isDeclaration = number !== 0;
        break;
      case Attribute.location:
        entry.location = locationIn(reader, value, unit);
        break;
      case Attribute.memberLocation:
        entry.location = number === undefined ? locationIn(reader, value, unit) : { base: 'object', offset: number };
        break;
      case Attribute.frameBase:
        // DWARF 2 has no word for the CFA, so gcc spells it out in a location list.
        entry.frameBase = number === undefined ? locationIn(reader, value, unit) : { base: 'cfa', offset: 0 };
        break;
      case Attribute.bitOffset:
        entry.bitsFromTop = number;
        break;
      case Attribute.count:
      case Attribute.upperBound:
        // The bound of a variable-length array is a reference. That of an empty one is -1, which wraps to a count of 0.
        if (number === undefined || (form >= Form.refAddr && form <= Form.refUdata)) break;
        entry.count = (attribute === Attribute.count ? number : number + 1) >>> 0;
        break;
      case Attribute.lowPc:
        start = number;
        break;
      case Attribute.highPc:
        if (isAddressForm(form)) end = number;
        else length = number;
        break;
      case Attribute.ranges:
        if (number !== undefined) entry.code = readRanges(reader.job, unit, number, unit.baseAddress);
        break;
      default:
        if (number !== undefined && number >= 0) setNumber(entry, attribute, number);
    }
  }
  if (start !== undefined) entry.code ??= [{ start, end: end ?? start + (length ?? 0) }];
}

function setNumber(entry: Entry, attribute: number, number: number): void {
  if (attribute === Attribute.type) entry.type = number;
  else if (attribute === Attribute.declFile) entry.file = number;
  else if (attribute === Attribute.declLine) entry.line = number;
  else if (attribute === Attribute.byteSize) entry.size = number;
  else if (attribute === Attribute.abstractOrigin || attribute === Attribute.specification) entry.origin = number;
  else if (attribute === Attribute.callFile) entry.callFile = number;
  else if (attribute === Attribute.callLine) entry.callLine = number;
  else if (attribute === Attribute.bitSize) entry.bitSize = number;
  else if (attribute === Attribute.dataBitOffset) entry.bitsFromStart = number;
}
