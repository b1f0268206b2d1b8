import { cloned } from '../base/clone.js';
import { Machine, type Snapshot } from '../emu/machine.js';
import { Checker, type CheckerState } from '../rules/checker.js';
import type { Finding } from '../rules/finding.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Ending } from '../trace/schema.js';
import type { Scenario } from './schedule.js';
import { Transcript, type TranscriptState } from './transcript.js';
import { outputFindings } from './verdict.js';

export interface JudgedState {
  at: number;
  machine: Snapshot;
  rules: CheckerState;
  transcript: TranscriptState;
}

/** A machine with its rules and its output, saved and restored together. It keeps its compiled code. */
export class JudgedMachine {
  readonly machine: Machine;
  readonly rules: Checker;
  protected readonly transcript: Transcript;

  /** Looking for `races` slows all kernel code, so a search does without. */
  constructor(
    { header, engine, suppressions, course }: Omit<Scenario, 'keys'>,
    readonly symbols: Symbols | null,
    races: boolean,
  ) {
    this.machine = new Machine(header.config, engine);
    this.rules = new Checker(this.machine, symbols, { races, suppressions, course });
    this.transcript = new Transcript(this.machine);
  }

  /** Ends the rules' run, and gives all that is wrong with it, in order of time. */
  protected findingsAt(ending: Ending, expect?: RegExp): Finding[] {
    const { rules, transcript } = this;
    rules.finish(ending);
    return [...cloned(rules.findings), ...outputFindings(transcript, expect)].sort((a, b) => a.at - b.at);
  }

  protected saveJudged(): JudgedState {
    const { machine, rules, transcript } = this;
    return { at: machine.now, machine: machine.save(), rules: rules.save(), transcript: transcript.save() };
  }

  protected restoreJudged({ machine, rules, transcript }: JudgedState): void {
    this.machine.restore(machine);
    this.rules.restore(rules);
    this.transcript.restore(transcript);
  }
}
