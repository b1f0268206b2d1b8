// Threads and processes, as far as they can be seen with no symbols. A thread goes by the page of its kernel stack.
import { hex } from '../base/hex.js';
import type { Inspector } from '../emu/inspector.js';
import { EBP, EBX, EDI, ESI, ESP, PAGE_MASK } from '../emu/layout.js';
import type { Machine } from '../emu/machine.js';
import type { Symbols } from '../symbols/symbols.js';
import { pageOf } from './addresses.js';
import { IDLE_THREAD, STOCK_THREAD, THREAD_DYING, threadLayout } from './kernel/layout.js';
import type { SavedRegisters } from './kernel/state.js';

const MOST_THREAD_ID = 1 << 20;
const PRINTABLE = /^[ -~]+$/;

export interface Process {
  /** The page of its kernel stack. A later process may get the same one. */
  thread: number;
  /** Its thread id. */
  id: number;
  name: string;
}

export function threadOnCpu(machine: Machine): number {
  return pageOf(machine.inspector.kernelStackAddress);
}

/** Those of the CPU that a switch of threads keeps. */
export function registersOf({ inspector }: Machine): SavedRegisters {
  return {
    eip: inspector.eip,
    esp: inspector.register(ESP),
    ebp: inspector.register(EBP),
    ebx: inspector.register(EBX),
    esi: inspector.register(ESI),
    edi: inspector.register(EDI),
  };
}

/** Whether a thread's status is kept at this address, if its page is a thread's at all. */
export function isThreadStatus(address: number): boolean {
  return (address & PAGE_MASK) === STOCK_THREAD.status;
}

function nameAt(inspector: Inspector, thread: number): string {
  return inspector.readString(thread + STOCK_THREAD.name, STOCK_THREAD.nameLength);
}

export function processAt(inspector: Inspector, thread: number): Process {
  const name = nameAt(inspector, thread);
  return { thread, id: (inspector.readWord(thread) ?? 0) | 0, name: PRINTABLE.test(name) ? name : 'a process' };
}

export function runningProcess(machine: Machine): Process {
  return processAt(machine.inspector, threadOnCpu(machine));
}

export function isIdleOnCpu(machine: Machine): boolean {
  return nameAt(machine.inspector, threadOnCpu(machine)) === IDLE_THREAD;
}

/** Its page may have been wiped or reused since, and then the id has changed. */
export function hasDied(inspector: Inspector, { thread, id }: Process): boolean {
  const idNow = inspector.readWord(thread);
  return (
    idNow !== undefined && ((idNow | 0) !== id || inspector.readWord(thread + STOCK_THREAD.status) === THREAD_DYING)
  );
}

export function describeProcess({ name, id }: Pick<Process, 'name' | 'id'>): string {
  return `${name} (tid ${id})`;
}

/** The name and id in a Pintos thread's page, or the page's address in another kernel. */
export function threadLabel({ inspector }: Machine, page: number, symbols: Symbols | null): string {
  const layout = symbols ? threadLayout(symbols) : STOCK_THREAD;
  const [id, name] = [
    inspector.readWord(page + layout.tid) ?? 0,
    inspector.readString(page + layout.name, layout.nameLength),
  ];
  return id < MOST_THREAD_ID && PRINTABLE.test(name) ? describeProcess({ name, id }) : `the thread at ${hex(page)}`;
}
