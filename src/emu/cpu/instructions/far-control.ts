// Jumps, calls and returns that load CS, and so may change ring.
import { NotEmulated } from '../../../base/errors.js';
import { EIP, SELECTORS, SYSTEM_FLAGS } from '../../layout.js';
import { CS, DS, ES, FS, GENERAL_PROTECTION, GS, NT, SS, VM } from '../constants.js';
import type { Cpu } from '../cpu.js';
import {
  CALL_GATE_16,
  errorCodeOf,
  gateOffset,
  isConformingCode,
  privilegeOf,
  SELECTOR_RPL,
  TASK_GATE,
  TSS_16,
  TYPE_32_BIT,
  typeOf,
} from '../descriptors.js';
import { protectionFault } from '../fault.js';
import { leaveFlatGate } from '../flat-gates.js';
import { MEMORY, type Semantics } from '../instruction.js';
import {
  acceptCode,
  commitCode,
  commitNullSegment,
  commitSegment,
  type Descriptor,
  isVisible,
  loadRealSegment,
  pushAll,
  pushOnInnerStack,
  requireDescriptor,
  requirePresent,
  ringBehindGate,
  stackDescriptor,
} from '../segmentation.js';
import { poppedFlags, readFarSelector } from './data.js';

const DATA_SEGMENTS = [ES, DS, FS, GS];
const GATE_PARAMETER_COUNT = 0x1f;

function returnAddress(cpu: Cpu): number[] {
  return [cpu.selector(CS), cpu.words[EIP]];
}

function enterRealCode(cpu: Cpu, selector: number, eip: number, adjustStack: () => void): void {
  if (eip >>> 0 > cpu.segments[CS].limit >>> 0) throw protectionFault();
  adjustStack();
  loadRealSegment(cpu, CS, selector);
  cpu.words[EIP] = eip;
}

function transfer(isCall: boolean): Semantics {
  return (cpu, instruction) => {
    const eip = cpu.load(instruction, instruction.first);
    const selector = instruction.first.kind === MEMORY ? readFarSelector(cpu, instruction) : instruction.second.value;
    const pushReturn = (): void => pushAll(cpu, instruction.operandSize, isCall ? returnAddress(cpu) : []);
    if (!cpu.isProtected) return enterRealCode(cpu, selector, eip, pushReturn);

    const target = requireDescriptor(cpu, selector);
    const kind = typeOf(target.high) & ~TYPE_32_BIT;
    if (kind === CALL_GATE_16) return throughCallGate(cpu, target, isCall);
    if ((kind === TSS_16 || typeOf(target.high) === TASK_GATE) && isVisible(cpu, target)) {
      throw new NotEmulated('a hardware task switch');
    }
    if (!isConformingCode(target.high) && (selector & SELECTOR_RPL) > cpu.ring) {
      throw protectionFault(errorCodeOf(selector));
    }
    acceptCode(cpu, target, cpu.ring, eip);
    pushReturn();
    commitCode(cpu, target, cpu.ring, eip);
  };
}

function throughCallGate(cpu: Cpu, gate: Descriptor, isCall: boolean): void {
  if (!isVisible(cpu, gate)) throw protectionFault(errorCodeOf(gate.selector));
  requirePresent(gate);
  const code = requireDescriptor(cpu, gate.low >>> 16);
  const ring = isCall ? ringBehindGate(cpu, code) : cpu.ring;
  const eip = gateOffset(gate.low, gate.high);
  acceptCode(cpu, code, ring, eip);
  const size = typeOf(gate.high) & TYPE_32_BIT ? 4 : 2;
  if (ring < cpu.ring) {
    const count = gate.high & GATE_PARAMETER_COUNT;
    const parameters = Array.from({ length: count }, (_, n) => cpu.readStack((count - 1 - n) * size, size));
    pushOnInnerStack(cpu, ring, size, [...parameters, ...returnAddress(cpu)]);
  } else if (isCall) {
    pushAll(cpu, size, returnAddress(cpu));
  }
  commitCode(cpu, code, ring, eip);
}

/** An outer ring may not keep the data segments of an inner one. */
function dropInnerSegments(cpu: Cpu, ring: number): void {
  for (const index of DATA_SEGMENTS) {
    const { attributes } = cpu.segments[index];
    if (attributes === 0) cpu.words[SELECTORS + index] = 0;
    else if (!isConformingCode(attributes) && privilegeOf(attributes) < ring) commitNullSegment(cpu, index, 0);
  }
}

/** Pops `frameBytes` with CS:EIP at their start. `released` more bytes go from both stacks. */
function returnFar(cpu: Cpu, size: number, frameBytes: number, released: number): void {
  const eip = cpu.readStack(0, size);
  const selector = cpu.readStack(size, 2);
  const popped = frameBytes + released;
  if (!cpu.isProtected) return enterRealCode(cpu, selector, eip, () => cpu.moveStack(popped));

  const ring = selector & SELECTOR_RPL;
  const code = requireDescriptor(cpu, selector);
  if (ring < cpu.ring) throw protectionFault(errorCodeOf(selector));
  acceptCode(cpu, code, ring, eip);
  if (ring === cpu.ring) {
    cpu.moveStack(popped);
  } else {
    const outerTop = cpu.readStack(popped, size);
    commitSegment(cpu, SS, stackDescriptor(cpu, cpu.readStack(popped + size, 2), ring, GENERAL_PROTECTION));
    cpu.setStackPointer((outerTop + released) | 0);
    dropInnerSegments(cpu, ring);
  }
  commitCode(cpu, code, ring, eip);
}

export const FAR_CONTROL: Record<string, Semantics> = {
  jmpfar: transfer(false),
  callfar: transfer(true),
  retfar: (cpu, { operandSize: size, first }) => returnFar(cpu, size, 2 * size, first.value),
  iret(cpu, { operandSize: size }) {
    if (cpu.isProtected && cpu.words[SYSTEM_FLAGS] & NT) throw new NotEmulated('a return from a nested task');
    const savedFlags = cpu.readStack(2 * size, size);
    if (cpu.isProtected && cpu.ring === 0 && savedFlags & VM) throw new NotEmulated('virtual-8086 mode');
    const flags = poppedFlags(cpu, savedFlags, size);
    const mayTakeShortcut = cpu.takesShortcuts && cpu.isFlat && cpu.isProtected && cpu.ring === 0 && size === 4;
    if (!(mayTakeShortcut && leaveFlatGate(cpu))) returnFar(cpu, size, 3 * size, 0);
    else if (cpu.ring > 0) dropInnerSegments(cpu, cpu.ring);
    cpu.eflags = flags;
    cpu.observers.on.interruptReturn?.();
  },
};
