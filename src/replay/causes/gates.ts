// An interrupt or exception that found no way in: a missing gate, or an IDT that is not where the CPU was told.
import { hex } from '../../base/hex.js';
import { visible } from '../../base/text.js';
import {
  CR0_PG,
  CR4_OSFXSR,
  CS,
  GENERAL_PROTECTION,
  INVALID_OPCODE,
  MAX_INSTRUCTION_LENGTH,
  PAGE_FAULT,
} from '../../emu/cpu/constants.js';
import { tryDecode } from '../../emu/cpu/decoder.js';
import { CODE, gateOffset, INTERRUPT_GATE_16, NOT_SYSTEM, PRESENT, TRAP_GATE_16 } from '../../emu/cpu/descriptors.js';
import { TYPE_32_BIT, typeOf } from '../../emu/cpu/descriptors.js';
import { ERROR_IN_IDT, type FaultRecord } from '../../emu/cpu/interrupts.js';
import { SectionFlag } from '../../emu/firmware/elf.js';
import type { Machine } from '../../emu/machine.js';
import type { Symbols } from '../../symbols/symbols.js';
import { describeFault } from '../endings.js';
import type { Cause } from './cause.js';
import { describePic, deviceOn, FIRST_FREE_VECTOR, PIC_LINES, vectorOf } from './interrupt-lines.js';

const GATE_SIZE = 8;
const VECTORS = 256;
const REAL_MODE_LIMIT = 0x3ff;
const BIOS_VECTORS = { first: 0x10, last: 0x1a };
const HALF_WORD = 0x10000;

const MOST_BYTES_SEARCHED = 1 << 20;

const PADDING_ADVICE = 'The struct given to lidt has padding after its limit. Declare it with __attribute__((packed)).';
const pointerAdvice = (instruction: string): string =>
  `${instruction} takes the address of a packed struct: a 16-bit limit, and then the table's linear address.`;

type Flaw = { text: string; advice?: string };

export class Gates {
  constructor(
    private readonly machine: Machine,
    private readonly symbols: Symbols | null,
  ) {}

  /** Where the CPU goes for a vector, as a linear address if the segments are flat. */
  handlerOf(vector: number): number | undefined {
    const { cpu, inspector } = this.machine;
    if (cpu.isProtected) return this.gateAt(this.base, vector)?.handler;
    const pointer = inspector.readWord(this.base + 4 * vector);
    return pointer === undefined ? undefined : (pointer >>> 16) * 16 + (pointer & 0xffff);
  }

  /** Null if the first event had a good gate: then the stack or the page tables are to blame. */
  explainTripleFault([first]: readonly FaultRecord[]): Cause | null {
    const { machine } = this;
    if (!first || !machine.cpu.isProtected) return null;
    const { vector, errorCode } = first;
    if (errorCode === null && machine.lastInterruptAt === machine.now) {
      const line = PIC_LINES.find((each) => vectorOf(machine, each) === vector);
      if (machine.board.localApic.state.inService.includes(vector)) {
        return this.explain(vector, `An interrupt from the APIC came as vector ${vector}`, 'Give that vector a gate.');
      }
      if (line !== undefined) return this.explainIrq(line);
    }
    const called = this.vectorOfFailedInt(first);
    if (called !== undefined) {
      const isBios = called >= BIOS_VECTORS.first && called <= BIOS_VECTORS.last;
      const advice = isBios ? 'The BIOS cannot be called in protected mode.' : 'Give that vector a gate.';
      return this.explain(called, `The instruction int ${hex(called, 2)} asked for vector ${called}`, advice);
    }
    const advice = this.usesSse(vector)
      ? 'The instruction needs SSE, which the kernel has not enabled. Compile with -mno-sse.'
      : 'Mend what faults, and give each exception a handler that reports it.';
    return (
      this.lostGdt(first) ??
      this.explain(vector, `The first fault (${describeFault(first)}) has vector ${vector}`, advice)
    );
  }

  /** Null if the line's vector has a good gate. */
  explainIrq(line: number): Cause | null {
    const vector = vectorOf(this.machine, line);
    const cure =
      vector < FIRST_FREE_VECTOR ? 'Remap the PIC, and give the new vector a gate' : 'Give that vector a gate';
    const advice = `${cure}, or mask IRQ ${line} (${deviceOn(line)}), before you enable interrupts.`;
    const cause = this.explain(vector, `IRQ ${line} came as vector ${vector}`, advice);
    return cause && { ...cause, message: `${cause.message}\n${describePic(this.machine)}` };
  }

  private get base(): number {
    return this.machine.cpu.system.idt.base >>> 0;
  }

  private explain(vector: number, event: string, advice: string): Cause | null {
    const flaw = this.flawOf(vector);
    return flaw && { kind: 'gate', message: `${event}, ${flaw.text}.`, advice: flaw.advice ?? advice };
  }

  private gateAt(base: number, vector: number): { selector: number; handler: number; isPresent: boolean } | undefined {
    const [low, high] = [0, 4].map((offset) => this.machine.inspector.readWord(base + GATE_SIZE * vector + offset));
    if (low === undefined || high === undefined) return undefined;
    const kind = typeOf(high) & ~TYPE_32_BIT;
    if (kind !== INTERRUPT_GATE_16 && kind !== TRAP_GATE_16) return undefined;
    return { selector: low >>> 16, handler: gateOffset(low, high) >>> 0, isPresent: (high & PRESENT) !== 0 };
  }

  private isCodeSegment(selector: number): boolean {
    const { cpu, inspector } = this.machine;
    const { base, limit } = cpu.system.gdt;
    const offset = selector & ~7;
    if (offset === 0 || offset + 7 > limit) return false;
    // A GDT that is not mapped is no fault of the gate's.
    const wanted = PRESENT | NOT_SYSTEM | CODE;
    return ((inspector.readWord(base + offset + 4) ?? wanted) & wanted) === wanted;
  }

  private holdsGates(base: number): boolean {
    if (this.machine.inspector.readWord(base) === undefined) return false;
    for (let vector = 0; vector < VECTORS; vector++) {
      const gate = this.gateAt(base, vector);
      if (gate?.isPresent && this.isCodeSegment(gate.selector)) return true;
    }
    return false;
  }

  private flawOf(vector: number): Flaw | null {
    const { base, machine } = this;
    const { limit } = machine.cpu.system.idt;
    if (base === 0 && limit === REAL_MODE_LIMIT && !this.holdsGates(0)) {
      return { text: 'which has no gate: the kernel has loaded no IDT' };
    }
    const gate = this.gateAt(base, vector);
    const misplaced = gate ? null : this.misplacement(vector);
    if (misplaced) return misplaced;
    if (GATE_SIZE * (vector + 1) - 1 > limit) {
      return { text: `which has no gate: the IDT's limit, ${limit}, leaves room for ${(limit + 1) >> 3}` };
    }
    if (machine.inspector.readWord(base + GATE_SIZE * vector) === undefined) return null;
    if (!gate) return { text: `which has no gate in the IDT at ${this.nameOf(base)}` };
    if (!gate.isPresent)
      return { text: 'whose gate is not marked present', advice: 'Set bit 7 of its flags, as in 0x8e.' };
    if (this.isCodeSegment(gate.selector)) return null;
    return {
      text: `whose gate names the selector ${hex(gate.selector, 2)}, which is no code segment in the GDT`,
      advice: `The running code has the selector ${hex(machine.cpu.selector(CS), 2)}. Look at the gate, and at the GDT.`,
    };
  }

  /** Only on evidence: a table may also be empty, or be lost with the page directory. */
  private misplacement(vector: number): Flaw | null {
    const { base, machine } = this;
    if (this.holdsGates(base)) return null;
    const wrong = `but the IDT has a wrong base, ${hex(base)}`;
    const meant = this.tableAmongVariables() ?? this.tableBehindPadding(vector);
    if (meant !== undefined && meant !== base) {
      const isPadded = meant % HALF_WORD === base >>> 16;
      return {
        text: `${wrong}: the gates are at ${this.nameOf(meant)}`,
        advice: isPadded ? PADDING_ADVICE : pointerAdvice('lidt'),
      };
    }
    const { inspector, cpu } = machine;
    if (inspector.readWord(base) !== undefined || this.symbols?.variableAt(base)?.start === base) return null;
    if (!(cpu.system.cr0 & CR0_PG)) return { text: `${wrong}, which is beyond RAM`, advice: pointerAdvice('lidt') };
    // A good base is lost too when the directory is. The running code is then lost with it.
    if (inspector.readWord(inspector.eip) === undefined) return null;
    return { text: `but the IDT's base, ${hex(base)}, is not mapped`, advice: pointerAdvice('lidt') };
  }

  /** The variable that holds a gate to one of the kernel's functions. */
  private tableAmongVariables(): number | undefined {
    const { symbols } = this;
    for (const { address, size, flags } of symbols?.packed.sections ?? []) {
      if (!(flags & SectionFlag.write)) continue;
      for (let at = address; at < address + Math.min(size, MOST_BYTES_SEARCHED); at += 4) {
        const gate = this.gateAt(at, 0);
        const isGood = gate?.isPresent && this.isCodeSegment(gate.selector);
        if (isGood && symbols?.functionAt(gate.handler)?.start === gate.handler) return symbols.variableAt(at)?.start;
      }
    }
    return undefined;
  }

  /** Two bytes of padding after the limit move the lower half of the table's address into the upper half of the base. */
  private tableBehindPadding(vector: number): number | undefined {
    for (let meant = this.base >>> 16; meant < 2 ** 32; meant += HALF_WORD) {
      const gate = this.gateAt(meant, vector);
      if (gate?.isPresent && this.isCodeSegment(gate.selector)) return meant;
    }
    return undefined;
  }

  /** For a fault that names a selector. */
  private lostGdt({ vector, errorCode }: FaultRecord): Cause | null {
    const { cpu, inspector } = this.machine;
    const base = cpu.system.gdt.base >>> 0;
    if (vector !== GENERAL_PROTECTION || !errorCode || inspector.readWord(base) !== undefined) return null;
    const message = `The selector ${hex(errorCode & ~7, 2)} could not be loaded: the GDT has a wrong base, ${hex(base)}.`;
    return { kind: 'gate', message, advice: pointerAdvice('lgdt') };
  }

  private nameOf(address: number): string {
    const variable = this.symbols?.variableAt(address);
    return variable?.start === address ? `${hex(address)} (${visible(variable.name)})` : hex(address);
  }

  /** An `int` without a gate faults, and that fault names the vector. */
  private vectorOfFailedInt({ vector, errorCode, address }: FaultRecord): number | undefined {
    if (vector !== PAGE_FAULT) return errorCode !== null && errorCode & ERROR_IN_IDT ? errorCode >> 3 : undefined;
    const offset = (address ?? -1) - this.base;
    const isInTable = offset >= 0 && offset <= this.machine.cpu.system.idt.limit;
    return isInTable && this.mnemonic === 'int' ? offset >> 3 : undefined;
  }

  private get mnemonic(): string | undefined {
    const { cpu, inspector } = this.machine;
    const bytes = inspector.readAvailable(cpu.segments[CS].base + inspector.eip, MAX_INSTRUCTION_LENGTH);
    return tryDecode((n) => bytes[n] ?? 0, cpu.is32Bit)?.mnemonic;
  }

  private usesSse(vector: number): boolean {
    return vector === INVALID_OPCODE && this.mnemonic === 'simd' && !(this.machine.cpu.system.cr4 & CR4_OSFXSR);
  }
}
