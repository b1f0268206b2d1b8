// A user program from a list of system calls, for those who have no C compiler at hand.
import { InputError } from '../base/errors.js';
import { CALL_NAMES } from '../pintos/call-text.js';
import { SystemCallNumber } from '../pintos/system-calls.js';
import { assemble, DATA, type Operand } from '../probe/executable.js';

/**
 * A number goes as it is. A string, in UTF-8 with a NUL after it, and bytes go as the address of a read-only copy.
 * `buffer` is the address of so many writable bytes, the same in every call. `resultOf` counts the calls from 0.
 */
export type ProgramArgument = number | string | Uint8Array | { buffer: number } | { resultOf: number };

/** The call's name or number, and its arguments. */
export type ProgramCall = readonly [call: string | number, ...args: ProgramArgument[]];

const MOST_ARGUMENTS = 8;
const BUFFER_BYTES = DATA.end - DATA.start;

function isWithin(value: unknown, least: number, most: number): value is number {
  return Number.isInteger(value) && (value as number) >= least && (value as number) <= most;
}

function operandOf(argument: ProgramArgument, index: number): Operand {
  if (typeof argument === 'string') return Buffer.from(`${argument}\0`);
  // No bytes need an address too.
  if (ArrayBuffer.isView(argument)) return argument.length > 0 ? Buffer.from(argument) : DATA.start;
  if (isWithin(argument, -(2 ** 31), 2 ** 32 - 1)) return argument;
  const { buffer, resultOf } = Object(argument) as { buffer?: unknown; resultOf?: unknown };
  if (isWithin(buffer, 0, BUFFER_BYTES)) return DATA.start;
  if (isWithin(resultOf, 0, index - 1)) return { resultOf };
  throw new InputError(
    `Call ${index} has the argument ${JSON.stringify(argument)}. Give a whole number of 32 bits, a string, bytes, ` +
      `{ buffer: N } with N up to ${BUFFER_BYTES}, or { resultOf: N } with the index of an earlier call.`,
  );
}

/** The ELF file of a program that makes the calls in turn, and then `exit(0)`. It takes no arguments. */
export function buildProgram(calls: readonly ProgramCall[]): Uint8Array {
  if (!Array.isArray(calls) || !calls.every((call) => Array.isArray(call) && call.length <= MOST_ARGUMENTS + 1)) {
    throw new InputError(
      `Give a list of calls, each like ['write', 1, 'hi', 2], with at most ${MOST_ARGUMENTS} arguments.`,
    );
  }
  const code = (calls as readonly ProgramCall[]).map(([call, ...args], index) => {
    const number = typeof call === 'string' && CALL_NAMES.includes(call) ? CALL_NAMES.indexOf(call) : call;
    if (isWithin(number, -(2 ** 31), 2 ** 32 - 1)) return { number, args: args.map((each) => operandOf(each, index)) };
    throw new InputError(`Call ${index} is "${call}". Give a number, or one of ${CALL_NAMES.join(', ')}.`);
  });
  return assemble([...code, { number: SystemCallNumber.exit, args: [0] }]);
}
