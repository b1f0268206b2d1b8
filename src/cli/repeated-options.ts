import { InputError } from '../base/errors.js';

/** Each of these names something to be read, run or written, which a second value would drop without a word. */
const TAKEN_ONCE = ['against', 'course', 'junit', 'keys', 'shard', 'suppressions', 'symbols', 'tests', 'traces'];

/** `values` are all that the option was given. Where it is a mere setting, the last one counts. */
export function refuseLostValue(name: string, values: readonly string[]): void {
  const [first, second] = new Set(values);
  if (second === undefined || !TAKEN_ONCE.includes(name)) return;
  throw new InputError(`--${name} takes one value, and was given both ${first} and ${second}. Leave one out.`);
}
