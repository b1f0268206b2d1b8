import type { Board } from '../board.js';
import { CF, ZF } from '../cpu/constants.js';
import type { Cpu } from '../cpu/cpu.js';
import { EAX, EBX, ECX, EDX, EIP } from '../layout.js';

/** Services by AH. */
export type Services = Readonly<Record<number, ((call: BiosCall) => void) | undefined>>;

// The byte registers, as instructions number them.
export const [AL, CL, DL, BL] = [EAX, ECX, EDX, EBX];
export const [AH, CH, DH, BH] = [EAX + 4, ECX + 4, EDX + 4, EBX + 4];

// What `int` has left on the stack.
const SAVED_IP = 0;
const SAVED_CS = 2;
const SAVED_FLAGS = 4;

/** What a service of the BIOS works with: its caller's registers, low memory and the devices. */
export class BiosCall {
  /** The interrupt that is being served. */
  vector = 0;

  constructor(
    readonly cpu: Cpu,
    readonly board: Board,
    readonly stop: (kind: 'boot-failed' | 'power-off') => void,
  ) {}

  byte(register: number): number {
    return this.cpu.register(register, 1);
  }

  word(register: number): number {
    return this.cpu.register(register, 2);
  }

  setByte(register: number, value: number): void {
    this.cpu.setRegister(register, 1, value);
  }

  setWord(register: number, value: number): void {
    this.cpu.setRegister(register, 2, value);
  }

  /** The address in a pair such as ES:BX. */
  pointer(segment: number, register: number): number {
    return (this.cpu.segments[segment].base + this.word(register)) >>> 0;
  }

  /** A copy. What lies beyond RAM comes as zeros. */
  read(address: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    bytes.set(this.cpu.mmu.memory.bytes.subarray(address, address + length));
    return bytes;
  }

  write(address: number, bytes: Uint8Array): void {
    this.cpu.mmu.writePhysical(address, bytes);
  }

  peek(address: number, size: number): number {
    const { bytes } = this.cpu.mmu.memory;
    let value = 0;
    for (let n = 0; n < size; n++) value |= bytes[address + n] << (8 * n);
    return value >>> 0;
  }

  poke(address: number, size: number, value: number): void {
    this.write(address, Uint8Array.of(value, value >> 8, value >> 16, value >> 24).subarray(0, size));
  }

  /** Observers are told, so that the trace holds every key that is read and every byte of the serial output. */
  in(port: number): number {
    const value = this.cpu.ports.read(port, 1);
    this.cpu.observers.on.port?.(port, 'in', 1, value);
    return value;
  }

  out(port: number, value: number): void {
    this.cpu.observers.on.port?.(port, 'out', 1, value);
    this.cpu.ports.write(port, 1, value);
  }

  /** For a service that reaches a device without a port: fast-forward must not skip it. */
  touchDevice(): void {
    this.cpu.ports.accesses++;
  }

  /** Halts until an interrupt, and then starts the service again. The code for that follows the stub's `iret`. */
  sleep(): void {
    this.cpu.words[EIP]++;
  }

  setCarry(isSet: boolean): void {
    this.setFlag(CF, isSet);
  }

  setZero(isSet: boolean): void {
    this.setFlag(ZF, isSet);
  }

  /** A status in AH, and the carry flag unless it is 0. */
  finish(status = 0): void {
    this.setByte(AH, status);
    this.setCarry(status !== 0);
  }

  /** Lets the user know of a call that a PC's BIOS might have served. */
  reportUnknown(): void {
    const { cpu } = this;
    const returnsTo = cpu.readStack(SAVED_CS, 2) * 16 + cpu.readStack(SAVED_IP, 2);
    cpu.observers.on.unknownService?.(this.vector, this.word(EAX), returnsTo);
  }

  private setFlag(flag: number, isSet: boolean): void {
    const flags = this.cpu.readStack(SAVED_FLAGS, 2);
    this.cpu.writeStack(SAVED_FLAGS, 2, isSet ? flags | flag : flags & ~flag);
  }
}
