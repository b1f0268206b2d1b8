// A run's last state does not tell what lasts from what merely happened to be under way. A copy that runs on does.
import type { FaultRecord } from '../../emu/cpu/interrupts.js';
import { PAGE_FAULT } from '../../emu/cpu/constants.js';
import { Machine } from '../../emu/machine.js';
import { isOutOfMemory } from '../../host/memory-limits.js';

/** Far more than a handler runs, and little enough to interpret. */
const INSTRUCTIONS = 1_000_000;
const HALTED_SECONDS = 1;
const MOST_FAULTS = 100;

export interface Fault extends FaultRecord {
  eip: number;
  isInUserCode: boolean;
}

export interface Future {
  /** The copy, as it stands afterwards. */
  machine: Machine;
  /** The vectors of the hardware interrupts that it took. */
  vectorsTaken: Set<number>;
  /** Its exceptions. `isRetry` if an `iret` had just led back to the instruction. */
  faults: (Fault & { isRetry: boolean })[];
}

/** Null if the host has no room for a second machine. */
export function lookAhead(original: Machine): Future | null {
  let machine: Machine;
  try {
    machine = new Machine(original.config, { jit: false });
    machine.restore(original.save());
  } catch (error) {
    if (isOutOfMemory(error)) return null;
    throw error;
  }
  const { cpu, inspector, clock } = machine;
  const future: Future = { machine, vectorsTaken: new Set(), faults: [] };
  let returnedAt = -1;
  machine.observers.add({
    irq: (_line, vector) => void future.vectorsTaken.add(vector),
    interruptReturn: () => void (returnedAt = machine.now),
    interrupt(vector, source, errorCode) {
      if (source !== 'exception') return;
      const address = vector === PAGE_FAULT ? cpu.system.cr2 >>> 0 : null;
      const [isRetry, isInUserCode] = [machine.now === returnedAt + 1, cpu.ring !== 0];
      if (future.faults.push({ vector, errorCode, address, eip: inspector.eip, isInUserCode, isRetry }) > MOST_FAULTS)
        machine.pause();
    },
  });
  const [busyEnd, haltEnd] = [
    machine.now - machine.haltTime + INSTRUCTIONS,
    machine.haltTime + HALTED_SECONDS * clock.instructionsPerSecond,
  ];
  while (!machine.stop && !machine.isPaused && machine.now - machine.haltTime < busyEnd && machine.haltTime < haltEnd) {
    machine.run(busyEnd + machine.haltTime);
  }
  return future;
}
