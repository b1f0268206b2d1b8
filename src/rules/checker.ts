import type { Machine, MachineOptions } from '../emu/machine.js';
import type { KernelModel } from '../pintos/kernel/model.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import type { Ending } from '../trace/schema.js';
import { ConsoleRules } from './console/console-rules.js';
import type { ConsoleListener } from './console/listener.js';
import { locateFindings } from './console/locate.js';
import { CONSOLE_RULE_NAMES, type ConsoleRule } from './console/rule-names.js';
import { type Course, DEFAULT_COURSE } from './course.js';
import { type Finding, isSymptom, type RuleOff, type RuleSet } from './finding.js';
import { KernelRules, type KernelRulesOptions, type Race } from './kernel-rules.js';

export type { Race, RuleOff };

export interface CheckerOptions extends KernelRulesOptions {
  course?: Course;
  /** Is told of each call, and who took each key and printed each byte. */
  listener?: ConsoleListener;
}

/** This is also the JSON form, so keys may be added but never changed. */
export interface CheckReport {
  /** In order of time. Reports number them from 1. */
  findings: Finding[];
  callsJudged: { reads: number; writes: number };
  /** The lab's rules that nothing in the run put to the test. */
  notExercised: string[];
  rulesOff: RuleOff[];
  /** What the rules that are on had to do without, a sentence each. */
  notes: string[];
}

export type CheckerState = unknown[];

/** Every rule, watching one machine. Make it before the first instruction, and call `finish` after the last. */
export class Checker implements RuleSet<CheckerState> {
  private readonly console: ConsoleRules;
  private readonly kernel: KernelRules;
  private readonly ruleSets: RuleSet[];
  private readonly without: readonly string[];

  constructor(machine: Machine, symbols: Symbols | null, options: CheckerOptions = {}) {
    const { course = DEFAULT_COURSE } = options;
    const without = (this.without = [...course.skips, ...(options.without ?? [])]);
    const suppressions = [...course.suppressions, ...(options.suppressions ?? [])];
    this.console = new ConsoleRules(machine, symbols, options.listener, course.allows);
    this.kernel = new KernelRules(machine, symbols, { ...options, without, suppressions });
    this.ruleSets = [this.console, this.kernel];
  }

  /** Null without symbols, and for a kernel that is not Pintos. Others may listen to it; `save` covers it. */
  get model(): KernelModel | null {
    return this.kernel.model;
  }

  /** One for each `data-race` finding, with the instructions that race. */
  get races(): readonly Race[] {
    return this.kernel.races;
  }

  /** The lab's rules that the run could have broken. */
  get exercised(): ReadonlySet<ConsoleRule> {
    return this.console.exercised;
  }

  get findings(): Finding[] {
    return this.ruleSets
      .flatMap((rules) => rules.findings)
      .filter(({ rule }) => !this.without.includes(rule))
      .sort((a, b) => a.at - b.at);
  }

  finish(ending: Ending | null): void {
    this.kernel.finish(ending);
    this.console.finish(
      ending,
      this.kernel.findings.some((finding) => isSymptom(finding) || finding.rule === 'deadlock'),
    );
  }

  /** After `finish`: adds a file and line to the findings of the console rules, by running the trace of this run again. */
  locate(trace: Trace, options?: MachineOptions): void {
    const { model, kernel } = this;
    const suspects = this.console.suspects.filter(({ finding }) => !this.without.includes(finding.rule));
    if (model && suspects.length > 0) locateFindings(trace, model.symbols, suspects, kernel.findings, options);
  }

  report(): CheckReport {
    const { callsJudged, exercised, rulesOff } = this.console;
    return {
      findings: this.findings,
      callsJudged: { ...callsJudged },
      notExercised: CONSOLE_RULE_NAMES.filter((rule) => !exercised.has(rule) && !this.without.includes(rule)),
      rulesOff: [...rulesOff, ...this.kernel.rulesOff].filter(({ rule }) => !this.without.includes(rule)),
      notes: this.kernel.notes,
    };
  }

  save(): CheckerState {
    return this.ruleSets.map((rules) => rules.save());
  }

  restore(state: CheckerState): void {
    this.ruleSets.forEach((rules, index) => rules.restore(state[index]));
  }
}
