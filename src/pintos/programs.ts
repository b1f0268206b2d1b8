// The user programs on a machine's disks, and which of them a process runs. No disk is searched until someone asks.
import { InputError } from '../base/errors.js';
import { type MachineConfig, SECTOR_SIZE } from '../emu/config.js';
import { type ElfSection, isElf, parseElf, SectionFlag } from '../emu/firmware/elf.js';
import { PAGE_SIZE } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import { packSymbols } from '../symbols/pack.js';
import { Symbols } from '../symbols/symbols.js';
import { isUserAddress, pageOf } from './addresses.js';

export interface Program {
  file: Uint8Array;
  symbols: Symbols;
  /** Its code and constants, which are the same in every process that runs it. */
  sections: ElfSection[];
}

const MOST_PROGRAMS = 256;
const ELF_FIRST_BYTE = 0x7f;
const known = new WeakMap<MachineConfig['disks'], Program[]>();

/** Those that have symbols, in the order of the disks. */
export function programsOf({ config: { disks } }: Machine): readonly Program[] {
  if (!known.has(disks)) known.set(disks, programsOn(disks));
  return known.get(disks)!;
}

/** The program whose code the address space holds, in all of its pages that are in memory. Null if none has symbols. */
export function programIn(machine: Machine, cr3?: number): Program | null {
  const { inspector } = machine;
  const isLoaded = ({ sections }: Program): boolean => {
    let hasCode = false;
    for (const { address, data, flags } of sections) {
      for (let start = address; start < address + data.length; start = pageOf(start) + PAGE_SIZE) {
        const inFile = data.subarray(start - address, pageOf(start) + PAGE_SIZE - address);
        const inMemory = inspector.readAvailable(start, inFile.length, cr3);
        if (inMemory.length === 0) continue;
        if (Buffer.compare(inMemory, inFile) !== 0) return false;
        hasCode ||= (flags & SectionFlag.code) !== 0;
      }
    }
    return hasCode;
  };
  return programsOf(machine).find(isLoaded) ?? null;
}

/** A file starts at a sector on both kinds of scratch disk, and in a file system. One in pieces will match no process. */
function programsOn(disks: MachineConfig['disks']): Program[] {
  const programs: Program[] = [];
  let files = 0;
  for (const disk of disks) {
    for (let start = 0; disk && start < disk.length && files < MOST_PROGRAMS; start += SECTOR_SIZE) {
      if (disk[start] !== ELF_FIRST_BYTE || !isElf(disk.subarray(start))) continue;
      files++;
      const program = readProgram(disk.subarray(start));
      if (program) programs.push(program);
    }
  }
  return programs;
}

/** `rest` is the disk from the file's start on. */
function readProgram(rest: Uint8Array): Program | null {
  try {
    const elf = parseElf(rest);
    const file = rest.subarray(0, elf.length);
    const sections = elf.sections.filter(
      ({ flags }) => (flags & (SectionFlag.allocated | SectionFlag.write)) === SectionFlag.allocated,
    );
    const isUsers = sections.every(({ address, size }) => isUserAddress(address + size));
    return isUsers ? { file, symbols: new Symbols(packSymbols(file)), sections } : null;
  } catch (error) {
    if (error instanceof InputError) return null;
    throw error;
  }
}
