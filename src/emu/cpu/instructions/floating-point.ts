// The CPU's side of the x87: traps, and access to the memory operand.
import { EAX } from '../../layout.js';
import { CR0_EM, CR0_MP, CR0_TS, INVALID_OPCODE, NO_FPU } from '../constants.js';
import type { Cpu } from '../cpu.js';
import { Fault } from '../fault.js';
import { arithmeticFlags, setArithmeticFlags } from '../flags.js';
import type { Instruction, Semantics } from '../instruction.js';
import type { FpuHost } from '../x87/fpu.js';

class OperandAccess implements FpuHost {
  constructor(
    private readonly cpu: Cpu,
    private readonly instruction: Instruction,
  ) {}

  read(length: number): Uint8Array {
    const { mmu, privilege } = this.cpu;
    const address = this.address(length, false);
    const bytes = new Uint8Array(length);
    const step = length % 4 === 0 ? 4 : 2;
    for (let offset = 0; offset < length; offset += step) {
      const value = mmu.read((address + offset) | 0, step, privilege);
      for (let n = 0; n < step; n++) bytes[offset + n] = value >> (n * 8);
    }
    return bytes;
  }

  write(bytes: Uint8Array): void {
    const { mmu, privilege } = this.cpu;
    const address = this.address(bytes.length, true);
    mmu.checkWritable(address, bytes.length, privilege);
    const step = bytes.length % 4 === 0 ? 4 : 2;
    for (let offset = 0; offset < bytes.length; offset += step) {
      let value = 0;
      for (let n = 0; n < step; n++) value |= bytes[offset + n] << (n * 8);
      mmu.write((address + offset) | 0, step, value, privilege);
    }
  }

  setAx(value: number): void {
    this.cpu.setRegister(EAX, 2, value);
  }

  getFlags(): number {
    return arithmeticFlags(this.cpu.words);
  }

  setFlags(flags: number): void {
    setArithmeticFlags(this.cpu.words, flags);
  }

  private address(length: number, isWrite: boolean): number {
    return this.cpu.linear(this.instruction.segment, this.cpu.effectiveAddress(this.instruction), length, isWrite);
  }
}

export const FLOATING_POINT: Record<string, Semantics> = {
  x87(cpu, instruction) {
    if (cpu.system.cr0 & (CR0_EM | CR0_TS)) throw new Fault(NO_FPU);
    cpu.fpuUses++;
    const code = ((instruction.opcode & 7) << 8) | instruction.modrm;
    const isValid = cpu.fpu.execute(code, instruction.operandSize === 2 ? 2 : 4, new OperandAccess(cpu, instruction));
    if (!isValid) throw new Fault(INVALID_OPCODE);
  },
  fwait(cpu) {
    if ((cpu.system.cr0 & (CR0_MP | CR0_TS)) === (CR0_MP | CR0_TS)) throw new Fault(NO_FPU);
    cpu.fpu.wait();
  },
};
