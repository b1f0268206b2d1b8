import { prepare } from '../../src/search/baseline.js';
import { guestHeader, typed } from '../support/guest.js';

export const SIXTEEN_KEYS = 'abcdefghijklmnop';

export function scenarioOf(image: string, program: string, extra = {}) {
  const keys = typed(program === 'readers' ? SIXTEEN_KEYS : '');
  return { header: guestHeader(image, ['-q', 'run', program]), keys, ...extra };
}

const preparations = new Map<string, ReturnType<typeof prepare>>();

/** Shared among tests, as it is most of the cost of a short search. */
export function prepared(image: string, program: string) {
  const key = `${image} ${program}`;
  if (!preparations.has(key)) preparations.set(key, prepare(scenarioOf(image, program)));
  return preparations.get(key)!;
}
