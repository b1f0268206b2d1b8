// Entering interrupt and exception handlers (Intel manual, volume 3, chapter 6).
import { NotEmulated } from '../../base/errors.js';
import { EIP, SYSTEM_FLAGS } from '../layout.js';
import type { InterruptSource } from '../observers.js';
import {
  AC,
  CS,
  DIVIDE_ERROR,
  DOUBLE_FAULT,
  GENERAL_PROTECTION,
  IF,
  INVALID_TSS,
  NOT_PRESENT,
  NT,
  PAGE_FAULT,
  TF,
} from './constants.js';
import type { Cpu } from './cpu.js';
import {
  gateOffset,
  INTERRUPT_GATE_16,
  PRESENT,
  privilegeOf,
  TASK_GATE,
  TRAP_GATE_16,
  TYPE_32_BIT,
  typeOf,
} from './descriptors.js';
import { Fault, protectionFault } from './fault.js';
import { enterFlatGate } from './flat-gates.js';
import { SUPERVISOR } from './mmu.js';
import {
  acceptCode,
  commitCode,
  loadRealSegment,
  pushAll,
  pushOnInnerStack,
  requireDescriptor,
  ringBehindGate,
} from './segmentation.js';

// Bits of an error code that names a selector.
const ERROR_EXTERNAL = 1;
export const ERROR_IN_IDT = 2;

/** One link in the chain that led to a triple fault. */
export interface FaultRecord {
  vector: number;
  errorCode: number | null;
  /** The address of a page fault. */
  address: number | null;
}

/** The CPU gave up: it faulted while it entered the double fault handler. */
export class TripleFault {
  constructor(readonly chain: FaultRecord[]) {}
}

/** Enters a handler, or throws the fault of trying, with no register changed. */
export function enterHandler(cpu: Cpu, vector: number, source: InterruptSource, errorCode: number | null): void {
  const { observers } = cpu;
  if (observers.on.interrupt) {
    observers.sightings++;
    observers.on.interrupt(vector, source, errorCode);
  }
  if (!cpu.isProtected) enterInRealMode(cpu, vector);
  else if (!(cpu.takesShortcuts && cpu.isFlat && enterFlatGate(cpu, vector, source === 'software', errorCode))) {
    enterThroughGate(cpu, vector, source, errorCode);
  }
  cpu.isHalted = false;
  cpu.trapsAfterInstruction = false;
}

/** Enters the handler of an exception or a hardware interrupt, or of what goes wrong on the way there. */
export function deliver(cpu: Cpu, event: Fault, eventSource: InterruptSource): void {
  let source = eventSource;
  let current = event;
  let chain: Fault[] | undefined;
  for (;;) {
    const isException = source === 'exception';
    if (isException && current.vector === PAGE_FAULT) cpu.system.cr2 = current.address;
    try {
      return enterHandler(cpu, current.vector, source, current.errorCode);
    } catch (thrown) {
      if (!(thrown instanceof Fault)) throw thrown;
      chain ??= [event];
      chain.push(thrown);
      if (thrown.vector === PAGE_FAULT) cpu.system.cr2 = thrown.address;
      if (isException && current.vector === DOUBLE_FAULT) throw new TripleFault(chain.map(recordOf));
      if (isException && makesDoubleFault(current.vector, thrown.vector)) {
        current = new Fault(DOUBLE_FAULT, 0);
        chain.push(current);
      } else {
        current =
          thrown.vector === PAGE_FAULT ? thrown : new Fault(thrown.vector, (thrown.errorCode ?? 0) | ERROR_EXTERNAL);
      }
      source = 'exception';
    }
  }
}

function recordOf({ vector, errorCode, address }: Fault): FaultRecord {
  return { vector, errorCode, address: vector === PAGE_FAULT && errorCode !== null ? address >>> 0 : null };
}

function isContributory(vector: number): boolean {
  return vector === DIVIDE_ERROR || (vector >= INVALID_TSS && vector <= GENERAL_PROTECTION);
}

function makesDoubleFault(first: number, second: number): boolean {
  return first === PAGE_FAULT || (isContributory(first) && isContributory(second));
}

function enterInRealMode(cpu: Cpu, vector: number): void {
  const { idt } = cpu.system;
  if (vector * 4 + 3 > idt.limit) throw protectionFault();
  const target = cpu.mmu.read((idt.base + vector * 4) | 0, 4, SUPERVISOR);
  pushAll(cpu, 2, [cpu.eflags, cpu.selector(CS), cpu.words[EIP]]);
  loadRealSegment(cpu, CS, target >>> 16);
  cpu.words[EIP] = target & 0xffff;
  cpu.words[SYSTEM_FLAGS] &= ~(IF | TF | AC);
}

function enterThroughGate(cpu: Cpu, vector: number, source: InterruptSource, errorCode: number | null): void {
  const { idt } = cpu.system;
  const gateError = vector * 8 + ERROR_IN_IDT;
  if (vector * 8 + 7 > idt.limit) throw protectionFault(gateError);
  const low = cpu.mmu.read((idt.base + vector * 8) | 0, 4, SUPERVISOR);
  const high = cpu.mmu.read((idt.base + vector * 8 + 4) | 0, 4, SUPERVISOR);
  const type = typeOf(high);
  const kind = type & ~TYPE_32_BIT;
  if (kind !== INTERRUPT_GATE_16 && kind !== TRAP_GATE_16 && type !== TASK_GATE) throw protectionFault(gateError);
  if (source === 'software' && privilegeOf(high) < cpu.ring) throw protectionFault(gateError);
  if (!(high & PRESENT)) throw new Fault(NOT_PRESENT, gateError);
  if (type === TASK_GATE) throw new NotEmulated('a hardware task switch (a task gate in the IDT)');

  const code = requireDescriptor(cpu, low >>> 16);
  const ring = ringBehindGate(cpu, code);
  const eip = gateOffset(low, high);
  acceptCode(cpu, code, ring, eip);

  const size = type & TYPE_32_BIT ? 4 : 2;
  const frame = [cpu.eflags, cpu.selector(CS), cpu.words[EIP]];
  if (errorCode !== null) frame.push(errorCode);
  if (ring < cpu.ring) pushOnInnerStack(cpu, ring, size, frame);
  else pushAll(cpu, size, frame);
  commitCode(cpu, code, ring, eip);
  cpu.words[SYSTEM_FLAGS] &= ~(TF | NT | (kind === INTERRUPT_GATE_16 ? IF : 0));
}
