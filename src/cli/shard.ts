import { InputError } from '../base/errors.js';

export interface Shard {
  /** Counts from 1. */
  index: number;
  count: number;
}

export function parseShard(text: string): Shard {
  const [, index, count] = /^(\d{1,7})\/(\d{1,7})$/.exec(text)?.map(Number) ?? [];
  if (index >= 1 && index <= count) return { index, count };
  throw new InputError(`--shard takes I/N with I from 1 to N, such as 2/8, not "${text}".`);
}
