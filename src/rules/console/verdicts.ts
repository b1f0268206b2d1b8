// Turns a fault into a finding, and its repeats into a count.
import { hex } from '../../base/hex.js';
import { CONSOLE_ADVICE } from '../../pintos/advice.js';
import { NO_RESULT } from '../../pintos/system-calls.js';
import { describeProcess } from '../../pintos/threads.js';
import type { ConsoleRule } from './rule-names.js';
import { type Call, type ConsoleState, placeOf, type Suspect } from './state.js';

function describeCall({ name, fd, buffer, length }: Call): string {
  return `${name}(${fd}, ${hex(buffer)}, ${length})`;
}

interface Details extends Partial<Pick<Suspect, 'cause' | 'rival' | 'until'>> {
  at?: number;
}

/** `what` goes on from the call's name. */
export function report(
  state: ConsoleState,
  rule: ConsoleRule | 'hang',
  call: Call,
  what: string,
  details: Details = {},
): void {
  const { at = call.endAt, cause = rule, rival, until } = details;
  if (rule !== 'hang') state.exercised.add(rule);
  const key = `${rule} ${call.name}`;
  const earlier = state.suspects.get(key)?.finding;
  if (earlier) {
    earlier.count = (earlier.count ?? 1) + 1;
    return;
  }
  const isUnset = call.result === NO_RESULT && what.includes(String(NO_RESULT));
  const hint = isUnset ? ' That number was in eax before the call: the kernel set no result.' : '';
  const message = `${describeCall(call)} ${what}${hint}`;
  const finding = { rule, message, at, thread: describeProcess(call.process), advice: CONSOLE_ADVICE[cause] };
  state.suspects.set(key, { finding, cause, call: placeOf(call), rival, until });
}

export function reportOneWindow(state: ConsoleState, call: Call, what: string, isOnScreen: boolean): void {
  const [reached, missed] = isOnScreen ? ['VGA screen', 'serial terminal'] : ['serial terminal', 'VGA screen'];
  report(state, 'both-windows', call, `showed ${what} on the ${reached}, but not on the ${missed}.`);
}
