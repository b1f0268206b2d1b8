// Instructions that manage the processor, and those that it does not have.
import { NotEmulated } from '../../../base/errors.js';
import { EAX, EBX, ECX, EDX, IS_FLUSHED, LOADED_CR3, SYSTEM_FLAGS } from '../../layout.js';
import { CR0_EM, CR0_ET, CR0_MP, CR0_PE, CR0_PG, CR0_TS, CR0_WP } from '../constants.js';
import { CR4_OSFXSR, CR4_PAE, CR4_TSD, IF, INVALID_OPCODE, ZF } from '../constants.js';
import { type Cpu, LDTR, type TableRegister, TR } from '../cpu.js';
import {
  ATTRIBUTES,
  CALL_GATE_16,
  descriptorLimit,
  errorCodeOf,
  isNull,
  isReadable,
  isWritableData,
  LDT,
  NOT_SYSTEM,
  SELECTOR_IN_LDT,
  SELECTOR_RPL,
  TASK_GATE,
  TSS_16,
  TYPE_32_BIT,
  TYPE_BUSY,
  typeOf,
} from '../descriptors.js';
import { Fault, protectionFault } from '../fault.js';
import { changeFlags } from '../flags.js';
import { type Instruction, type Operand, REP_NONE, type Semantics } from '../instruction.js';
import {
  commitNullSegment,
  commitSegment,
  type Descriptor,
  findDescriptor,
  isVisible,
  requireDescriptor,
  requirePresent,
  setDescriptorBits,
} from '../segmentation.js';
import { storeWord } from './data.js';

const CR0_DEFINED = 0xe005003f | 0;
const MACHINE_STATUS_BITS = CR0_PE | CR0_MP | CR0_EM | CR0_TS;
const CONTROL_REGISTERS = ['cr0', null, 'cr2', 'cr3', 'cr4'] as const;
const DR7 = 7;
const DR7_ENABLES = 0xff;
// Second bytes of two-byte opcodes.
const FIRST_MMX_OPCODE = 0x60;
const SSE_AMONG_MMX = [0xc2, 0xc6];

/** Family 6, with an x87, 4 MB pages, rdtsc, cmpxchg8b, an APIC and cmov. */
const CPUID_SIGNATURE = 0x611;
const CPUID_FEATURES = (1 << 0) | (1 << 3) | (1 << 4) | (1 << 8) | (1 << 9) | (1 << 15);
/** "repris i386 " as EBX, EDX and ECX hold it. */
const CPUID_VENDOR = [0x72706572, 0x69207369, 0x20363833];

function privileged(run: Semantics): Semantics {
  return (cpu, instruction) => {
    if (cpu.ring !== 0) throw protectionFault();
    run(cpu, instruction);
  };
}

function protectedOnly(run: Semantics): Semantics {
  return (cpu, instruction) => {
    if (!cpu.isProtected) throw new Fault(INVALID_OPCODE);
    run(cpu, instruction);
  };
}

function lacking(what: string): Semantics {
  return () => {
    throw new NotEmulated(what);
  };
}

function controlRegister({ value }: Operand): NonNullable<(typeof CONTROL_REGISTERS)[number]> {
  const name = CONTROL_REGISTERS[value];
  if (!name) throw new Fault(INVALID_OPCODE);
  return name;
}

/** DR4 and DR5 are other names for DR6 and DR7. */
function debugRegister({ value }: Operand): number {
  return value === 4 || value === 5 ? value + 2 : value;
}

function flushTlb(cpu: Cpu): void {
  cpu.mmu.tlb.flush();
  cpu.observers.on.tlbFlush?.(null);
}

/** Whether an instruction of the MMX and SSE ranges needs SSE. A prefix makes an MMX opcode one of SSE2's. */
export function isSse({ opcode, operandSize, repeat }: Instruction, is32Bit: boolean): boolean {
  const isMmxOpcode = opcode >= FIRST_MMX_OPCODE && !SSE_AMONG_MMX.includes(opcode);
  return !isMmxOpcode || repeat !== REP_NONE || operandSize !== (is32Bit ? 4 : 2);
}

function setCr0(cpu: Cpu, value: number): void {
  if (value & CR0_PG && !(value & CR0_PE)) throw protectionFault();
  if ((cpu.system.cr0 ^ value) & (CR0_PG | CR0_WP)) flushTlb(cpu);
  cpu.system.cr0 = (value & CR0_DEFINED) | CR0_ET;
  cpu.modeChanged();
}

function storeTable(cpu: Cpu, instruction: Instruction, table: TableRegister): void {
  const { segment } = instruction;
  cpu.readForUpdate(segment, cpu.effectiveAddress(instruction, 2), 4);
  cpu.write(segment, cpu.effectiveAddress(instruction), 2, table.limit);
  cpu.write(segment, cpu.effectiveAddress(instruction, 2), 4, table.base);
}

function loadTable(cpu: Cpu, instruction: Instruction): TableRegister {
  const limit = cpu.read(instruction.segment, cpu.effectiveAddress(instruction), 2);
  const base = cpu.read(instruction.segment, cpu.effectiveAddress(instruction, 2), 4);
  return { base: instruction.operandSize === 4 ? base : base & 0xffffff, limit };
}

function systemDescriptor(cpu: Cpu, selector: number, fits: (type: number) => boolean): Descriptor {
  if (selector & SELECTOR_IN_LDT) throw protectionFault(errorCodeOf(selector));
  const descriptor = requireDescriptor(cpu, selector);
  if (!fits(typeOf(descriptor.high))) throw protectionFault(errorCodeOf(selector));
  requirePresent(descriptor);
  return descriptor;
}

function hasLimit(high: number): boolean {
  const type = typeOf(high);
  return (high & NOT_SYSTEM) !== 0 || type === LDT || (type & ~(TYPE_32_BIT | TYPE_BUSY)) === TSS_16;
}

function hasRights(high: number): boolean {
  return hasLimit(high) || typeOf(high) === TASK_GATE || (typeOf(high) & ~TYPE_32_BIT) === CALL_GATE_16;
}

/** lar, lsl, verr and verw: ZF says whether the selector names a suitable descriptor. */
function inspect(suits: (high: number) => boolean, field?: (low: number, high: number) => number): Semantics {
  return protectedOnly((cpu, instruction) => {
    const selector = cpu.load(instruction, field ? instruction.second : instruction.first);
    const descriptor = isNull(selector) ? null : findDescriptor(cpu, selector);
    const isSuitable = descriptor !== null && suits(descriptor.high) && isVisible(cpu, descriptor);
    if (isSuitable && field) cpu.store(instruction, instruction.first, field(descriptor.low, descriptor.high));
    changeFlags(cpu.words, ZF, isSuitable ? ZF : 0);
  });
}

export const SYSTEM: Record<string, Semantics> = {
  cli(cpu) {
    if (!cpu.hasIoPrivilege) throw protectionFault();
    cpu.words[SYSTEM_FLAGS] &= ~IF;
  },
  sti(cpu) {
    if (!cpu.hasIoPrivilege) throw protectionFault();
    if (cpu.interruptsEnabled) return;
    cpu.castShadow();
    cpu.eflags |= IF;
  },
  hlt: privileged((cpu) => {
    cpu.isHalted = true;
    cpu.clock.endSlice();
    cpu.observers.on.halt?.();
  }),

  storecr: privileged((cpu, { first, second }) => {
    cpu.words[first.value] = cpu.system[controlRegister(second)];
  }),
  loadcr: privileged((cpu, { first, second }) => {
    const name = controlRegister(first);
    const value = cpu.words[second.value];
    if (name === 'cr0') return setCr0(cpu, value);
    if (name === 'cr4' && value & CR4_PAE) throw new NotEmulated('PAE paging');
    if (name === 'cr4') flushTlb(cpu);
    if (name === 'cr3' && cpu.system.cr0 & CR0_PG) cpu.mmu.tlb.switchDirectory(value);
    if (name === 'cr3') cpu.observers.on.tlbFlush?.(null);
    cpu.system[name] = value;
    if (name !== 'cr3') return;
    cpu.words[LOADED_CR3] = value;
    cpu.words[IS_FLUSHED] = 1;
  }),
  storedr: privileged((cpu, { first, second }) => {
    cpu.words[first.value] = cpu.system.debug[debugRegister(second)];
  }),
  loaddr: privileged((cpu, { first, second }) => {
    const value = cpu.words[second.value];
    if (debugRegister(first) === DR7 && value & DR7_ENABLES) throw new NotEmulated('a hardware breakpoint (DR7)');
    cpu.system.debug[debugRegister(first)] = value;
  }),
  smsw: (cpu, instruction) => storeWord(cpu, instruction, cpu.system.cr0),
  lmsw: privileged((cpu, instruction) => {
    const kept = cpu.system.cr0 & (~MACHINE_STATUS_BITS | CR0_PE);
    setCr0(cpu, kept | (cpu.load(instruction, instruction.first) & MACHINE_STATUS_BITS));
  }),
  clts: privileged((cpu) => setCr0(cpu, cpu.system.cr0 & ~CR0_TS)),
  // There is no cache, and the TLB is never out of date.
  invlpg: privileged((cpu, instruction) => {
    cpu.observers.on.tlbFlush?.((cpu.segments[instruction.segment].base + cpu.effectiveAddress(instruction)) | 0);
  }),
  wbinvd: privileged(() => {}),

  sgdt: (cpu, instruction) => storeTable(cpu, instruction, cpu.system.gdt),
  sidt: (cpu, instruction) => storeTable(cpu, instruction, cpu.system.idt),
  lgdt: privileged((cpu, instruction) => {
    cpu.system.gdt = loadTable(cpu, instruction);
    cpu.modeChanged();
  }),
  lidt: privileged((cpu, instruction) => {
    cpu.system.idt = loadTable(cpu, instruction);
  }),
  sldt: protectedOnly((cpu, instruction) => storeWord(cpu, instruction, cpu.selector(LDTR))),
  str: protectedOnly((cpu, instruction) => storeWord(cpu, instruction, cpu.selector(TR))),
  lldt: protectedOnly(
    privileged((cpu, instruction) => {
      const selector = cpu.load(instruction, instruction.first);
      if (isNull(selector)) return commitNullSegment(cpu, LDTR, selector);
      const descriptor = systemDescriptor(cpu, selector, (type) => type === LDT);
      commitSegment(cpu, LDTR, descriptor);
    }),
  ),
  ltr: protectedOnly(
    privileged((cpu, instruction) => {
      const selector = cpu.load(instruction, instruction.first);
      const descriptor = systemDescriptor(cpu, selector, (type) => (type & ~TYPE_32_BIT) === TSS_16);
      setDescriptorBits(cpu, descriptor, TYPE_BUSY << 8);
      commitSegment(cpu, TR, descriptor);
    }),
  ),
  lar: inspect(hasRights, (_low, high) => high & ATTRIBUTES),
  lsl: inspect(hasLimit, descriptorLimit),
  verr: inspect(isReadable),
  verw: inspect(isWritableData),
  arpl: protectedOnly((cpu, instruction) => {
    const selector = cpu.loadForUpdate(instruction, instruction.first);
    const rpl = cpu.load(instruction, instruction.second) & SELECTOR_RPL;
    const isRaised = (selector & SELECTOR_RPL) < rpl;
    if (isRaised) cpu.update(instruction.first, (selector & ~SELECTOR_RPL) | rpl);
    changeFlags(cpu.words, ZF, isRaised ? ZF : 0);
  }),

  cpuid({ words }) {
    const isVendorLeaf = words[EAX] === 0;
    [words[EBX], words[EDX], words[ECX]] = isVendorLeaf ? CPUID_VENDOR : [0, CPUID_FEATURES, 0];
    words[EAX] = isVendorLeaf ? 1 : CPUID_SIGNATURE;
  },
  rdtsc(cpu) {
    if (cpu.ring !== 0 && cpu.system.cr4 & CR4_TSD) throw protectionFault();
    cpu.words[EAX] = cpu.clock.now;
    cpu.words[EDX] = cpu.clock.now / 2 ** 32;
    // The clock is a device as far as fast-forward goes.
    cpu.ports.accesses++;
  },

  invalid(cpu) {
    if (!cpu.firmwareCall?.()) throw new Fault(INVALID_OPCODE);
  },
  simd({ system, model, is32Bit }, instruction) {
    // Where a real CPU refuses these too, the guest's own handler is right.
    const isDisabled = model.refusesDisabledSse && !(system.cr4 & CR4_OSFXSR) && isSse(instruction, is32Bit);
    throw system.cr0 & CR0_EM || isDisabled ? new Fault(INVALID_OPCODE) : new NotEmulated('an MMX or SSE instruction');
  },
  msr: privileged(lacking('a model-specific register')),
  extension: lacking('an instruction newer than the Pentium Pro'),
};
