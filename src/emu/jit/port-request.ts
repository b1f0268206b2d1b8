// An `in` or `out` as one number, so that the host can do it without fetching and checking the instruction.
import { type Instruction, REGISTER } from '../cpu/instruction.js';

/** The port is in these bits, unless it is in DX. */
export const FIXED_PORT = 0xff;
export const IS_IN_DX = 0x100;
export const IS_OUT = 0x200;
export const SIZE_SHIFT = 12;
export const SIZE_MASK = 7;
export const LENGTH_SHIFT = 16;

/** Null for any other instruction, and outside ring 0, where the port may be forbidden. */
export function portRequestOf({ mnemonic, first, second, length }: Instruction, ring: number): number | null {
  const isOut = mnemonic === 'out';
  if (ring !== 0 || (!isOut && mnemonic !== 'in')) return null;
  const [port, data] = isOut ? [first, second] : [second, first];
  const where = port.kind === REGISTER ? IS_IN_DX : port.value;
  return where | (isOut ? IS_OUT : 0) | (data.size << SIZE_SHIFT) | (length << LENGTH_SHIFT);
}
