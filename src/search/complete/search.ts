// Tries every schedule of a round that has up to so many preemptions, and none twice. docs/verify.md has the argument.
import { AccessLog, AccessRecorder, AFTER_HOOK, CONTESTED, type Footprint, IS_OPEN, UNCONTESTED } from './accesses.js';
import type { Moment, RoundOutcome, ScriptRunner } from './runner.js';
import { contestPhase, type Schedule } from './script.js';

/** To run this many instructions again costs less than to save the machine. */
const LEAST_SAVING = 30_000;

export interface SearchOptions {
  preemptions: number;
  /** The first preemption lies in this part of the undisturbed run. `index` counts from 0. */
  part?: { index: number; count: number };
  /** False tries a preemption after every access, which only a test of the pruning wants. */
  prunes?: boolean;
  signal?: AbortSignal;
  /** Is given each schedule, and says whether to go on. */
  visit(schedule: Schedule, outcome: RoundOutcome): boolean;
  /** In this schedule, the held thread goes on to an unguarded access that conflicts with what the others did. */
  raced?(instruction: number, schedule: Schedule): void;
}

/** `cut`: a run was too long for all its steps to be kept. */
export type SearchEnd = 'complete' | 'stopped' | 'cut';

export class BoundedSearch {
  private readonly recorder: AccessRecorder;
  /** By the number of preemptions in the run. */
  private readonly logs: AccessLog[] = [];

  constructor(readonly runner: ScriptRunner) {
    this.recorder = new AccessRecorder(runner.model, runner.holder);
    runner.calls.onReturn = () => this.recorder.changed(AFTER_HOOK);
  }

  /** `start` is where the round's contest begins. The undisturbed run belongs to the first part. */
  async run(start: Moment, opening: Omit<Schedule, 'preemptions'>, options: SearchOptions): Promise<SearchEnd> {
    const { runner } = this;
    const { part = { index: 0, count: 1 } } = options;
    const schedule = { ...opening, preemptions: [] };
    runner.restore(start);
    runner.begin(schedule);
    const begun = runner.save();
    try {
      const outcome = await this.playOut(schedule, options);
      if (part.index === 0 && !options.visit(schedule, outcome)) return 'stopped';
      if (options.preemptions === 0) return 'complete';
      const [from, to] = [part.index, part.index + 1].map((n) => Math.floor((this.logs[0].length * n) / part.count));
      return await this.branch(schedule, begun, from, to, options);
    } finally {
      this.recorder.rest();
    }
  }

  private async playOut(schedule: Schedule, { preemptions, signal }: SearchOptions): Promise<RoundOutcome> {
    const { runner, recorder } = this;
    const depth = schedule.preemptions.length;
    recorder.resume(depth < preemptions ? (this.logs[depth] ??= new AccessLog()) : null, contestPhase(schedule.round));
    await runner.playOut(signal);
    recorder.rest();
    return runner.end();
  }

  /**
   * Adds one more preemption to a schedule, at each place in its log from `from` to `to`. After one has been tried, the
   * next lies just past the thread's first step that conflicts with what the others then did: up to there, they would
   * do the same, and leave the same behind.
   */
  private async branch(
    parent: Schedule,
    start: Moment,
    from: number,
    to: number,
    options: SearchOptions,
  ): Promise<SearchEnd> {
    const { runner } = this;
    const depth = parent.preemptions.length;
    const log = this.logs[depth];
    const { times, kinds, words } = log;
    let end: SearchEnd = log.isCut ? 'cut' : 'complete';
    let moment = start;
    let last: { schedule: Schedule; footprint: Footprint; stackUsedAt: number } | null = null;
    let earliest = 0;
    let hasRival = true;
    for (let index = from; index < to; index++) {
      const kind = kinds[index];
      let at = times[index];
      hasRival ||= kind === CONTESTED && at >= earliest;
      if (at < earliest || !hasRival) continue;
      if (last && last.stackUsedAt < at) {
        at = last.stackUsedAt + 1;
        index--;
      } else if (kind === UNCONTESTED) {
        last = null;
        continue;
      } else if (kind !== CONTESTED) {
        if (last && options.prunes !== false && !last.footprint.conflicts(words[index], kind)) continue;
        if (last && kind & IS_OPEN) options.raced?.(log.instructions[index] >>> 0, last.schedule);
        at++;
      }

      runner.restore(moment);
      runner.advanceTo(at);
      if (at - moment.at >= LEAST_SAVING) moment = runner.save();
      const isHeld = runner.preempt();
      earliest = Math.max(at, isHeld ? runner.machine.now : runner.machine.now - 1);
      last = null;
      hasRival = isHeld;
      if (!isHeld) continue;

      const schedule = { ...parent, preemptions: [...parent.preemptions, runner.machine.now] };
      const held = depth + 1 < options.preemptions ? runner.save() : null;
      if (!options.visit(schedule, await this.playOut(schedule, options))) return 'stopped';
      const below = held ? await this.branch(schedule, held, 0, this.logs[depth + 1].length, options) : 'complete';
      if (below === 'stopped') return below;
      if (below === 'cut') end = below;
      const footprint = this.recorder.footprints[depth];
      last = { schedule, footprint, stackUsedAt: this.firstUse(footprint, moment, earliest, log, index) };
    }
    return end;
  }

  /** When the held thread next uses the part of its stack that the others touched, if it does so while contested. */
  private firstUse({ stackSpan }: Footprint, moment: Moment, after: number, log: AccessLog, index: number): number {
    if (!stackSpan) return Infinity;
    const { runner } = this;
    const { machine } = runner;
    const next = log.kinds.subarray(0, log.length).findIndex((kind, n) => n > index && kind === UNCONTESTED);
    let usedAt = Infinity;
    runner.restore(moment);
    runner.advanceTo(after);
    const hit = (): void => void (usedAt = Math.min(usedAt, machine.now));
    const stopWatching = machine.observers.watch({ ...stackSpan, reads: true, writes: true, hit });
    runner.advanceTo(log.times[next < 0 ? log.length - 1 : next]);
    stopWatching();
    return usedAt;
  }
}
