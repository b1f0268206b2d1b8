// Starting a kernel as the Multiboot Specification 0.6.96 describes. Where it leaves a choice, this does as QEMU does.
import { InputError } from '../../base/errors.js';
import { hex } from '../../base/hex.js';
import { BASE_MEMORY_KB } from '../board.js';
import { MEGABYTE, type MultibootKernel } from '../config.js';
import { CR0_PE, CS, DS, ES, FS, GS, SS } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { commitSegment } from '../cpu/segmentation.js';
import { EAX, EBX, EIP, ESP, PAGE_SIZE } from '../layout.js';
import { availableRanges, bytesOfWords, memoryMap, type MemoryRange, ROM } from './memory-map.js';
import { usableExtendedMemory, wordsOfRange } from './memory-map.js';
import { readKernelImage } from './multiboot-image.js';

const LOADER_MAGIC = 0x2badb002;
const LOADER_NAME = 'repris';

const STACK = 0x6f08;
const MEMORY_MAP = 0x9000;
const INFO = 0x9500;
/** Where a model without `hasFullLoader` puts it. */
const LOW_COMMAND_LINE = 0xa000;
const GDT = ROM + 0x9000;
const MAX_COMMAND_LINE = 0x1000;
const MAP_ENTRY_SIZE = 20;
const MODULE_ENTRY_SIZE = 16;
/** The first hard disk, and no partition. */
const BOOT_DEVICE = 0x8000ffff;

/** The parts of the boot information: the flag that says that one is there, and the offset of its words. */
const PARTS = {
  memorySizes: [1 << 0, 4],
  bootDevice: [1 << 1, 12],
  commandLine: [1 << 2, 16],
  modules: [1 << 3, 20],
  memoryMap: [1 << 6, 44],
  loaderName: [1 << 9, 64],
} as const;
type Information = Partial<Record<keyof typeof PARTS, number[]>>;

const FLAT_CODE = { selector: 0x08, address: 0, low: 0xffff, high: 0x00cf9b00 };
const FLAT_DATA = { selector: 0x10, address: 0, low: 0xffff, high: 0x00cf9300 };
/** The null descriptor, those two, and 16-bit code and data. */
const DESCRIPTORS = [
  0,
  0,
  FLAT_CODE.low,
  FLAT_CODE.high,
  FLAT_DATA.low,
  FLAT_DATA.high,
  0xffff,
  0x9e00,
  0xffff,
  0x9200,
];

const pageAfter = (address: number): number => Math.ceil(address / PAGE_SIZE) * PAGE_SIZE;

function encode(text: string): Uint8Array {
  const bytes = new TextEncoder().encode(`${text}\0`);
  if (bytes.length > MAX_COMMAND_LINE)
    throw new InputError(`The kernel's command line is over ${MAX_COMMAND_LINE} bytes.`);
  return bytes;
}

function requireRam({ mmu }: Cpu, what: string, end: number): void {
  if (end > mmu.memory.size) throw new InputError(`${what} reaches ${hex(end)}, beyond RAM. Give it more with -m.`);
}

function describeMemory({ mmu }: Cpu, extendedSize: number, ranges: readonly MemoryRange[]): Information {
  const map = bytesOfWords(ranges.flatMap((range) => [MAP_ENTRY_SIZE, ...wordsOfRange(range)]));
  mmu.writePhysical(MEMORY_MAP, map);
  return { memorySizes: [BASE_MEMORY_KB, extendedSize / 1024], memoryMap: [map.length, MEMORY_MAP] };
}

function writeInformation({ mmu }: Cpu, information: Information): void {
  const words = [0];
  for (const [part, values] of Object.entries(information)) {
    const [flag, offset] = PARTS[part as keyof Information];
    words[0] |= flag;
    values.forEach((value, n) => (words[offset / 4 + n] = value));
  }
  mmu.writePhysical(INFO, bytesOfWords(words));
}

/** The pages after the kernel get the list of modules and all texts, and then each module starts a page. */
function loadAfterKernel(cpu: Cpu, kernel: MultibootKernel, list: number): Information {
  const { name = 'kernel', commandLine, modules = [] } = kernel;
  let end = list + modules.length * MODULE_ENTRY_SIZE;
  const append = (bytes: Uint8Array, address = end): number => {
    end = address + bytes.length;
    requireRam(cpu, `The kernel, with its ${modules.length > 0 ? 'modules' : 'command line'},`, end);
    cpu.mmu.writePhysical(address, bytes);
    return address;
  };
  const texts = modules.map((module) => append(encode(module.commandLine)));
  const [line, loaderName] = [`${name} ${commandLine}`, LOADER_NAME].map((text) => append(encode(text)));
  const entries = modules.flatMap(({ data }, n) => [append(data, pageAfter(end)), end, texts[n], 0]);
  cpu.mmu.writePhysical(list, bytesOfWords(entries));
  return { bootDevice: [BOOT_DEVICE], commandLine: [line], modules: [modules.length, list], loaderName: [loaderName] };
}

export function loadMultiboot(cpu: Cpu, kernel: MultibootKernel): void {
  const { mmu, system, words } = cpu;
  const { hasFullLoader } = cpu.model;
  const ramSize = mmu.memory.size;
  const { pieces, entry } = readKernelImage(kernel.elf, ramSize, hasFullLoader);
  const end = pieces.reduce((highest, { address, size }) => Math.max(highest, address + size), 0);
  requireRam(cpu, 'The kernel', end);
  if (hasFullLoader) {
    const memory = describeMemory(cpu, usableExtendedMemory(ramSize), memoryMap(ramSize));
    writeInformation(cpu, { ...memory, ...loadAfterKernel(cpu, kernel, pageAfter(end)) });
    mmu.writePhysical(GDT, bytesOfWords(DESCRIPTORS));
    system.gdt = { base: GDT, limit: 4 * DESCRIPTORS.length - 1 };
    words[ESP] = STACK;
  } else {
    const memory = describeMemory(cpu, ramSize - MEGABYTE, availableRanges(ramSize - MEGABYTE));
    mmu.writePhysical(LOW_COMMAND_LINE, encode(kernel.commandLine));
    writeInformation(cpu, { ...memory, commandLine: [LOW_COMMAND_LINE] });
  }
  for (const { address, bytes } of pieces) mmu.writePhysical(address, bytes);
  system.cr0 |= CR0_PE;
  commitSegment(cpu, CS, FLAT_CODE);
  for (const segment of [ES, SS, DS, FS, GS]) commitSegment(cpu, segment, FLAT_DATA);
  words[EAX] = LOADER_MAGIC;
  words[EBX] = INFO;
  words[EIP] = entry;
}
