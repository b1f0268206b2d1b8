import { EAX, EDX } from '../../layout.js';
import { type Cpu, TR } from '../cpu.js';
import { TSS_32, TYPE_BUSY, typeOf } from '../descriptors.js';
import { protectionFault } from '../fault.js';
import { type Operand, REGISTER, type Semantics } from '../instruction.js';
import { SUPERVISOR } from '../mmu.js';

/** Where a 32-bit TSS keeps the offset of its I/O permission bitmap. */
const TSS_IO_MAP = 0x66;

export function checkPortAccess(cpu: Cpu, port: number, size: number): void {
  if (cpu.hasIoPrivilege) return;
  const tss = cpu.segments[TR];
  const readWord = (offset: number): number => {
    if (offset + 1 > tss.limit >>> 0) throw protectionFault();
    return cpu.mmu.read((tss.base + offset) | 0, 2, SUPERVISOR);
  };
  if ((typeOf(tss.attributes) & ~TYPE_BUSY) !== TSS_32) throw protectionFault();
  const denied = readWord(readWord(TSS_IO_MAP) + (port >> 3)) >> (port & 7);
  if (denied & ((1 << size) - 1)) throw protectionFault();
}

function checkedPort(cpu: Cpu, { kind, value }: Operand, size: number): number {
  const port = kind === REGISTER ? cpu.words[EDX] & 0xffff : value;
  if (cpu.ring !== 0) checkPortAccess(cpu, port, size);
  return port;
}

export function readPort(cpu: Cpu, port: number, size: number): void {
  const value = cpu.ports.read(port, size);
  cpu.setRegister(EAX, size, value);
  cpu.observers.on.port?.(port, 'in', size, value >>> 0);
}

export function writePort(cpu: Cpu, port: number, size: number): void {
  const value = cpu.register(EAX, size);
  cpu.observers.on.port?.(port, 'out', size, value >>> 0);
  cpu.ports.write(port, size, value);
}

export const INPUT_OUTPUT: Record<string, Semantics> = {
  in: (cpu, { first: { size }, second }) => readPort(cpu, checkedPort(cpu, second, size), size),
  out: (cpu, { first, second: { size } }) => writePort(cpu, checkedPort(cpu, first, size), size),
};
