// Whole stacks: a thread's kernel frames, and then those of the program that called the kernel or was interrupted.
import { hex } from '../base/hex.js';
import { visible } from '../base/text.js';
import { USER_RING } from '../emu/cpu/constants.js';
import { EBP, ESP, PAGE_SIZE } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import { type ProgramCode, walkProgramStack } from '../symbols/program-stack.js';
import type { Place } from '../symbols/symbols.js';
import { isUserAddress, toPhysical } from './addresses.js';
import type { KernelModel, KernelThread } from './kernel/model.js';
import { type Program, programIn } from './programs.js';
import { threadOnCpu } from './threads.js';

const WORD = 4;
const MOST_FRAMES = 16;
const RING_BITS = 3;
/** In words below the top of the kernel stack. The CPU pushes all but EBP, which each interrupt stub pushes first. */
const SavedAt = { ss: 1, esp: 2, cs: 4, eip: 5, ebp: 6 } as const;

/** Innermost first, each as `function (file:line)`. Without a thread, the stack that the CPU is on. */
export function wholeStack(model: KernelModel, thread?: KernelThread): string[] {
  return [...model.backtrace(thread), ...userFramesOf(model, thread)];
}

/** The user program's part alone. It is empty for a kernel thread, and for a process whose memory is gone. */
export function userFramesOf(model: KernelModel, thread?: KernelThread): string[] {
  const { machine, symbols } = model;
  const member = symbols.structLayout('thread')?.members.find(({ name }) => name === 'pagedir');
  // A thread that has just got the CPU is still in the address space of the one before.
  const directory = thread && member && machine.inspector.readWord(thread.page + member.offset);
  const isOnCpu = !thread || thread === model.onCpu;
  const places = directory
    ? userPlaces(machine, thread.page, toPhysical(directory))
    : isOnCpu
      ? userPlaces(machine)
      : [];
  return places.map(({ text }) => visible(text));
}

/** The same frames in parts. It needs no kernel symbols. By default they are those of the running process. */
export function userPlaces(machine: Machine, page = threadOnCpu(machine), cr3?: number): Place[] {
  const { inspector } = machine;
  const registers = userRegisters(machine, page);
  const readWord = (address: number): number | undefined =>
    address >= 0 && isUserAddress(address) ? inspector.readWord(address, cr3) : undefined;
  if (!registers || (readWord(registers.eip) ?? readWord(registers.esp)) === undefined) return [];
  const program = programIn(machine, cr3);
  const code = program ? codeOf(program) : { wordAt: readWord, functionStart: () => undefined };
  return walkProgramStack(code, registers, readWord, MOST_FRAMES).flatMap((address) => placesIn(program, address));
}

/** Code or a variable of the running process: `test_main (tests/open-missing.c:10)`, `buffer[3]`, or the bare address. */
export function describeUserAddress(machine: Machine, address: number): string {
  const program = programIn(machine);
  if (program?.symbols.functionAt(address)) return visible(program.symbols.describeCode(address));
  return visible(program?.symbols.variableAt(address)?.path ?? hex(address));
}

/** Where the thread with this page is, or will go on, in its program. Null if it has never been there. */
export function userRegisters(machine: Machine, page: number): { eip: number; esp: number; ebp: number } | null {
  const { cpu, inspector } = machine;
  if (cpu.ring === USER_RING && page === threadOnCpu(machine)) {
    return { eip: inspector.eip, esp: inspector.register(ESP), ebp: inspector.register(EBP) };
  }
  const saved = (slot: number): number => inspector.readWord(page + PAGE_SIZE - slot * WORD) ?? 0;
  const isUsersSelector = (word: number): boolean => (word & RING_BITS) === USER_RING && (word & 0xffff) <= 0xff;
  if (!isUsersSelector(saved(SavedAt.cs)) || !isUsersSelector(saved(SavedAt.ss))) return null;
  return { eip: saved(SavedAt.eip), esp: saved(SavedAt.esp), ebp: saved(SavedAt.ebp) };
}

function placesIn(program: Program | null, address: number): readonly Place[] {
  return program?.symbols.functionAt(address)
    ? program.symbols.placesAt(address)
    : [{ text: `user code at ${hex(address)}` }];
}

/** From the file, as a page of code may have been evicted. */
function codeOf({ symbols, sections }: Program): ProgramCode {
  return {
    functionStart: (address) => symbols.functionAt(address)?.start,
    wordAt(wanted) {
      const section = sections.find(({ address, size }) => wanted >= address && wanted < address + size);
      if (!section || !symbols.functionAt(wanted)) return undefined;
      const bytes = section.data.subarray(wanted - section.address).subarray(0, WORD);
      return bytes.reduceRight((word, byte) => word * 256 + byte, 0);
    },
  };
}
