// Processes, as far as they can be seen with no symbols.
import type { Inspector } from '../../emu/inspector.js';
import { PAGE_MASK, PAGE_SIZE } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import { PHYS_BASE, STOCK_THREAD, THREAD_DYING } from '../../pintos/kernel/layout.js';
import { runningThread } from '../../pintos/system-calls.js';
import type { Process } from './listener.js';

export function processAt(inspector: Inspector, thread: number): Process {
  const name = inspector.readString(thread + STOCK_THREAD.name, STOCK_THREAD.nameLength);
  return { thread, id: (inspector.readWord(thread) ?? 0) | 0, name: /^[ -~]+$/.test(name) ? name : 'a process' };
}

export function runningProcess(machine: Machine): Process {
  return processAt(machine.inspector, runningThread(machine));
}

/** Its page may have been wiped or reused since, and then the id has changed. */
export function hasDied(inspector: Inspector, { thread, id }: Process): boolean {
  const idNow = inspector.readWord(thread);
  return (
    idNow !== undefined && ((idNow | 0) !== id || inspector.readWord(thread + STOCK_THREAD.status) === THREAD_DYING)
  );
}

export function pageOf(address: number): number {
  return (address & ~PAGE_MASK) >>> 0;
}

/** Whether the running process could use this memory itself, right now. With no length, the address must be good. */
export function isUserMemory(inspector: Inspector, start: number, length: number, toWrite: boolean): boolean {
  const end = start + Math.max(length, 1);
  if (end > PHYS_BASE) return false;
  for (let page = pageOf(start); page < end; page += PAGE_SIZE) {
    const mapping = inspector.mapping(page);
    if (!mapping?.isUser || (toWrite && !mapping.isWritable)) return false;
  }
  return true;
}
