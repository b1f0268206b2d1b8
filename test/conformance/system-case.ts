// Shorthand for the cases that are written out in assembly.
import type { Case } from './case.js';
import { CODE, END, VECTOR } from './layout.js';
import type { Outcome } from './outcome.js';

type Rest = Partial<Omit<Case, 'name' | 'code' | 'ring' | 'expect'>>;

const inRing =
  (ring: Case['ring']) =>
  (name: string, code: string, expect: Outcome, rest: Rest = {}): Case => ({ name, code, ring, expect, ...rest });

export const kernel = inRing(0);
export const ring1 = inRing(1);
export const user = inRing(3);

export const ends = (fields: Outcome = {}): Outcome => ({ vector: END, ...fields });
export const raises = (name: keyof typeof VECTOR, error = 0, fields: Outcome = {}): Outcome => ({
  vector: VECTOR[name],
  error,
  ...fields,
});

/** Where `twoParts` puts its second part, for a gate or a far pointer to name. */
export const SECOND = CODE + 0x40;
export const twoParts = (first: string, second = '') => `${first}; int $${END}; .org ${SECOND - CODE}, 0xcc; ${second}`;
