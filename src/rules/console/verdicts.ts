// Turns a fault into a finding, and its repeats into a count.
import { hex } from '../../base/hex.js';
import { CONSOLE_ADVICE } from '../../pintos/advice.js';
import { describeProcess } from '../../pintos/threads.js';
import type { ConsoleRule } from './rule-names.js';
import type { Call, ConsoleState } from './state.js';

function describeCall({ name, fd, buffer, length }: Call): string {
  return `${name}(${fd}, ${hex(buffer)}, ${length})`;
}

/** `what` goes on from the call's name. */
export function report(state: ConsoleState, rule: ConsoleRule, call: Call, what: string, at = call.endAt): void {
  state.exercised.add(rule);
  const key = `${rule} ${call.name}`;
  const earlier = state.findings.get(key);
  if (earlier) {
    earlier.count = (earlier.count ?? 1) + 1;
    return;
  }
  const message = `${describeCall(call)} ${what}`;
  state.findings.set(key, { rule, message, at, thread: describeProcess(call.process), advice: CONSOLE_ADVICE[rule] });
}

export function reportOneWindow(state: ConsoleState, call: Call, what: string, isOnScreen: boolean): void {
  const [reached, missed] = isOnScreen ? ['VGA screen', 'serial terminal'] : ['serial terminal', 'VGA screen'];
  report(state, 'both-windows', call, `showed ${what} on the ${reached}, but not on the ${missed}.`);
}
