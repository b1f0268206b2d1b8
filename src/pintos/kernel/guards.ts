// Parts for the guards of hooks. A guard gives 0 if its hook would do nothing, and 1 wherever it cannot tell.
import { type Routine, routine, shared, type Value } from '../../emu/jit/routine.js';
import type { WasmFunction } from '../../emu/jit/wasm.js';
import { ESP, RAM } from '../../emu/layout.js';
import type { Machine } from '../../emu/machine.js';
import { toKernelAddress } from '../addresses.js';

/** As `toPhysical`. */
export function physicalOf(kernelAddress: Value): Value {
  return kernelAddress.minus(toKernelAddress(0));
}

export function isKernelAddress(address: Value): Value {
  return address.isAtLeast(toKernelAddress(0));
}

export class Guard {
  constructor(
    private readonly self: Routine,
    private readonly ramBytes: number,
  ) {}

  /** Of the kernel's memory. */
  word(address: Value, offset = 0): Value {
    const physical = this.self.variable(physicalOf(address).plus(offset));
    this.tellIf(physical.isAtLeast(this.ramBytes - 3));
    return this.self.variable(physical.word(RAM));
  }

  /** The word this many above ESP. */
  onStack(index: number): Value {
    return this.word(shared(ESP), 4 * index);
  }

  tellIf(condition: Value): void {
    this.self.returnIf(condition, 1);
  }

  passIf(condition: Value): void {
    this.self.returnIf(condition, 0);
  }
}

/** It passes if it runs to its end. */
export function guard({ cpu, memory }: Machine, write: (guard: Guard) => void): WasmFunction {
  return routine(cpu.wasm, (self) => write(new Guard(self, memory.size)));
}
