// A thread that does run after run keeps its machines, and with them their compiled code.
import type { MachineConfig } from '../emu/config.js';
import { Machine, type MachineOptions } from '../emu/machine.js';
import type { Symbols } from '../symbols/symbols.js';

const MOST_MACHINES = 2;
/** A machine keeps all the RAM that its guests have touched. */
const MOST_MEMORY_MB = 32;

/** The oldest first. */
const idle = new Map<string, Machine>();
const keys = new WeakMap<Machine, string>();

/**
 * One that stands at power-on and has no observers. The guest cannot tell it from a new one. Compiled code is found by
 * content, but another kernel's takes memory, and the addresses of its breakpoints cost time. So `kernel` tells kernels
 * apart: by the symbols from which this run will set breakpoints, or else by a path.
 */
export function takeMachine(
  config: MachineConfig,
  { jit, fastForward }: MachineOptions = {},
  kernel: Symbols | string | null = null,
): Machine {
  const { model, memoryMb, timing, disks } = config;
  const key = JSON.stringify([
    model,
    memoryMb,
    timing,
    disks.map(Boolean),
    jit ?? true,
    fastForward ?? true,
    typeof kernel === 'string' ? kernel : kernel?.packed.sections,
  ]);
  const kept = idle.get(key);
  idle.delete(key);
  kept?.restart(config);
  const machine = kept ?? new Machine(config, { jit, fastForward });
  keys.set(machine, key);
  return machine;
}

/** For one from `takeMachine`, once nothing will look at it again. */
export function returnMachine(machine: Machine): void {
  const key = keys.get(machine);
  if (key === undefined || machine.config.memoryMb > MOST_MEMORY_MB) return;
  machine.observers.clear();
  machine.cpu.marks.clear();
  idle.set(key, machine);
  const [oldest] = idle.keys();
  if (idle.size > MOST_MACHINES) idle.delete(oldest);
}
