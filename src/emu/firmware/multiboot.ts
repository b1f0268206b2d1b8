// Starting an ELF kernel as the Multiboot Specification 0.6.96 describes.
import { BASE_MEMORY_KB, extendedMemoryKb } from '../board.js';
import { MEGABYTE, type MultibootKernel } from '../config.js';
import { CR0_PE, CS, DS, ES, FS, GS, SS } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { commitSegment } from '../cpu/segmentation.js';
import { InputError } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import { EAX, EBX, EIP } from '../layout.js';
import { parseElf } from './elf.js';

const HEADER_MAGIC = 0x1badb002;
const HEADER_SEARCH_BYTES = 8192;
const LOADER_MAGIC = 0x2badb002;
const SEGMENT_LOAD = 1;

const INFO = 0x9500;
const MEMORY_MAP = 0x9000;
const COMMAND_LINE = 0xa000;
const MAX_COMMAND_LINE = 0x1000;
const HAS_MEMORY_SIZES = 1 << 0;
const HAS_COMMAND_LINE = 1 << 2;
const HAS_MEMORY_MAP = 1 << 6;
const MAP_ENTRY_SIZE = 20;
const MAP_AVAILABLE = 1;

const FLAT_CODE = { selector: 0x08, address: 0, low: 0xffff, high: 0x00cf9b00 };
const FLAT_DATA = { selector: 0x10, address: 0, low: 0xffff, high: 0x00cf9300 };

function hasHeader(file: Uint8Array): boolean {
  const view = new DataView(file.buffer, file.byteOffset, Math.min(file.length, HEADER_SEARCH_BYTES));
  for (let offset = 0; offset + 12 <= view.byteLength; offset += 4) {
    const [magic, flags, checksum] = [0, 4, 8].map((field) => view.getInt32(offset + field, true));
    if (magic === HEADER_MAGIC && ((magic + flags + checksum) | 0) === 0) return true;
  }
  return false;
}

function bytesOf(words: number[]): Uint8Array {
  const view = new DataView(new ArrayBuffer(words.length * 4));
  words.forEach((word, n) => view.setUint32(n * 4, word, true));
  return new Uint8Array(view.buffer);
}

function writeBootInformation({ mmu }: Cpu, commandLine: string): void {
  const line = new TextEncoder().encode(`${commandLine}\0`);
  if (line.length > MAX_COMMAND_LINE)
    throw new InputError(`The kernel's command line is over ${MAX_COMMAND_LINE} bytes.`);
  const extendedKb = extendedMemoryKb(mmu.memory);
  const map = bytesOf([
    ...[MAP_ENTRY_SIZE, 0, 0, BASE_MEMORY_KB * 1024, 0, MAP_AVAILABLE],
    ...[MAP_ENTRY_SIZE, MEGABYTE, 0, extendedKb * 1024, 0, MAP_AVAILABLE],
  ]);
  const flags = HAS_MEMORY_SIZES | HAS_COMMAND_LINE | HAS_MEMORY_MAP;
  const noModulesOrSymbols = [0, 0, 0, 0, 0, 0];
  const info = [flags, BASE_MEMORY_KB, extendedKb, 0, COMMAND_LINE, ...noModulesOrSymbols, map.length, MEMORY_MAP];
  mmu.writePhysical(COMMAND_LINE, line);
  mmu.writePhysical(MEMORY_MAP, map);
  mmu.writePhysical(INFO, bytesOf(info));
}

export function loadMultiboot(cpu: Cpu, { elf: file, commandLine }: MultibootKernel): void {
  const elf = parseElf(file);
  if (!hasHeader(file)) {
    throw new InputError('The kernel has no Multiboot header in its first 8 kB. Boot it from a disk instead.');
  }
  writeBootInformation(cpu, commandLine);
  let entry = elf.entry;
  for (const { type, offset, virtualAddress, physicalAddress, fileSize, memorySize } of elf.segments) {
    if (type !== SEGMENT_LOAD || memorySize === 0) continue;
    if (physicalAddress + memorySize > cpu.mmu.memory.size) {
      throw new InputError(
        `The kernel reaches ${hex(physicalAddress + memorySize)}, beyond RAM. Give it more with -m.`,
      );
    }
    cpu.mmu.writePhysical(physicalAddress, file.subarray(offset, offset + fileSize));
    // A kernel that is linked high starts before paging is on.
    if (elf.entry >= virtualAddress && elf.entry < virtualAddress + memorySize) {
      entry = elf.entry - virtualAddress + physicalAddress;
    }
  }
  cpu.system.cr0 |= CR0_PE;
  commitSegment(cpu, CS, FLAT_CODE);
  for (const segment of [ES, SS, DS, FS, GS]) commitSegment(cpu, segment, FLAT_DATA);
  cpu.words[EAX] = LOADER_MAGIC;
  cpu.words[EBX] = INFO;
  cpu.words[EIP] = entry;
}
