// What a kernel's file says about where it goes, as the Multiboot Specification 0.6.96 describes.
import { InputError, OtherMachine } from '../../base/errors.js';
import { type Elf, type ElfSegment, isElf, parseElf, SectionFlag, SectionType, SegmentType } from './elf.js';

const HEADER_MAGIC = 0x1badb002;
const HEADER_SEARCH_BYTES = 8192;
const HEADER_WORDS = 3;
const HEADER_WORDS_WITH_ADDRESSES = 8;
const HAS_ADDRESSES = 1 << 16;
const VERSION_2_MAGIC = 0xe85250d6;
const VERSION_2_SEARCH_BYTES = 32_768;

export interface KernelImage {
  /** `size` includes the zeros that follow the bytes. */
  pieces: { address: number; bytes: Uint8Array; size: number }[];
  entry: number;
}

function wordsAtStart(file: Uint8Array, length: number): Uint32Array {
  return new Uint32Array(Uint8Array.from(file.subarray(0, Math.min(length, file.length) & ~3)).buffer);
}

function findHeader(file: Uint8Array): { offset: number; fields: Uint32Array } | null {
  const words = wordsAtStart(file, HEADER_SEARCH_BYTES);
  for (let n = 0; n + HEADER_WORDS <= words.length; n++) {
    if (words[n] !== HEADER_MAGIC || (words[n] + words[n + 1] + words[n + 2]) >>> 0 !== 0) continue;
    return { offset: 4 * n, fields: words.subarray(n, n + HEADER_WORDS_WITH_ADDRESSES) };
  }
  return null;
}

/** Such a kernel can be loaded whatever the format of its file. */
export function hasAddressFields(file: Uint8Array): boolean {
  return ((findHeader(file)?.fields[1] ?? 0) & HAS_ADDRESSES) !== 0;
}

export function readKernelImage(file: Uint8Array, ramSize: number, usesAddressFields: boolean): KernelImage {
  const header = findHeader(file);
  if (header && usesAddressFields && hasAddressFields(file)) return imageByFields(file, header.offset, header.fields);
  const elf = parseElf(file);
  if (header) return imageOfElf(file, elf, ramSize);
  if (isElf(file) && wordsAtStart(file, VERSION_2_SEARCH_BYTES).includes(VERSION_2_MAGIC)) {
    throw new OtherMachine('The kernel has a Multiboot2 header, and repris loads only the first version of Multiboot.');
  }
  throw new InputError('The kernel has no Multiboot header in its first 8 kB. Boot it from a disk instead.');
}

function imageByFields(file: Uint8Array, headerOffset: number, fields: Uint32Array): KernelImage {
  const [headerAddress, address, loadEnd, zerosEnd, entry] = fields.subarray(HEADER_WORDS);
  const start = headerOffset - (headerAddress - address);
  const length = loadEnd === 0 ? file.length - start : loadEnd - address;
  const size = zerosEnd === 0 ? length : zerosEnd - address;
  const problems: [isWrong: boolean, what: string][] = [
    [fields.length < HEADER_WORDS_WITH_ADDRESSES, 'they are cut short'],
    [start < 0 || start > headerOffset, 'load_addr and header_addr do not fit where the header lies in the file'],
    [length < 0 || start + length > file.length, 'load_end_addr lies outside the file'],
    [size < length, 'bss_end_addr lies before the end of what is loaded'],
  ];
  const problem = problems.find(([isWrong]) => isWrong);
  if (problem) throw new InputError(`The address fields of the kernel's Multiboot header are wrong: ${problem[1]}.`);
  return { pieces: [{ address, bytes: file.subarray(start, start + length), size }], entry };
}

function imageOfElf(file: Uint8Array, elf: Elf, ramSize: number): KernelImage {
  const image: KernelImage = { pieces: [], entry: elf.entry };
  for (const segment of elf.segments) {
    const { type, offset, virtualAddress, physicalAddress: address, fileSize, memorySize: size } = segment;
    if (type !== SegmentType.load || size === 0) continue;
    if (address + size > ramSize && holdsOnlyNotes(elf, segment)) continue;
    image.pieces.push({ address, bytes: file.subarray(offset, offset + fileSize), size });
    // A kernel that is linked high starts before paging is on.
    if (elf.entry >= virtualAddress && elf.entry < virtualAddress + size) {
      image.entry = elf.entry - virtualAddress + address;
    }
  }
  return image;
}

/** Where the link script does not place a build id or a property note, ld puts it where a Linux program would lie. */
function holdsOnlyNotes({ sections, segments, entry }: Elf, { virtualAddress, memorySize }: ElfSegment): boolean {
  const isInside = (address: number): boolean => address >= virtualAddress && address < virtualAddress + memorySize;
  if (isInside(entry)) return false;
  if (sections.length === 0) {
    return segments.some((other) => other.type === SegmentType.note && isInside(other.virtualAddress));
  }
  return sections.every(
    ({ type, flags, address, size }) =>
      type === SectionType.note || !(flags & SectionFlag.allocated) || size === 0 || !isInside(address),
  );
}
