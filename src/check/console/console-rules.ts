import type { Machine } from '../../emu/machine.js';
import type { Ending } from '../../trace/schema.js';
import type { Finding, RuleSet } from '../finding.js';
import type { ConsoleListener } from './listener.js';
import type { ConsoleRule } from './rule-names.js';

export type ConsoleState = object;

export class ConsoleRules implements RuleSet<ConsoleState> {
  readonly findings: readonly Finding[] = [];
  readonly callsJudged = { reads: 0, writes: 0 };
  readonly exercised: ReadonlySet<ConsoleRule> = new Set();
  readonly rulesOff = [{ rule: 'all', reason: 'the console rules are not written yet' }];
  constructor(_machine: Machine, _listener: ConsoleListener = {}) {}
  finish(_ending: Ending | null): void {}
  save(): ConsoleState {
    return {};
  }
  restore(_state: ConsoleState): void {}
}
