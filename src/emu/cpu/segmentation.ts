// Loading segment registers, with the checks of the Intel manual, volume 3, chapter 5.
import { EIP, ESP, SELECTORS } from '../layout.js';
import { CS, GENERAL_PROTECTION, INVALID_TSS, NOT_PRESENT, SS, STACK_FAULT } from './constants.js';
import { type Cpu, isWithinLimit, LDTR, TR } from './cpu.js';
import {
  ACCESSED,
  ATTRIBUTES,
  BIG,
  descriptorBase,
  descriptorLimit,
  errorCodeOf,
  isCode,
  isConformingCode,
  isNull,
  isReadable,
  isWritableData,
  NOT_SYSTEM,
  PRESENT,
  privilegeOf,
  Segment,
  SELECTOR_IN_LDT,
  SELECTOR_RPL,
  TYPE_32_BIT,
  typeOf,
} from './descriptors.js';
import { Fault, protectionFault } from './fault.js';
import { SUPERVISOR } from './mmu.js';

export interface Descriptor {
  selector: number;
  address: number;
  low: number;
  high: number;
}

/** Null if the selector lies beyond its table. */
export function findDescriptor(cpu: Cpu, selector: number): Descriptor | null {
  const table = selector & SELECTOR_IN_LDT ? cpu.segments[LDTR] : cpu.system.gdt;
  if ((selector | 7) > table.limit >>> 0) return null;
  const address = (table.base + (selector & ~7)) | 0;
  const low = cpu.mmu.read(address, 4, SUPERVISOR);
  return { selector, address, low, high: cpu.mmu.read((address + 4) | 0, 4, SUPERVISOR) };
}

export function requireDescriptor(cpu: Cpu, selector: number, vector = GENERAL_PROTECTION): Descriptor {
  const descriptor = isNull(selector) ? null : findDescriptor(cpu, selector);
  if (!descriptor) throw new Fault(vector, errorCodeOf(selector));
  return descriptor;
}

export function requirePresent({ selector, high }: Descriptor, vector = NOT_PRESENT): void {
  if (!(high & PRESENT)) throw new Fault(vector, errorCodeOf(selector));
}

/** Sets bits in the upper word only if they are clear: a boot GDT may lie in read-only text. */
export function setDescriptorBits(cpu: Cpu, descriptor: Descriptor, bits: number): void {
  if ((descriptor.high & bits) === bits) return;
  descriptor.high |= bits;
  cpu.mmu.write((descriptor.address + 5) | 0, 1, descriptor.high >> 8, SUPERVISOR);
}

/** The last check on a code or data descriptor, and the last thing that can fault before `commitSegment`. */
function accept(cpu: Cpu, descriptor: Descriptor, absentVector = NOT_PRESENT): Descriptor {
  requirePresent(descriptor, absentVector);
  setDescriptorBits(cpu, descriptor, ACCESSED);
  return descriptor;
}

export function commitSegment(cpu: Cpu, index: number, { selector, low, high }: Descriptor): void {
  cpu.words[SELECTORS + index] = selector;
  cpu.segments[index].set(descriptorBase(low, high), descriptorLimit(low, high), high & ATTRIBUTES);
  cpu.modeChanged();
}

export function commitNullSegment(cpu: Cpu, index: number, selector: number): void {
  commitSegment(cpu, index, { selector, address: 0, low: 0, high: 0 });
}

export function commitCode(cpu: Cpu, code: Descriptor, ring: number, eip: number): void {
  cpu.ring = ring;
  cpu.words[EIP] = eip;
  code.selector = errorCodeOf(code.selector) | ring;
  commitSegment(cpu, CS, code);
}

/** Real mode keeps the limit and attributes that the register had. */
export function loadRealSegment(cpu: Cpu, index: number, selector: number): void {
  const segment = cpu.segments[index];
  cpu.words[SELECTORS + index] = selector;
  segment.set(selector << 4, segment.limit, segment.attributes);
  cpu.modeChanged();
}

/** For any segment register but CS. */
export function loadSegment(cpu: Cpu, index: number, selector: number): void {
  if (!cpu.isProtected) return loadRealSegment(cpu, index, selector);
  if (index === SS) return commitSegment(cpu, SS, stackDescriptor(cpu, selector, cpu.ring, GENERAL_PROTECTION));
  if (isNull(selector)) return commitNullSegment(cpu, index, selector);
  const descriptor = requireDescriptor(cpu, selector);
  if (!isReadable(descriptor.high) || !isVisible(cpu, descriptor)) throw protectionFault(errorCodeOf(selector));
  commitSegment(cpu, index, accept(cpu, descriptor));
}

/** Whether the current ring and the selector's own privilege both reach the descriptor. */
export function isVisible(cpu: Cpu, { selector, high }: Descriptor): boolean {
  return isConformingCode(high) || privilegeOf(high) >= Math.max(cpu.ring, selector & SELECTOR_RPL);
}

export function stackDescriptor(cpu: Cpu, selector: number, ring: number, vector: number): Descriptor {
  const descriptor = requireDescriptor(cpu, selector, vector);
  const { high } = descriptor;
  if ((selector & SELECTOR_RPL) !== ring || !isWritableData(high) || privilegeOf(high) !== ring) {
    throw new Fault(vector, errorCodeOf(selector));
  }
  return accept(cpu, descriptor, STACK_FAULT);
}

/** Checks that code can run in `ring`, and that `eip` lies within it. */
export function acceptCode(cpu: Cpu, code: Descriptor, ring: number, eip: number): Descriptor {
  const { high } = code;
  const fitsRing = isConformingCode(high) ? privilegeOf(high) <= ring : privilegeOf(high) === ring;
  if (!isCode(high) || !fitsRing) throw protectionFault(errorCodeOf(code.selector));
  accept(cpu, code);
  if (eip >>> 0 > descriptorLimit(code.low, high) >>> 0) throw protectionFault();
  return code;
}

/** The ring that a gate to this code leads to: the current one or an inner one. */
export function ringBehindGate(cpu: Cpu, { high }: Descriptor): number {
  return isConformingCode(high) ? cpu.ring : Math.min(cpu.ring, privilegeOf(high));
}

/** Pushes `values` on the current stack, all or none. */
export function pushAll(cpu: Cpu, size: number, values: readonly number[]): void {
  for (let n = 0; n < values.length; n++) cpu.writeStack(-(n + 1) * size, size, values[n]);
  cpu.moveStack(-values.length * size);
}

const innerStack = new Segment();

/** Moves to the stack that the TSS gives for `ring`, and pushes the old stack pointer and `values` there. */
export function pushOnInnerStack(cpu: Cpu, ring: number, size: number, values: readonly number[]): void {
  const tss = cpu.segments[TR];
  const fieldSize = typeOf(tss.attributes) & TYPE_32_BIT ? 4 : 2;
  const field = fieldSize * (2 * ring + 1);
  if (field + 2 * fieldSize - 1 > tss.limit >>> 0 || tss.attributes & NOT_SYSTEM) {
    throw new Fault(INVALID_TSS, errorCodeOf(cpu.selector(TR)));
  }
  const top = cpu.mmu.read((tss.base + field) | 0, fieldSize, SUPERVISOR);
  const selector = cpu.mmu.read((tss.base + field + fieldSize) | 0, 2, SUPERVISOR);
  const stack = stackDescriptor(cpu, selector, ring, INVALID_TSS);
  innerStack.set(descriptorBase(stack.low, stack.high), descriptorLimit(stack.low, stack.high), stack.high);

  const mask = stack.high & BIG ? -1 : 0xffff;
  let offset = top;
  for (let n = -2; n < values.length; n++) {
    const value = n === -2 ? cpu.selector(SS) : n === -1 ? cpu.words[ESP] : values[n];
    offset = (offset - size) & mask;
    if (!innerStack.isFlat && !isWithinLimit(innerStack, offset, size)) {
      throw new Fault(STACK_FAULT, errorCodeOf(selector));
    }
    cpu.mmu.write((innerStack.base + offset) | 0, size, value, SUPERVISOR);
  }
  commitSegment(cpu, SS, stack);
  cpu.words[ESP] = (top & ~mask) | offset;
}
