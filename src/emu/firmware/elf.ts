// 32-bit little-endian i386 ELF files, as in the System V ABI: https://refspecs.linuxfoundation.org/elf/elf.pdf
import { InputError } from '../../base/errors.js';

export const SegmentType = { load: 1, note: 4 } as const;
export const SectionType = { none: 0, programBits: 1, symbolTable: 2, note: 7, noBits: 8 } as const;
export const SectionFlag = { write: 1, allocated: 2, code: 4, compressed: 0x800 } as const;

export interface ElfSegment {
  type: number;
  offset: number;
  virtualAddress: number;
  physicalAddress: number;
  fileSize: number;
  memorySize: number;
  flags: number;
}

export interface ElfSection {
  name: string;
  type: number;
  flags: number;
  address: number;
  /** A view into the file. Empty for a section that takes no room there, such as .bss. */
  data: Uint8Array;
  size: number;
  link: number;
}

export interface Elf {
  entry: number;
  /** To the end of the last thing that its headers speak of. */
  length: number;
  segments: ElfSegment[];
  sections: ElfSection[];
}

const MAGIC = [0x7f, 0x45, 0x4c, 0x46];
const CLASS_32_BIT = 1;
const CLASS_64_BIT = 2;
const LITTLE_ENDIAN = 1;
const MACHINE_I386 = 3;
const FILE_HEADER_SIZE = 52;
const SEGMENT_HEADER_SIZE = 32;
const SECTION_HEADER_SIZE = 40;
// Thousands of sections can point at one endless name.
const LONGEST_SECTION_NAME = 128;

export function isElf(bytes: Uint8Array): boolean {
  return MAGIC.every((byte, index) => bytes[index] === byte);
}

export function isElf64(bytes: Uint8Array): boolean {
  return isElf(bytes) && bytes[4] === CLASS_64_BIT;
}

/** Every segment and section that is returned lies inside `bytes`. Bytes after the file's end are ignored. */
export function parseElf(bytes: Uint8Array): Elf {
  if (!isElf(bytes)) throw new InputError('This is not an ELF file. Give the linked kernel, such as kernel.o.');
  slice(bytes, 0, FILE_HEADER_SIZE, 'header');
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const half = (offset: number): number => view.getUint16(offset, true);
  const word = (offset: number): number => view.getUint32(offset, true);
  if (bytes[4] !== CLASS_32_BIT || bytes[5] !== LITTLE_ENDIAN || half(18) !== MACHINE_I386) {
    throw new InputError('This ELF file is not for 32-bit x86. Build it with gcc -m32 and ld -m elf_i386.');
  }

  const segments = tableRows(bytes, word(28), half(42), half(44), SEGMENT_HEADER_SIZE, 'segment table').map((at) => ({
    type: word(at),
    offset: word(at + 4),
    virtualAddress: word(at + 8),
    physicalAddress: word(at + 12),
    fileSize: word(at + 16),
    memorySize: word(at + 20),
    flags: word(at + 24),
  }));
  segments.forEach((segment, index) => checkSegment(bytes, segment, index));

  const sections = tableRows(bytes, word(32), half(46), half(48), SECTION_HEADER_SIZE, 'section table').map(
    (at, index) => {
      const [type, size] = [word(at + 4), word(at + 20)];
      const inFile = type !== SectionType.none && type !== SectionType.noBits && size > 0;
      const data = inFile ? slice(bytes, word(at + 16), size, `section ${index}`) : bytes.subarray(0, 0);
      return { nameAt: word(at), type, flags: word(at + 8), address: word(at + 12), data, size, link: word(at + 24) };
    },
  );
  const namesIndex = half(50);
  if (sections.length > 0 && namesIndex >= sections.length) throw damaged('its table of section names is missing');
  const ends = [
    ...[word(28) + half(42) * half(44), word(32) + half(46) * half(48)],
    ...segments.map(({ offset, fileSize }) => offset + fileSize),
    ...sections.map(({ data }) => data.byteOffset - bytes.byteOffset + data.length),
  ];
  return {
    entry: word(24),
    length: ends.reduce((a, b) => Math.max(a, b), FILE_HEADER_SIZE),
    segments,
    sections: sections.map(({ nameAt, ...section }) => ({
      name: namesIndex === 0 ? '' : sectionName(sections[namesIndex].data, nameAt),
      ...section,
    })),
  };
}

function checkSegment(bytes: Uint8Array, segment: ElfSegment, index: number): void {
  if (segment.fileSize > 0) slice(bytes, segment.offset, segment.fileSize, `segment ${index}`);
  if (segment.type !== SegmentType.load) return;
  if (segment.fileSize > segment.memorySize) throw damaged(`segment ${index} is larger in the file than in memory`);
  if (Math.max(segment.virtualAddress, segment.physicalAddress) + segment.memorySize > 2 ** 32) {
    throw damaged(`segment ${index} reaches beyond 4 GB`);
  }
}

/** The file offset of each row. */
function tableRows(
  bytes: Uint8Array,
  start: number,
  rowSize: number,
  count: number,
  leastRowSize: number,
  what: string,
): number[] {
  if (count === 0) return [];
  if (rowSize < leastRowSize) throw damaged(`the rows of its ${what} are too short`);
  slice(bytes, start, rowSize * count, what);
  return Array.from({ length: count }, (_, index) => start + index * rowSize);
}

function sectionName(names: Uint8Array, start: number): string {
  if (start >= names.length) throw damaged('a section name lies outside the table of names');
  const text = names.subarray(start, start + LONGEST_SECTION_NAME);
  const end = text.indexOf(0);
  return String.fromCharCode(...(end < 0 ? text : text.subarray(0, end)));
}

function slice(bytes: Uint8Array, start: number, size: number, what: string): Uint8Array {
  if (start + size > bytes.length) throw damaged(`its ${what} reaches beyond the end of the file`);
  return bytes.subarray(start, start + size);
}

function damaged(reason: string): InputError {
  return new InputError(`This ELF file is damaged or cut short: ${reason}. Build or copy it again.`);
}
