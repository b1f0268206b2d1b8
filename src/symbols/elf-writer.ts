// Writes ELF files for a debugger to read: https://refspecs.linuxfoundation.org/elf/elf.pdf
import { SectionFlag, SectionType, SegmentType } from '../emu/firmware/elf.js';
import type { PackedSymbols } from './pack.js';

export interface SectionToWrite {
  name: string;
  /** Without it, the section takes no room in the file, and has `size`. */
  data?: Uint8Array;
  size?: number;
  address?: number;
  flags?: number;
}

const HeaderSize = { file: 52, segment: 32, section: 40 } as const;
const IDENTITY = '\x7fELF\x01\x01\x01'.padEnd(16, '\0');
const [EXECUTABLE, I386, VERSION, STRING_TABLE, ANY_ACCESS] = [2, 3, 1, 3, 7];
const Entry = { size: 16, value: 4, info: 12, section: 14 } as const;
const FIRST_RESERVED_SECTION = 0xff00;
const ABSOLUTE_SECTION = 0xfff1;
const BINDING_SHIFT = 4;

export function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  values.forEach((value, n) => bytes.writeUInt32LE(value >>> 0, 4 * n));
  return bytes;
}

/** Each section that takes up memory is a segment too, in the same order. */
export function writeElf(given: readonly SectionToWrite[]): Uint8Array {
  const names = ['', ...given.map(({ name }) => name), '.shstrtab'];
  const sections: SectionToWrite[] = [
    ...given,
    { name: '.shstrtab', data: Buffer.from(`${names.join('\0')}\0`, 'latin1') },
  ];
  const loaded = sections.filter(({ flags = 0 }) => flags & SectionFlag.allocated).length;
  let offset = HeaderSize.file + loaded * HeaderSize.segment;
  let nameOffset = 1;
  const [segmentTable, sectionTable]: Buffer[][] = [[], [Buffer.alloc(HeaderSize.section)]];
  for (const { name, data, size = data!.length, address = 0, flags = 0 } of sections) {
    const isSymbols = name === '.symtab';
    const plainType = data ? SectionType.programBits : SectionType.noBits;
    const type = isSymbols ? SectionType.symbolTable : name.endsWith('strtab') ? STRING_TABLE : plainType;
    const [link, locals, entrySize] = isSymbols ? [names.indexOf('.strtab'), localsIn(data!), Entry.size] : [0, 0, 0];
    sectionTable.push(words(nameOffset, type, flags, address, offset, size, link, locals, 1, entrySize));
    if (flags & SectionFlag.allocated) {
      segmentTable.push(words(SegmentType.load, offset, address, address, data?.length ?? 0, size, ANY_ACCESS, 1));
    }
    offset += data?.length ?? 0;
    nameOffset += name.length + 1;
  }
  const pair = (low: number, high: number): number => low | (high << 16);
  return Buffer.concat([
    Buffer.from(IDENTITY, 'latin1'),
    words(pair(EXECUTABLE, I386), VERSION, 0, HeaderSize.file, offset, 0, pair(HeaderSize.file, HeaderSize.segment)),
    words(pair(loaded, HeaderSize.section), pair(names.length, names.length - 1)),
    ...segmentTable,
    ...sections.flatMap(({ data }) => data ?? []),
    ...sectionTable,
  ]);
}

function localsIn(table: Uint8Array): number {
  let count = 0;
  while (table[count * Entry.size + Entry.info] >> BINDING_SHIFT === 0 && count * Entry.size < table.length) count++;
  return count;
}

/** A kernel.o from what a trace keeps of it. `contents` are those of the sections, where they are known. */
export function unpackSymbols(
  { sections, tables }: PackedSymbols,
  contents: readonly (Uint8Array | undefined)[],
): Uint8Array {
  const { '.symtab': symbols = new Uint8Array(0), '.eh_frame': frameRules, ...others } = tables;
  const loaded = sections.map(({ name, address, size, flags }, n) => ({
    ...{ name: name.replace(/[^\w.]|gdb_scripts/g, '_'), address, size },
    flags: flags & (SectionFlag.write | SectionFlag.allocated | SectionFlag.code),
    data: name === '.eh_frame' && frameRules?.length === size ? frameRules : contents[n],
  }));
  // The sections have new numbers, as the empty ones were left out.
  const table = Buffer.from(symbols.subarray(0, symbols.length - (symbols.length % Entry.size)));
  for (let entry = 0; entry < table.length; entry += Entry.size) {
    const [value, section] = [table.readUInt32LE(entry + Entry.value), table.readUInt16LE(entry + Entry.section)];
    if (section === 0 || section >= FIRST_RESERVED_SECTION) continue;
    const index = sections.findLastIndex(({ address, size }) => address <= value && value <= address + size);
    table.writeUInt16LE(index < 0 ? ABSOLUTE_SECTION : index + 1, entry + Entry.section);
  }
  const unloaded = Object.entries({ '.symtab': table, ...others }).map(([name, data]) => ({ name, data }));
  return writeElf([...loaded, ...unloaded]);
}
