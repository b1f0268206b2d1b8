import { NotEmulated } from '../../errors.js';

/** What an x87 instruction needs of the CPU. */
export interface FpuHost {
  /** The instruction's whole memory operand. May throw a guest fault. */
  read(length: number): Uint8Array;
  write(bytes: Uint8Array): void;
  setAx(value: number): void;
  /** The arithmetic bits of EFLAGS. */
  getFlags(): number;
  setFlags(flags: number): void;
}

export interface FpuState {
  control: number;
  status: number;
  empty: number;
  registers: Uint8Array;
}

export class Fpu {
  state: FpuState = { control: 0x37f, status: 0, empty: 0xff, registers: new Uint8Array(80) };

  /** `code` is the opcode's low three bits, then ModR/M. Returns false for an invalid encoding. */
  execute(code: number, _operandSize: 2 | 4, _host: FpuHost): boolean {
    throw new NotEmulated(`x87 instruction ${code.toString(16)}`);
  }

  wait(): void {}
}
