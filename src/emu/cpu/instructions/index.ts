import type { Semantics } from '../instruction.js';
import { ARITHMETIC } from './arithmetic.js';
import { BITS } from './bits.js';
import { CONTROL } from './control.js';
import { DATA } from './data.js';
import { DECIMAL } from './decimal.js';
import { FAR_CONTROL } from './far-control.js';
import { FLOATING_POINT } from './floating-point.js';
import { INPUT_OUTPUT } from './input-output.js';
import { STRINGS } from './strings.js';
import { SYSTEM } from './system.js';

/** The reference for every instruction, by its mnemonic in the opcode table. */
export const SEMANTICS: Readonly<Record<string, Semantics>> = {
  ...ARITHMETIC,
  ...BITS,
  ...CONTROL,
  ...DATA,
  ...DECIMAL,
  ...FAR_CONTROL,
  ...FLOATING_POINT,
  ...INPUT_OUTPUT,
  ...STRINGS,
  ...SYSTEM,
};
