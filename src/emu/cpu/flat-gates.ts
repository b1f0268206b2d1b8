// Shortcuts for the usual way into and out of a handler: rings 0 and 3, flat segments, and every page in the TLB.
// Each gives up before it changes anything, and the general code then decides. The tests compare the two.
import { EIP, ESP, SELECTORS, SYSTEM_FLAGS, TLB_READ, TLB_WRITE } from '../layout.js';
import { CS, IF, NT, SS, TF, USER_RING } from './constants.js';
import { type Cpu, TR } from './cpu.js';
import {
  ATTRIBUTES,
  CODE,
  DPL_SHIFT,
  FLAT_DATA_HIGH,
  FLAT_LOW,
  INTERRUPT_GATE_32,
  PRESENT,
  privilegeOf,
  SELECTOR_IN_LDT,
  SELECTOR_RPL,
  TRAP_GATE_32,
  TSS_32,
  TSS_ESP0,
  TYPE_BUSY,
  typeOf,
} from './descriptors.js';
import { NOT_DIRECT, SUPERVISOR } from './mmu.js';

const FLAT_CODE_HIGH = FLAT_DATA_HIGH | CODE;

/** The index in RAM of some aligned words that ring 0 can reach with no check, or NOT_DIRECT. */
function wordsAt(cpu: Cpu, address: number, count: number, access: number): number {
  return address & 3 ? NOT_DIRECT : cpu.mmu.direct(address | 0, count * 4, access, SUPERVISOR) >> 2;
}

/** Whether the selector names a flat segment of this kind, whose privilege level is the selector's. */
function isFlat(cpu: Cpu, selector: number, kind: number): boolean {
  const { gdt } = cpu.system;
  if (selector & SELECTOR_IN_LDT || selector < 8 || (selector | 7) > gdt.limit) return false;
  const at = wordsAt(cpu, gdt.base + (selector & ~7), 2, TLB_READ);
  const ram = cpu.mmu.memory.words;
  return at !== NOT_DIRECT && ram[at] === FLAT_LOW && ram[at + 1] === (kind | ((selector & SELECTOR_RPL) << DPL_SHIFT));
}

function commitFlat(cpu: Cpu, segment: number, selector: number, kind: number): void {
  cpu.words[SELECTORS + segment] = selector;
  cpu.segments[segment].set(0, -1, (kind & ATTRIBUTES) | ((selector & SELECTOR_RPL) << DPL_SHIFT));
}

export function enterFlatGate(cpu: Cpu, vector: number, isSoftware: boolean, errorCode: number | null): boolean {
  const { words, mmu, ring } = cpu;
  const { idt } = cpu.system;
  const ram = mmu.memory.words;
  const gate = vector * 8 + 7 > idt.limit ? NOT_DIRECT : wordsAt(cpu, idt.base + vector * 8, 2, TLB_READ);
  if (gate === NOT_DIRECT || mmu.journal !== null) return false;
  const low = ram[gate];
  const high = ram[gate + 1];
  const type = typeOf(high);
  const code = low >>> 16;
  if ((type !== INTERRUPT_GATE_32 && type !== TRAP_GATE_32) || !(high & PRESENT)) return false;
  if ((isSoftware && privilegeOf(high) < ring) || code & SELECTOR_RPL || !isFlat(cpu, code, FLAT_CODE_HIGH))
    return false;

  let top = words[ESP];
  let stack = 0;
  if (ring === USER_RING) {
    const tss = cpu.segments[TR];
    if ((typeOf(tss.attributes) & ~TYPE_BUSY) !== TSS_32 || tss.limit >>> 0 < TSS_ESP0 + 7) return false;
    const field = wordsAt(cpu, tss.base + TSS_ESP0, 2, TLB_READ);
    if (field === NOT_DIRECT) return false;
    top = ram[field];
    stack = ram[field + 1] & 0xffff;
    if (stack & SELECTOR_RPL || !isFlat(cpu, stack, FLAT_DATA_HIGH)) return false;
  }
  const count = (ring === USER_RING ? 5 : 3) + (errorCode === null ? 0 : 1);
  let frame = wordsAt(cpu, top - count * 4, count, TLB_WRITE);
  if (frame === NOT_DIRECT) return false;

  if (errorCode !== null) ram[frame++] = errorCode;
  ram[frame] = words[EIP];
  ram[frame + 1] = words[SELECTORS + CS];
  ram[frame + 2] = cpu.eflags;
  if (ring === USER_RING) {
    ram[frame + 3] = words[ESP];
    ram[frame + 4] = words[SELECTORS + SS];
    commitFlat(cpu, SS, stack, FLAT_DATA_HIGH);
  }
  words[ESP] = top - count * 4;
  words[EIP] = (low & 0xffff) | (high & ~0xffff);
  words[SYSTEM_FLAGS] &= ~(TF | NT | (type === INTERRUPT_GATE_32 ? IF : 0));
  commitFlat(cpu, CS, code, FLAT_CODE_HIGH);
  cpu.ring = 0;
  cpu.modeChanged();
  return true;
}

/** The far return of a 32-bit `iret` in ring 0. The caller sees to the flags and the data segments. */
export function leaveFlatGate(cpu: Cpu): boolean {
  const { words } = cpu;
  const ram = cpu.mmu.memory.words;
  const frame = wordsAt(cpu, words[ESP], 5, TLB_READ);
  if (frame === NOT_DIRECT) return false;
  const code = ram[frame + 1] & 0xffff;
  const ring = code & SELECTOR_RPL;
  if (!isFlat(cpu, code, FLAT_CODE_HIGH)) return false;
  if (ring === 0) {
    words[ESP] += 3 * 4;
  } else {
    const stack = ram[frame + 4] & 0xffff;
    if ((stack & SELECTOR_RPL) !== ring || !isFlat(cpu, stack, FLAT_DATA_HIGH)) return false;
    commitFlat(cpu, SS, stack, FLAT_DATA_HIGH);
    words[ESP] = ram[frame + 3];
  }
  words[EIP] = ram[frame];
  commitFlat(cpu, CS, code, FLAT_CODE_HIGH);
  cpu.ring = ring;
  cpu.modeChanged();
  return true;
}
