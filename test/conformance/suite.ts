// All the cases, and how their outcomes are judged.
import { DEFAULT_TIMING, MACHINE_MODEL } from '../../src/emu/config.js';
import { Machine, type MachineOptions } from '../../src/emu/machine.js';
import type { Case, Group } from './case.js';
import { generatedGroups } from './generated.js';
import { MEMORY_MB, type Image } from './image.js';
import { INTERRUPT_CASES } from './interrupt-cases.js';
import { DIGEST_LENGTH, differences, digest, type Outcome } from './outcome.js';
import { PAGING_CASES } from './paging-cases.js';
import { PRIVILEGED_CASES } from './privileged-cases.js';
import { SEGMENT_CASES } from './segment-cases.js';

export const RECORDED = 'test/conformance/qemu.json';

export const ENGINES: Record<string, MachineOptions> = {
  interpreter: { jit: false },
  'threaded code': { jit: { threshold: 1e6 } },
  compiler: { jit: { threshold: 1 } },
};

const INSTRUCTIONS_PER_CASE = 5000;

export function allGroups(seed = 0): Group[] {
  return [
    ...generatedGroups(seed),
    { name: 'paging', cases: PAGING_CASES },
    { name: 'segments', cases: SEGMENT_CASES },
    { name: 'interrupts', cases: INTERRUPT_CASES },
    { name: 'privileged', cases: PRIVILEGED_CASES },
  ];
}

export function runOnRepris(image: Image, options: MachineOptions): Outcome[] {
  const multiboot = { elf: image.elf, commandLine: '' };
  const config = { model: MACHINE_MODEL, memoryMb: MEMORY_MB, timing: DEFAULT_TIMING, disks: [], multiboot };
  const machine = new Machine(config, options);
  machine.run(image.cases.length * INSTRUCTIONS_PER_CASE);
  return image.outcomes(machine.memory.bytes, machine.stop ? JSON.stringify(machine.stop) : 'it did not end');
}

/** For each group, its cases' digests in a row. */
export function digestsByGroup(groups: Group[], outcomes: Outcome[]): Record<string, string> {
  const next = outcomes.values();
  const digestOf = (test: Case) => {
    const outcome = next.next().value;
    return test.qemuDiffers ? '.'.repeat(DIGEST_LENGTH) : digest(outcome);
  };
  return Object.fromEntries(groups.map(({ name, cases }) => [name, cases.map(digestOf).join('')]));
}

export const againstManual = (test: Case, outcome: Outcome) => differences(test.expect ?? {}, outcome);
