// What a trace keeps of kernel.o. This runs on every recording, so it copies tables and parses none of them.
import { inflateSync } from 'node:zlib';
import { InputError } from '../base/errors.js';
import { type ElfSection, isElf, parseElf, SectionFlag, SectionType, SegmentType } from '../emu/firmware/elf.js';
import { crc32 } from '../base/crc32.js';

// Location lists are left out: they would add a sixth to the size, and only tell which register holds a variable.
const TABLE_NAMES = [
  '.symtab',
  '.strtab',
  '.debug_info',
  '.debug_abbrev',
  '.debug_line',
  '.debug_str',
  '.debug_line_str',
  '.debug_str_offsets',
  '.debug_addr',
  '.debug_ranges',
  '.debug_rnglists',
  '.debug_frame',
  '.eh_frame',
] as const;

export type TableName = (typeof TABLE_NAMES)[number];
export type Tables = Partial<Record<TableName, Uint8Array>>;

export interface PackedSection {
  name: string;
  address: number;
  size: number;
  /** ELF's sh_flags. */
  flags: number;
  /** Of the contents, for code and initial data. Together these are the kernel's fingerprint. */
  crc32?: number;
}

export const OMISSION_REASONS = {
  zstd: 'it is compressed with zstd; build with -gz=zlib or -gz=none',
  damaged: 'its compressed data is damaged or of an unknown kind',
  'too-large': 'it is too large',
} as const;
type OmissionReason = keyof typeof OMISSION_REASONS;

/** Part of the trace format. */
export interface PackedSymbols {
  /** The sections that take up memory. */
  sections: PackedSection[];
  /** The uncompressed bytes of the ELF sections with these names. */
  tables: Tables;
  /** Tables that the kernel has, but that were too large or could not be inflated. */
  omitted: TableName[];
  /** Of the first of those. Early traces do not say. */
  whyOmitted?: OmissionReason;
}

// Fifty times what a Pintos kernel needs.
const MOST_TABLE_BYTES = 16 << 20;
const MOST_SECTIONS = 4096;
const MOST_SEGMENTS = 256;
const LONGEST_NAME = 128;
const COMPRESSION_HEADER_SIZE = 12;
const COMPRESSION_ZLIB = 1;
const COMPRESSION_ZSTD = 2;
const SECTOR_SIZE = 512;
const PARTITION_START_FIELDS = [454, 470, 486, 502];

export function packSymbols(kernelObject: Uint8Array): PackedSymbols {
  const elf = parseElf(kernelObject);
  if (!elf.segments.some((segment) => segment.type === SegmentType.load)) {
    throw new InputError('This ELF file is not a linked program. Give the whole kernel, such as kernel.o.');
  }
  const tables: Tables = {};
  const omitted: TableName[] = [];
  let whyOmitted: OmissionReason | undefined;
  let room = MOST_TABLE_BYTES;
  for (const name of TABLE_NAMES) {
    const oldCompressedName = name.replace('.debug', '.zdebug');
    const section = elf.sections.find((each) => each.name === name || each.name === oldCompressedName);
    if (!section || section.data.length === 0) continue;
    const bytes = contents(section, room);
    if (typeof bytes === 'string') {
      omitted.push(name);
      whyOmitted ??= bytes;
    } else {
      tables[name] = bytes;
      room -= bytes.length;
    }
  }
  if (!tables['.symtab'] || !tables['.strtab']) {
    throw new InputError('This ELF file has no usable symbols. Give the unstripped kernel: kernel.o, not kernel.bin.');
  }

  const allocated = elf.sections.filter((section) => section.flags & SectionFlag.allocated && section.size > 0);
  const fileBytes = allocated.reduce((sum, section) => sum + section.data.length, 0);
  if (allocated.length > MOST_SECTIONS || fileBytes > kernelObject.length) {
    throw new InputError('This ELF file has too many sections, or they overlap. Build the kernel again.');
  }
  const sections = allocated.map(({ name, address, size, flags, type, data }): PackedSection => {
    // Makefiles strip notes and unwind tables from the image that boots.
    const isInEveryImage = type === SectionType.programBits && !name.startsWith('.eh_frame');
    return { name, address, size, flags, ...(isInEveryImage && { crc32: crc32(data) }) };
  });
  return { sections, tables, omitted, ...(whyOmitted && { whyOmitted }) };
}

function contents({ name, flags, data }: ElfSection, room: number): Uint8Array | OmissionReason {
  const isOldStyle = name.startsWith('.zdebug');
  if (!isOldStyle && !(flags & SectionFlag.compressed)) return data.length <= room ? data : 'too-large';
  if (!isOldStyle && data[0] !== COMPRESSION_ZLIB) return data[0] === COMPRESSION_ZSTD ? 'zstd' : 'damaged';
  try {
    return inflateSync(data.subarray(COMPRESSION_HEADER_SIZE), { maxOutputLength: room });
  } catch (error) {
    return error instanceof RangeError ? 'too-large' : 'damaged';
  }
}

/** Checks the shape of symbols from a trace, and drops what it does not know. The tables may still hold anything. */
export function validatePackedSymbols(value: unknown): PackedSymbols {
  const { sections, tables, omitted, whyOmitted } = fields(value, 'they are not a record');
  if (!Array.isArray(sections) || sections.length > MOST_SECTIONS) throw invalid('the list of sections is wrong');
  if (!Array.isArray(omitted)) throw invalid('the list of omitted tables is missing');
  const given = fields(tables, 'the tables are missing');
  const known: Tables = {};
  let room = MOST_TABLE_BYTES;
  for (const name of TABLE_NAMES) {
    const bytes = given[name];
    if (bytes === undefined) continue;
    if (!(bytes instanceof Uint8Array)) throw invalid(`${name} is not bytes`);
    if ((room -= bytes.length) < 0) throw invalid('they are too large');
    known[name] = bytes;
  }
  return {
    sections: Array.from(sections, validateSection),
    tables: known,
    omitted: TABLE_NAMES.filter((name) => omitted.includes(name)),
    ...(typeof whyOmitted === 'string' &&
      Object.hasOwn(OMISSION_REASONS, whyOmitted) && { whyOmitted: whyOmitted as OmissionReason }),
  };
}

function validateSection(value: unknown): PackedSection {
  const { name, address, size, flags, crc32 } = fields(value, 'a section is not a record');
  if (typeof name !== 'string' || name.length > LONGEST_NAME) throw invalid('a section has no proper name');
  const section = { name, address: uint32(address), size: uint32(size), flags: uint32(flags) };
  return crc32 === undefined ? section : { ...section, crc32: uint32(crc32) };
}

function fields(value: unknown, otherwise: string): Record<string, unknown> {
  if (typeof value !== 'object' || value === null) throw invalid(otherwise);
  return value as Record<string, unknown>;
}

function uint32(value: unknown): number {
  if (typeof value !== 'number' || value !== value >>> 0) throw invalid('a section has a field that is not 32 bits');
  return value;
}

function invalid(reason: string): InputError {
  return new InputError(`The symbols in this trace are damaged: ${reason}. Record the run again.`);
}

/**
 * Whether the kernel in `bootImage` has the very code, constants and initial data that the symbols were made for.
 * The kernel may be an ELF file or a flat image, and may start at byte 0, at sector 1 or where a partition does.
 */
export function symbolsMatchKernel(packed: PackedSymbols, bootImage: Uint8Array): boolean {
  return kernelContents(packed, bootImage) !== null;
}

/** What each section of such a kernel holds, for those that have a checksum. Null if the image has no such kernel. */
export function kernelContents({ sections }: PackedSymbols, bootImage: Uint8Array): (Uint8Array | undefined)[] | null {
  const fingerprint = sections.filter((section) => section.crc32 !== undefined);
  if (!fingerprint.some((section) => section.flags & SectionFlag.code)) return null;
  if (fingerprint.reduce((sum, section) => sum + section.size, 0) > bootImage.length) return null;
  const lowestAddress = Math.min(...fingerprint.map((section) => section.address));
  for (const start of kernelStarts(bootImage)) {
    const kernel = bootImage.subarray(start);
    const pieces = isElf(kernel) ? loadedPieces(kernel) : [{ address: lowestAddress, bytes: kernel }];
    const contentsOf = ({ address, size, crc32: expected }: PackedSection): Uint8Array | undefined => {
      const piece = pieces.find(
        (each) => address >= each.address && address + size <= each.address + each.bytes.length,
      );
      const bytes = piece?.bytes.subarray(address - piece.address).subarray(0, size);
      return bytes && expected !== undefined && crc32(bytes) === expected ? bytes : undefined;
    };
    const contents = sections.map(contentsOf);
    if (sections.every((section, n) => section.crc32 === undefined || contents[n])) return contents;
  }
  return null;
}

function kernelStarts(image: Uint8Array): number[] {
  if (isElf(image) || image.length < SECTOR_SIZE) return [0];
  const view = new DataView(image.buffer, image.byteOffset, SECTOR_SIZE);
  const sectors = new Set([1, ...PARTITION_START_FIELDS.map((field) => view.getUint32(field, true)), 0]);
  return [...sectors].map((sector) => sector * SECTOR_SIZE);
}

function loadedPieces(file: Uint8Array): { address: number; bytes: Uint8Array }[] {
  try {
    return parseElf(file)
      .segments.filter((segment) => segment.type === SegmentType.load)
      .slice(0, MOST_SEGMENTS)
      .map(({ virtualAddress, offset, fileSize }) => ({
        address: virtualAddress,
        bytes: file.subarray(offset, offset + fileSize),
      }));
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}
