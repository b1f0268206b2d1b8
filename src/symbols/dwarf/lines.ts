// .debug_line, a program for a small machine that puts out a row for each piece of code: section 6.2 of DWARF 5.
import type { Tables } from '../pack.js';
import { isAbsolute, namesFile, sourcePath } from '../paths.js';
import { Damaged, Job, type Reader } from '../reader.js';
import { byStart, type Span, spanAt } from '../spans.js';
import type { Unit } from './entries.js';
import { ADDRESS_SIZE, asNumber, asString, readValue, readVersion, type UnitContext } from './forms.js';

// prettier-ignore
const Op = {
  extended: 0, copy: 1, advancePc: 2, advanceLine: 3, setFile: 4, negateStmt: 6, constAddPc: 8, fixedAdvancePc: 9,
} as const;
const ExtendedOp = { endSequence: 1, setAddress: 2 } as const;
const Content = { path: 1, directoryIndex: 2 } as const;
const LAST_OPCODE = 255;

export interface SourceLine {
  file: string;
  line: number;
}

interface Row extends Span {
  file: string | undefined;
  /** 0 for code that belongs to no line. */
  line: number;
  isStatement: boolean;
}

interface Header {
  instructionSize: number;
  startsAsStatement: boolean;
  lineBase: number;
  lineRange: number;
  /** Of each standard opcode. The special ones follow. */
  argumentCounts: number[];
  files: (string | undefined)[];
}

interface FileEntry {
  path: string;
  directory: number;
}

export class LineTables {
  /** In address order. Lines that were left with no code of their own have an empty row. */
  private readonly rows: Row[];
  private readonly rowsWithCode: Row[];
  private readonly filesByTable = new Map<number | undefined, Header['files']>();

  constructor(tables: Tables, units: Unit[], code: Span[], problems: string[]) {
    const buildDirectories = new Map(units.map((unit) => [unit.lineTable, unit.buildDirectory]));
    const sequences: Row[][][] = [];
    new Job('.debug_line', problems).eachUnit(tables['.debug_line'], (reader, offset) => {
      const header = readHeader(reader, tables, offset, buildDirectories.get(offset));
      // The linker moves the rows of functions that it drops to address 0.
      sequences.push(runProgram(reader, header).filter((rows) => spanAt(code, rows[0].start)));
      this.filesByTable.set(offset, header.files);
    });
    this.rows = sequences.flat(2).sort(byStart);
    this.rowsWithCode = this.rows.filter((row) => row.end > row.start);
  }

  fileName(unit: Unit, file: number | undefined): string | undefined {
    return file === undefined ? undefined : this.filesByTable.get(unit.lineTable)?.[file];
  }

  lineAt(address: number): SourceLine | undefined {
    const row = spanAt(this.rowsWithCode, address);
    return row?.file && row.line > 0 ? { file: row.file, line: row.line } : undefined;
  }

  addressesOfLine(file: string, line: number): number[] {
    const addresses = new Set<number>();
    let reached: number | undefined;
    for (const row of this.rows) {
      if (row.line !== line || !namesFile(file, row.file)) continue;
      if (row.start !== reached && !row.isStatement) continue;
      if (row.start !== reached) addresses.add(row.start);
      reached = row.end;
    }
    return [...addresses];
  }
}

function readHeader(reader: Reader, tables: Tables, offset: number, buildDirectory: string | undefined): Header {
  const version = readVersion(reader);
  if (version >= 5) reader.skip(2); // The sizes of addresses and segment selectors.
  const header = reader.part(reader.offset());
  const instructionSize = header.byte();
  if (version >= 4) header.skip(1); // Operations in an instruction, for VLIW machines.
  const startsAsStatement = header.byte() !== 0;
  const lineBase = (header.byte() << 24) >> 24;
  const lineRange = header.byte();
  if (lineRange === 0) throw new Damaged('its line range is 0');
  const argumentCounts = [0, ...header.bytes(header.byte() - 1)];

  const unit = { tables, offset, version, offsetSize: reader.offsetSize };
  const [directories, entries] =
    version >= 5
      ? [readFileEntries(header, unit), readFileEntries(header, unit)]
      : [readOldFileEntries(header, false), readOldFileEntries(header, true)];
  const build = directories[0]?.path || buildDirectory;
  const files = entries.map(({ path, directory }) => {
    // Directory 0 is where the compiler ran.
    const full = directory === 0 || isAbsolute(path) ? path : `${directories[directory]?.path ?? '.'}/${path}`;
    reader.job.spend((full.length + (build?.length ?? 0)) / 16);
    return sourcePath(full, build) || undefined;
  });
  return { instructionSize, startsAsStatement, lineBase, lineRange, argumentCounts, files };
}

/** Before version 5 these lists count from 1. */
function readOldFileEntries(header: Reader, areFiles: boolean): FileEntry[] {
  const entries = [{ path: '', directory: 0 }];
  for (let path = header.string(); path !== ''; path = header.string()) {
    header.job.spend(4);
    const [directory] = areFiles ? [header.uleb(), header.uleb(), header.uleb()] : [0]; // Then its time and size.
    entries.push({ path, directory });
  }
  return entries;
}

function readFileEntries(header: Reader, unit: UnitContext): FileEntry[] {
  const format = Array.from({ length: header.byte() }, () => ({ content: header.uleb(), form: header.uleb() }));
  const count = header.uleb();
  header.job.spend(count * (4 + format.length));
  return Array.from({ length: count }, () => {
    const entry = { path: '', directory: 0 };
    for (const { content, form } of format) {
      const value = readValue(header, form, unit);
      if (content === Content.path) entry.path = asString(value) ?? '';
      if (content === Content.directoryIndex) entry.directory = asNumber(value) ?? 0;
    }
    return entry;
  });
}

/** The rows of each stretch of adjacent code. */
function runProgram(reader: Reader, header: Header): Row[][] {
  const { instructionSize, lineBase, lineRange, argumentCounts, files } = header;
  const firstSpecial = argumentCounts.length;
  const initial = { address: 0, file: 1, line: 1, isStatement: header.startsAsStatement };
  const sequences: Row[][] = [];
  let state = { ...initial };
  let rows: Row[] = [];
  const endRow = (): void => {
    if (rows.length > 0) rows[rows.length - 1].end = state.address;
  };
  const addRow = (): void => {
    reader.job.spend(2);
    endRow();
    const { address, file, line, isStatement } = state;
    rows.push({ start: address, end: address, file: files[file], line, isStatement });
  };
  const advance = (opcode: number): void => {
    state.address += Math.floor((opcode - firstSpecial) / lineRange) * instructionSize;
  };

  while (!reader.atEnd) {
    const opcode = reader.byte();
    if (opcode >= firstSpecial) {
      advance(opcode);
      state.line += lineBase + ((opcode - firstSpecial) % lineRange);
      addRow();
    } else if (opcode === Op.extended) {
      const operation = reader.part(reader.uleb());
      const extendedOpcode = operation.byte();
      if (extendedOpcode === ExtendedOp.setAddress) state.address = operation.unsigned(ADDRESS_SIZE);
      if (extendedOpcode !== ExtendedOp.endSequence) continue;
      endRow();
      if (rows.length > 0) sequences.push(rows);
      [state, rows] = [{ ...initial }, []];
    } else if (opcode === Op.copy) addRow();
    else if (opcode === Op.advancePc) state.address += reader.uleb() * instructionSize;
    else if (opcode === Op.advanceLine) state.line = (state.line + reader.sleb()) | 0;
    else if (opcode === Op.setFile) state.file = reader.uleb();
    else if (opcode === Op.negateStmt) state.isStatement = !state.isStatement;
    else if (opcode === Op.constAddPc) advance(LAST_OPCODE);
    else if (opcode === Op.fixedAdvancePc) state.address += reader.unsigned(2);
    else for (let argument = 0; argument < argumentCounts[opcode]; argument++) reader.uleb();
  }
  return sequences;
}
