import { InputError } from '../base/errors.js';

/** These change the speed and nothing else. Both are on unless false. */
export interface EngineOptions {
  jit?: boolean;
  fastForward?: boolean;
}

export const ENGINE_KEYS = ['jit', 'fastForward'];

/** No compiler tells a caller in JavaScript of a misspelt option, and a test that lost one might pass. */
export function requireKnownOptions(options: object, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) throw new InputError('The options must be an object.');
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown !== undefined) throw new InputError(`There is no option "${unknown}". There are ${known.join(', ')}.`);
}
