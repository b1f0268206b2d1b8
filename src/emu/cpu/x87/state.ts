// The x87's registers, and the images that fnstenv and fnsave make of them.
import { EXCEPTIONS } from './calculation.js';
import { FLOAT80_BYTES } from './float80.js';

/** Plain data, which the machine clones and hashes. The last instruction's address and opcode are not kept. */
export interface FpuState {
  control: number;
  /** Without TOP and the summary bits, which `statusWord` adds. */
  status: number;
  top: number;
  /** A bit for each physical register. */
  empty: number;
  /** The eight physical registers, as they would lie in memory. */
  registers: Uint8Array;
}

export const REGISTER_BYTES = 8 * FLOAT80_BYTES;

const INITIAL_CONTROL = 0x037f;
const CONTROL_WRITABLE = 0x1f3f;
const CONTROL_ALWAYS_SET = 0x0040;
const TOP_SHIFT = 11;
const BUSY_AND_ERROR_SUMMARY = 0x8080;
const ENVIRONMENT_FIELDS = 7;
/** In the 32-bit image, the upper halves of the three words and of the operand's selector read as ones. */
const PADDED_FIELDS = [0, 1, 2, 6];

const TAG_VALID = 0;
const TAG_ZERO = 1;
const TAG_SPECIAL = 2;
const TAG_EMPTY = 3;

export function initialState(): FpuState {
  return { control: INITIAL_CONTROL, status: 0, top: 0, empty: 0xff, registers: new Uint8Array(REGISTER_BYTES) };
}

/** fninit leaves the registers' contents alone. */
export function initialize(state: FpuState): void {
  state.control = INITIAL_CONTROL;
  state.status = 0;
  state.top = 0;
  state.empty = 0xff;
}

export const unmaskedExceptions = (state: FpuState): number => state.status & ~state.control & EXCEPTIONS;

export function statusWord(state: FpuState): number {
  return state.status | (state.top << TOP_SHIFT) | (unmaskedExceptions(state) ? BUSY_AND_ERROR_SUMMARY : 0);
}

export const wordAt = (bytes: Uint8Array, offset: number): number => bytes[offset] | (bytes[offset + 1] << 8);

export function setControl(state: FpuState, word: number): void {
  state.control = (word & CONTROL_WRITABLE) | CONTROL_ALWAYS_SET;
}

function tagOf({ empty, registers }: FpuState, register: number): number {
  if ((empty >> register) & 1) return TAG_EMPTY;
  const offset = register * FLOAT80_BYTES;
  const exponent = wordAt(registers, offset + 8) & 0x7fff;
  if (exponent !== 0) return exponent !== 0x7fff && registers[offset + 7] >= 0x80 ? TAG_VALID : TAG_SPECIAL;
  for (let i = 0; i < 8; i++) if (registers[offset + i] !== 0) return TAG_SPECIAL;
  return TAG_ZERO;
}

export const environmentLength = (operandSize: number): number => ENVIRONMENT_FIELDS * operandSize;

export function storeEnvironment(state: FpuState, image: Uint8Array, operandSize: number): void {
  let tags = 0;
  for (let register = 0; register < 8; register++) tags |= tagOf(state, register) << (2 * register);
  const words = [state.control, statusWord(state), tags];
  for (let field = 0; field < words.length; field++) {
    image[field * operandSize] = words[field];
    image[field * operandSize + 1] = words[field] >> 8;
  }
  if (operandSize === 4) for (const field of PADDED_FIELDS) image[4 * field + 2] = image[4 * field + 3] = 0xff;
}

export function loadEnvironment(state: FpuState, image: Uint8Array, operandSize: number): void {
  setControl(state, wordAt(image, 0));
  const status = wordAt(image, operandSize);
  state.top = (status >> TOP_SHIFT) & 7;
  state.status = status & ~(BUSY_AND_ERROR_SUMMARY | (7 << TOP_SHIFT));
  const tags = wordAt(image, 2 * operandSize);
  state.empty = 0;
  for (let register = 0; register < 8; register++) {
    if (((tags >> (2 * register)) & 3) === TAG_EMPTY) state.empty |= 1 << register;
  }
}

// An image holds the registers in stack order. Plain loops beat subarray() at this size.

export function storeRegisters({ registers, top }: FpuState, image: Uint8Array, offset: number): void {
  for (let i = top * FLOAT80_BYTES; i < REGISTER_BYTES; i++) image[offset++] = registers[i];
  for (let i = 0; i < top * FLOAT80_BYTES; i++) image[offset++] = registers[i];
}

export function loadRegisters({ registers, top }: FpuState, image: Uint8Array, offset: number): void {
  for (let i = top * FLOAT80_BYTES; i < REGISTER_BYTES; i++) registers[i] = image[offset++];
  for (let i = 0; i < top * FLOAT80_BYTES; i++) registers[i] = image[offset++];
}
