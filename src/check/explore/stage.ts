import { type Input, Machine, type Snapshot } from '../../emu/machine.js';
import { ByteLog } from '../../replay/console.js';
import { Run } from '../../replay/run.js';
import { symbolsOf } from '../../replay/trace-symbols.js';
import type { Symbols } from '../../symbols/symbols.js';
import type { Ending } from '../../trace/schema.js';
import { Checker, type CheckerOptions, type CheckerState } from '../checker.js';
import type { Finding } from '../finding.js';
import { type Limits, type Pace, Referee } from './limits.js';
import { type Hold, Preemptor } from './preemptor.js';
import type { Scenario, Schedule } from './schedule.js';
import { startTyping } from './typing.js';
import { outputFindings } from './verdict.js';

const NEWLINE = 0x0a;

/** How one run went. */
export interface Outcome {
  findings: Finding[];
  ending: Ending;
  endedAt: number;
  /** All that it takes to make the same run again from boot. */
  inputs: { at: number; input: Input }[];
  holds: Hold[];
  pace: Pace;
  serial: Uint8Array;
}

/** A machine that has booted once, and runs any number of schedules from there. It keeps its compiled code. */
export class Stage {
  readonly machine: Machine;
  readonly symbols: Symbols | null;
  readonly rules: Checker;
  private readonly serial = new ByteLog();
  private readonly lineEnds: { offset: number; at: number }[] = [];
  private readonly start: { machine: Snapshot; rules: CheckerState; serialLength: number; lineCount: number };

  /** Looking for races slows all kernel code, so a search does without. */
  constructor(
    private readonly scenario: Scenario,
    startAt: number,
    options: CheckerOptions & { races: boolean },
  ) {
    const machine = (this.machine = new Machine(scenario.header.config, scenario.engine));
    const { serial, lineEnds } = this;
    this.symbols = symbolsOf(scenario.header);
    this.rules = new Checker(machine, this.symbols, options);
    machine.observers.add({
      serialOutput(byte) {
        if (byte === NEWLINE) lineEnds.push({ offset: serial.length, at: machine.now });
        serial.push(byte);
      },
    });
    while (machine.now < startAt && !machine.stop) machine.run(startAt);
    this.start = {
      machine: machine.save(),
      rules: this.rules.save(),
      serialLength: serial.length,
      lineCount: lineEnds.length,
    };
  }

  play({ typing, preemptions }: Schedule, limits: Limits): Outcome {
    const { machine, rules, serial, lineEnds, scenario, start } = this;
    machine.restore(start.machine);
    rules.restore(start.rules);
    serial.length = start.serialLength;
    lineEnds.length = start.lineCount;

    const run = new Run(machine);
    const inputs: Outcome['inputs'] = [];
    run.inputListeners.push((input) => inputs.push({ at: machine.now, input }));
    const typist = startTyping(run, scenario.keys, typing);
    const referee = new Referee(run, typist, limits);
    const stopRefereeing = machine.observers.add(referee);
    const preemptor = new Preemptor(run, preemptions, this.symbols);
    const ending = run.complete();
    referee.measure();
    preemptor.detach();
    stopRefereeing();
    typist.detach();

    rules.finish(ending);
    const timeOf = (byte: number): number => lineEnds.find(({ offset }) => offset >= byte)?.at ?? machine.now;
    const findings = [...structuredClone(rules.findings), ...outputFindings(serial.bytes, scenario.expect, timeOf)];
    const { holds } = preemptor;
    return {
      findings,
      ending,
      endedAt: machine.now,
      inputs,
      holds,
      pace: referee.pace,
      serial: new Uint8Array(serial.bytes),
    };
  }
}
