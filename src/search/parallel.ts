// Shares a search among threads. The schedules are added up in their order, so all before a failure get tried.
import { type Job, shareWork, type Work } from '../host/worker-pool.js';
import { symbolsOf } from '../replay/trace-symbols.js';
import { unlessAborted } from './batches.js';
import { ScheduleRunner } from './schedule-runner.js';
import { type Baseline, Searcher, type SearchGoal } from './searcher.js';
import { type Result, resultOf, SearchTotals } from './totals.js';

/** A worker has to boot and compile for itself, which a search that soon ends does not repay. */
const PATIENCE = { milliseconds: 700, tasksEach: 2 };

/** The n-th of its `count` schedules has the index `first + n * stride`. */
export interface Share {
  first: number;
  stride: number;
  count: number;
}

export interface ParallelOptions {
  /** This thread is one of them. */
  threads: number;
  onProgress?(done: number, total: number): void;
}

function workOf(searcher: Searcher, { first, stride }: Share): Work<Result> {
  return async (position) => {
    const index = first + position * stride;
    return resultOf(index, await searcher.try(searcher.planner.schedule(index)), searcher);
  };
}

export const SEARCH_JOB: Job<{ baseline: Baseline; goal: SearchGoal; share: Share }, Result> = {
  name: 'search',
  async start({ baseline, goal, share }) {
    const { scenario, startAt } = baseline;
    const runner = await ScheduleRunner.boot(scenario, symbolsOf(scenario.header), { races: false, startAt });
    return workOf(new Searcher(baseline, goal, runner), share);
  },
};

/** When the searcher's signal is aborted, gives what has been tried so far. */
export async function search(searcher: Searcher, share: Share, options: ParallelOptions): Promise<SearchTotals> {
  const { baseline, goal, signal } = searcher;
  const pool = { threads: options.threads, work: workOf(searcher, share), patience: PATIENCE, signal };
  const totals = new SearchTotals();
  const addUp = async (): Promise<void> => {
    for await (const result of shareWork(SEARCH_JOB, { baseline, goal, share }, share.count, pool)) {
      totals.add(result);
      options.onProgress?.(totals.schedules, share.count);
      if (result.index + share.stride >= totals.endIndex) return;
    }
  };
  await unlessAborted(signal, addUp());
  return totals;
}
