// The registers as gdb numbers them.
import { CS, DS, ES, FS, GS, SS } from '../emu/cpu/constants.js';
import type { Cpu } from '../emu/cpu/cpu.js';
import { FLOAT80_BYTES } from '../emu/cpu/x87/float80.js';
import { environmentLength, REGISTER_BYTES, storeEnvironment, storeRegisters, wordAt } from '../emu/cpu/x87/state.js';
import { EIP } from '../emu/layout.js';
import { toHex } from './packets.js';

const GENERAL = ['eax', 'ecx', 'edx', 'ebx', 'esp', 'ebp', 'esi', 'edi'];
const SEGMENTS = { cs: CS, ss: SS, ds: DS, es: ES, fs: FS, gs: GS };
const X87_STACK = Array.from({ length: 8 }, (_, n) => `st${n}`);
const X87_CONTROL = ['fctrl', 'fstat', 'ftag', 'fiseg', 'fioff', 'foseg', 'fooff', 'fop'];
const CONTROL = ['cr0', 'cr2', 'cr3', 'cr4'] as const;
const CORE = [...GENERAL, 'eip', 'eflags', ...Object.keys(SEGMENTS), ...X87_STACK, ...X87_CONTROL];
const FLAG_BITS = { CF: 0, PF: 2, AF: 4, ZF: 6, SF: 7, TF: 8, IF: 9, DF: 10, OF: 11, NT: 14 };
const TYPES: Readonly<Record<string, string>> = { esp: 'data_ptr', ebp: 'data_ptr', eip: 'code_ptr', eflags: 'flags' };

/** Those that a gdb which cannot read the description knows. */
export const CORE_REGISTER_COUNT = CORE.length;
export const REGISTER_NAMES: readonly string[] = [...CORE, ...CONTROL];

/** By name. What is left out is shown as unavailable. */
export type Registers = Partial<Record<string, number | Uint8Array>>;

/** One of the registers up to the selectors, by number. Quick, for conditions. */
export function readRegister(cpu: Cpu, number: number): number | undefined {
  if (number < GENERAL.length) return cpu.words[number] >>> 0;
  const name = REGISTER_NAMES[number];
  if (name === 'eip') return cpu.words[EIP] >>> 0;
  if (name === 'eflags') return cpu.eflags >>> 0;
  return name in SEGMENTS ? cpu.selector(SEGMENTS[name as keyof typeof SEGMENTS]) : undefined;
}

export function readRegisters(cpu: Cpu): Registers {
  const registers: Registers = Object.fromEntries(CORE.map((name, number) => [name, readRegister(cpu, number) ?? 0]));
  const stack = new Uint8Array(REGISTER_BYTES);
  storeRegisters(cpu.fpu.state, stack, 0);
  X87_STACK.forEach((name, n) => (registers[name] = stack.subarray(n * FLOAT80_BYTES, (n + 1) * FLOAT80_BYTES)));
  const environment = new Uint8Array(environmentLength(2));
  storeEnvironment(cpu.fpu.state, environment, 2);
  X87_CONTROL.forEach((name, n) => (registers[name] = wordAt(environment, 2 * n)));
  for (const name of CONTROL) registers[name] = cpu.system[name] >>> 0;
  return registers;
}

export function encodeRegister(registers: Registers, name: string): string {
  const value = registers[name];
  if (value === undefined) return 'xx'.repeat(X87_STACK.includes(name) ? FLOAT80_BYTES : 4);
  return toHex(typeof value === 'number' ? Uint8Array.of(value, value >> 8, value >> 16, value >> 24) : value);
}

function describeRegister(name: string): string {
  const [bits, type] = X87_STACK.includes(name) ? [FLOAT80_BYTES * 8, 'i387_ext'] : [32, TYPES[name] ?? 'int32'];
  const group = X87_CONTROL.includes(name) ? ' group="float"' : '';
  return `<reg name="${name}" bitsize="${bits}" type="${type}"${group}/>`;
}

export const TARGET_DESCRIPTION = [
  '<?xml version="1.0"?><target version="1.0"><architecture>i386</architecture>',
  // Or gdb would take the guest for a process of its own host, and look for that system's libraries.
  '<osabi>none</osabi>',
  '<feature name="org.gnu.gdb.i386.core"><flags id="flags" size="4">',
  ...Object.entries(FLAG_BITS).map(([name, bit]) => `<field name="${name}" start="${bit}" end="${bit}"/>`),
  '</flags>',
  ...CORE.map(describeRegister),
  '</feature><feature name="repris.i386.control">',
  ...CONTROL.map(describeRegister),
  '</feature></target>',
].join('');
