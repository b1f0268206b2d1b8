// An activity is a number for the kind of system call that a thread is in.
import { type SystemCall, SystemCallNumber } from '../pintos/system-calls.js';

const OUTSIDE_CALLS = 0;
export const ACTIVITY_BITS = 8;

export function isTransfer({ number }: Pick<SystemCall, 'number'>): boolean {
  return number === SystemCallNumber.read || number === SystemCallNumber.write;
}

/** Reading keys, writing to the screen and using files each count as a call of their own. */
export function activityOf(call: Pick<SystemCall, 'number' | 'args'> | undefined): number {
  if (call?.number === undefined) return OUTSIDE_CALLS;
  return 1 + 3 * (call.number % 64) + (isTransfer(call) ? Math.min(call.args[0] ?? 0, 2) : 0);
}

/** Whether an access is a read's store into its buffer, or a write's load from it. */
export function movesBuffer(call: SystemCall, address: number, isWrite: boolean): boolean {
  const [, buffer = 0, length = 0] = call.args;
  const isInBuffer = address >= buffer && address < buffer + length;
  return isInBuffer && call.number === (isWrite ? SystemCallNumber.read : SystemCallNumber.write);
}
