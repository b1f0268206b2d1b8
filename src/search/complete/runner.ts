// Runs a script's phases on one machine, from any moment that it has saved.
import { InputError } from '../../base/errors.js';
import type { Input } from '../../emu/machine.js';
import type { KernelModel } from '../../pintos/kernel/model.js';
import { Run } from '../../replay/run.js';
import { symbolsOf } from '../../replay/trace-symbols.js';
import { runInBatches } from '../batches.js';
import { JudgedMachine, type JudgedState } from '../judged-machine.js';
import type { Outcome } from '../schedule-runner.js';
import { SleepWatch } from '../sleep-watch.js';
import { findStart } from '../start.js';
import { CallLog, type CallLogState, type LoggedCall } from './call-log.js';
import { Holder, type HolderState } from './holder.js';
import { contestPhase, PHASES_A_ROUND, type Schedule, type Script } from './script.js';

/** Most of the clock's time is stalls, which cost nothing. */
const STALLING_BATCH = 50_000_000;

/** The inputs so far, the last first. Saved moments share it. */
type Inputs = { at: number; input: Input; earlier: Inputs } | null;

export interface Moment extends JudgedState {
  script: Script;
  holder: HolderState;
  calls: CallLogState;
  inputs: Inputs;
}

/** How one round went. */
export interface RoundOutcome extends Omit<Outcome, 'pace'> {
  calls: readonly LoggedCall[];
  /** The phase that it ended in. */
  phase: number;
  /** It got to its end. */
  isComplete: boolean;
}

export class ScriptRunner extends JudgedMachine {
  readonly model: KernelModel;
  readonly holder: Holder;
  readonly calls: CallLog;
  private readonly powerOn: Moment;
  private run: Run;
  private inputs: Inputs = null;

  /** It serves any script for the same kernel. Throws if the kernel's threads cannot be followed. */
  constructor(
    private script: Script,
    races: boolean,
  ) {
    super(script, symbolsOf(script.header), races);
    const { model } = this.rules;
    if (!model?.follows('switchThreads'))
      throw new InputError("The search follows the kernel's threads by the names in its kernel.o, and found none.");
    this.model = model;
    this.calls = new CallLog(model);
    this.calls.isOn = script.gates !== null;
    this.holder = new Holder(model, this.calls, () => this.script.gates);
    this.run = this.newRun();
    this.powerOn = this.save();
  }

  save(): Moment {
    const { script, holder, calls, inputs } = this;
    return { ...this.saveJudged(), script, holder: holder.save(), calls: calls.save(), inputs };
  }

  restore(moment: Moment): void {
    if (moment.script !== this.script) this.insertDisks(moment.script);
    this.restoreJudged(moment);
    this.holder.restore(moment.holder);
    this.calls.restore(moment.calls);
    this.inputs = moment.inputs;
    this.run = this.newRun();
  }

  /** Goes back to power-on, with that script's disks. */
  async reset(script: Script, signal?: AbortSignal): Promise<void> {
    this.restore(this.powerOn);
    this.insertDisks(script);
    if (script.gates) return;
    const start = this.save();
    this.holder.bootEndsAt = await findStart(this.machine, { ...script, keys: [] }, signal);
    this.restore(start);
  }

  /** Runs the phases before a round's contest. False if the run ends first. */
  async prepare(round: number, signal?: AbortSignal): Promise<boolean> {
    if (!(await this.runTo(contestPhase(round) - 1, signal))) return false;
    this.calls.calls = [];
    if (!(await this.runTo(contestPhase(round), signal))) return false;
    if (!this.script.gates) this.holder.sleepWatch = new SleepWatch(this.model);
    return true;
  }

  /** Where `prepare` has stopped. */
  begin({ round, order }: Omit<Schedule, 'preemptions'>): void {
    const { orders, keys = '', typesAhead = false } = this.script.rounds[round];
    this.holder.arrange(orders[order], keys, typesAhead);
    this.holder.stopPhase = contestPhase(round) + PHASES_A_ROUND - 1;
  }

  advanceTo(time: number): void {
    const { run, machine } = this;
    while (machine.now < time && !run.ending && !run.isWaitingForHost) run.advance(time);
  }

  /** Preempts the running thread at the first moment at which that can be done. False if there is none. */
  preempt(): boolean {
    const { run, holder, machine } = this;
    const before = holder.state.holds.length;
    holder.preemptNow();
    while (holder.isPreempting && !run.ending && !run.isWaitingForHost) run.advance(holder.dueAt);
    return holder.state.holds.length > before && machine.stop === null;
  }

  /** Runs to the end of the round that has begun. False if the run ends first. */
  playOut(signal?: AbortSignal): Promise<boolean> {
    return this.runTo(this.holder.stopPhase, signal);
  }

  /** From the moment that `prepare` stopped at. The run can go on, or be ended. */
  async play(start: Moment, schedule: Schedule, signal?: AbortSignal): Promise<boolean> {
    this.restore(start);
    this.begin(schedule);
    for (const at of schedule.preemptions) {
      this.advanceTo(at);
      this.preempt();
    }
    return this.playOut(signal);
  }

  /** Ends the run here, unless it has ended. */
  end(): RoundOutcome {
    const { run, machine, holder, script, inputs } = this;
    const isComplete = run.ending === null || (!script.gates && run.ending.kind === 'power-off');
    if (!run.ending) run.end('quit');
    return {
      findings: this.findingsAt(run.ending!, script.expect),
      ending: run.ending!,
      endedAt: machine.now,
      get inputs(): Outcome['inputs'] {
        const list: Outcome['inputs'] = [];
        for (let link = inputs; link; link = link.earlier) list.push({ at: link.at, input: link.input });
        return list.reverse();
      },
      holds: [...holder.state.holds],
      serial: new Uint8Array(this.transcript.bytes),
      calls: this.calls.calls,
      phase: holder.state.phase,
      isComplete,
    };
  }

  private async runTo(phase: number, signal?: AbortSignal): Promise<boolean> {
    const { run, holder } = this;
    holder.stopPhase = phase;
    run.isWaitingForHost = false;
    await runInBatches(run, signal, () => run.isWaitingForHost, STALLING_BATCH);
    return run.ending === null;
  }

  private insertDisks(script: Script): void {
    this.script = script;
    this.machine.restart(script.header.config);
  }

  private newRun(): Run {
    const run = new Run(this.machine);
    run.drivers.push(this.holder);
    run.inputListeners.push((input) => (this.inputs = { at: this.machine.now, input, earlier: this.inputs }));
    return run;
  }
}
