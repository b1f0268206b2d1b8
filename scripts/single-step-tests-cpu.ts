// Runs a capture on the bare interpreter: real mode, no firmware, and no device on any port.
import { Clock } from '../src/emu/clock.js';
import { MEGABYTE } from '../src/emu/config.js';
import { CS, DS, ES, GENERAL_PROTECTION, SS, STACK_FAULT } from '../src/emu/cpu/constants.js';
import { Cpu } from '../src/emu/cpu/cpu.js';
import { Interpreter } from '../src/emu/cpu/interpreter.js';
import { TripleFault } from '../src/emu/cpu/interrupts.js';
import { loadRealSegment } from '../src/emu/cpu/segmentation.js';
import { NotEmulated } from '../src/base/errors.js';
import { EAX, EBP, EBX, ECX, EDI, EDX, EIP, ESI, ESP, SharedMemory } from '../src/emu/layout.js';
import { PhysicalMemory } from '../src/emu/memory.js';
import { MODELS } from '../src/emu/models.js';
import { Observers } from '../src/emu/observers.js';
import { PortBus } from '../src/emu/port-bus.js';
import { REGISTER_NAMES, type Capture } from './single-step-tests-moo.js';

const WORDS = { ax: EAX, bx: EBX, cx: ECX, dx: EDX, sp: ESP, bp: EBP, si: ESI, di: EDI, ip: EIP };
const SEGMENTS = { cs: CS, ss: SS, ds: DS, es: ES };
/** In real mode a 286 keeps IOPL and NT clear, and a 386 does not. */
const FLAGS_OF_286 = 0x0fff;
/** The captures' repeat counts are below 128. */
const MAX_STEPS = 300;

const shared = new SharedMemory(2 * MEGABYTE);
const memory = new PhysicalMemory(shared, 2 * MEGABYTE);
const model = MODELS.at(-1)!;
const clock = new Clock(shared, 1, model);
const cpu = new Cpu(model, shared, memory, clock, new PortBus(), new Observers());
const interpreter = new Interpreter(cpu);

function setUp({ before: { registers, ram } }: Capture): void {
  for (const [address, byte] of ram) {
    cpu.mmu.writePhysical(address, Uint8Array.of(byte));
    // A stack access that wraps is vector 13 on a 286 and 12 on later CPUs, so both get the same handler.
    if (address >> 2 === GENERAL_PROTECTION && !ram.has(address - 4)) {
      cpu.mmu.writePhysical(4 * STACK_FAULT + (address & 3), Uint8Array.of(byte));
    }
  }
  for (const [name, index] of Object.entries(WORDS)) cpu.words[index] = registers[name];
  for (const [name, index] of Object.entries(SEGMENTS)) loadRealSegment(cpu, index, registers[name]);
  cpu.eflags = registers.flags & FLAGS_OF_286;
  cpu.isHalted = false;
}

/** Returns what differs from the silicon. `definedFlags` masks the flags, also where an exception pushed them. */
export function runCapture(capture: Capture, definedFlags: number): string[] {
  setUp(capture);
  // The journal notes every word of RAM that is written, so that a stray write shows too.
  const journal = (cpu.mmu.journal = new Map<number, number>());
  try {
    for (let step = 0; step < MAX_STEPS && !cpu.isHalted; step++) {
      clock.startSlice(1);
      interpreter.step();
    }
  } catch (thrown) {
    if (thrown instanceof TripleFault) return ['a triple fault'];
    if (thrown instanceof NotEmulated) return [`not emulated: ${thrown.message}`];
    throw thrown;
  } finally {
    cpu.mmu.journal = null;
  }

  const { before, after, exception } = capture;
  const problems: string[] = [];
  const check = (what: string, actual: number, expected: number, mask = -1) => {
    if ((actual ^ expected) & mask) problems.push(`${what} is ${actual.toString(16)}, not ${expected.toString(16)}`);
  };
  const flagMask = definedFlags & FLAGS_OF_286;
  for (const name of REGISTER_NAMES) {
    const expected = after.registers[name] ?? before.registers[name];
    if (name === 'flags') check(name, cpu.eflags, expected, flagMask);
    else if (name in SEGMENTS) check(name, cpu.selector(SEGMENTS[name]), expected);
    else check(name, cpu.words[WORDS[name]], expected, name === 'ip' ? 0xffff : -1);
  }
  const expectedRam = new Map<number, number>();
  for (const [word, old] of journal) for (let n = 0; n < 4; n++) expectedRam.set(4 * word + n, (old >> (8 * n)) & 0xff);
  for (const [address, byte] of after.ram) expectedRam.set(address, byte);
  // The capture's address of the pushed flags is rounded down to a word on the bus.
  const flagsAt = exception ? exception.flagsAddress | (cpu.words[ESP] & 1) : NaN;
  for (const [address, byte] of expectedRam) {
    const mask = address === flagsAt ? flagMask : address === flagsAt + 1 ? flagMask >> 8 : 0xff;
    check(`[${address.toString(16)}]`, memory.bytes[address], byte, mask);
  }
  return problems;
}
