// What Pintos's own code and tests are like, as far as it takes to explain a failure.
import type { Inspector } from '../emu/inspector.js';
import { hex } from '../base/hex.js';
import type { Symbols } from '../symbols/symbols.js';
import { isUserAddress, USER_MEMORY } from './addresses.js';

const WORD = 4;
/** As many as fit on a page. */
const MOST_ARGUMENTS = 1024;
/** `pusha` writes this far below the stack pointer. */
const LONGEST_PUSH = 32;
const LARGEST_STACK = 8 << 20;

export const DEFAULT_PRIORITY = 31;
export const HIGHEST_PRIORITY = 63;
/** The functions by which a test gives up. */
export const TEST_FAILS = ['fail', 'fail_lock'];

/** The scheduler that computes priorities by itself, and donates none. */
export function usesAdvancedScheduler(symbols: Symbols, inspector: Inspector): boolean {
  const flag = symbols.addressOf('thread_mlfqs');
  return flag !== undefined && inspector.readAvailable(flag, 1)[0] === 1;
}

export function isFileSystemFile(file: string): boolean {
  return /(^|\/)filesys\/|(^|\/)(disk|ide|block|partition)\.c$/.test(file);
}

/** Code that only passes things on: the libraries of the kernel and of programs, interrupt stubs, the switch. */
export function isPlumbingFile(file: string): boolean {
  return /(^|\/)lib(\/|\.c$)|\.S$|(^|\/)(interrupt|malloc|palloc|input|intq|serial|vga|console|debug)\.c$|(^|\/)(vaddr|pte|io)\.h$/.test(
    file,
  );
}

/** With the 64-bit division that formats numbers. */
export function isPrintingFile(file: string): boolean {
  return /(^|\/)(stdio|format|console|arithmetic)\.c$/.test(file);
}

/** It reads the headers round the blocks, and the blocks that are free. */
export function isAllocatorFile(file: string): boolean {
  return /(^|\/)[mp]alloc\.c$/.test(file);
}

/** What follows the place in a panic's message. */
export function panicWordsIn(message: string): string {
  return /\(\): (.*)/.exec(message)?.[1] ?? '';
}

/** Locks and semaphores are the student's own code only in the project on threads. */
export function isSynchronisationFile(file: string): boolean {
  return /(^|\/)synch\.c$/.test(file);
}

/** `thread_exit`, and what students wrap it in. */
export function isExitFunction(name: string): boolean {
  return /exit|^kill|terminate/.test(name);
}

/** Linköping's Makefile takes such lines out before the checker reads the output. */
export function isDebugLine(line: string): boolean {
  return line.startsWith('# ');
}

export function isTestFile(file: string): boolean {
  return /(^|\/)tests\//.test(file);
}

/** As against a test that runs in the kernel. */
export function isKernelFile(file: string): boolean {
  return /(^|\/)(threads|devices|userprog|vm|filesys|lib)\//.test(file) && !isTestFile(file);
}

/** Whether a test says in this line that it should not have got so far. */
export function expectsKill(line: string): boolean {
  return /should have (called exit|exited|died|been killed)/.test(line);
}

export function isAssertion(panicMessage: string): boolean {
  return /assertion .* failed/.test(panicMessage);
}

/** The status, if this is the line that is printed as a process ends. */
export function exitStatusIn(line: string): number | undefined {
  const status = /^.+: exit\((-?\d+)\)$/.exec(line)?.[1];
  return status === undefined ? undefined : Number(status);
}

/** Whether a kernel with virtual memory is to grow the stack for this access. */
export function isStackAccess(address: number, stackPointer: number): boolean {
  return isUserAddress(address) && address >= Math.max(stackPointer - LONGEST_PUSH, USER_MEMORY.end - LARGEST_STACK);
}

/** The first word of a new process's stack that is not as `main` needs it. Undefined also if the stack is not mapped. */
export function flawOfArguments(inspector: Inspector, esp: number): { address: number; text: string } | undefined {
  const [argc, argv] = [1, 2].map((slot) => inspector.readWord(esp + slot * WORD));
  const isOnStack = (pointer: number): boolean => pointer > esp && isUserAddress(pointer);
  if (!isUserAddress(esp + 3 * WORD - 1)) {
    return { address: esp, text: `esp is ${hex(esp)}, which leaves no room for a return address, argc and argv` };
  }
  if (argc === undefined || argv === undefined) return undefined;
  if (argc === 0 || argc > MOST_ARGUMENTS) return { address: esp + WORD, text: `argc, at esp+4, is ${hex(argc)}` };
  if (!isOnStack(argv)) return { address: esp + 2 * WORD, text: `argv, at esp+8, is ${hex(argv)}` };
  for (let index = 0; index <= argc; index++) {
    const address = argv + index * WORD;
    const pointer = inspector.readWord(address) ?? 0;
    if (index < argc ? !isOnStack(pointer) : pointer !== 0) {
      return { address, text: `argv[${index}] is ${hex(pointer)} where argc is ${argc}` };
    }
  }
  return undefined;
}

/** A line by which a program shows the arguments that it got. */
export function isAboutArguments(line: string): boolean {
  return /\barg[cv]\b/.test(line);
}
