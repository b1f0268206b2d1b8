// Shares a search among threads. Each takes the next schedule that nobody has, so all before a failure get tried.
import { setImmediate } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../../package-files.js';
import type { Finding } from '../finding.js';
import type { Groundwork, Searcher, SearchGoal } from './searcher.js';

const WORKER_FILE = 'dist/explore-worker.cjs';
/** A worker has to boot and compile for itself, which a search that soon ends does not repay. */
const SCHEDULES_BEFORE_WORKERS = 10;
const LEAST_SCHEDULES_A_WORKER = 10;

// The words that the threads share.
const NEXT = 0;
const END = 1;

export interface Job {
  groundwork: Groundwork;
  goal: SearchGoal;
  /** The job's n-th schedule has the index `first + n * stride`. */
  first: number;
  stride: number;
  counters: Int32Array;
}

export interface Result {
  index: number;
  news: Finding[];
  hasFailed: boolean;
  preemptions: number;
}

/** Null when there is nothing left that could matter. */
export function tryNext({ counters, first, stride }: Job, searcher: Searcher): Result | null {
  const position = Atomics.add(counters, NEXT, 1);
  if (position >= Atomics.load(counters, END)) return null;
  const index = first + position * stride;
  const { news, failures, outcome } = searcher.try(searcher.planner.schedule(index));
  // Two threads may fail at once, and the later schedule's may win here. That only costs time.
  if (failures.length > 0 && position < Atomics.load(counters, END)) Atomics.store(counters, END, position + 1);
  const preemptions = outcome.holds.reduce((sum, { turns }) => sum + turns, 0);
  return { index, news, hasFailed: failures.length > 0, preemptions };
}

/** Gives the results in order, up to and including the first failure. This thread is one of the `threads`. */
export async function search(
  searcher: Searcher,
  { count, ...share }: Pick<Job, 'goal' | 'first' | 'stride'> & { count: number },
  threads: number,
  onProgress?: (done: number, total: number) => void,
): Promise<Result[]> {
  const counters = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
  counters[END] = count;
  const job: Job = { ...share, groundwork: searcher.groundwork, counters };
  const results: Result[] = [];
  const workers: Worker[] = [];
  let [received, settled] = [0, 0];
  let crash: Error | undefined;
  let wake = (): void => {};

  const isDone = (): boolean => settled === count || results[settled - 1]?.hasFailed;
  const take = (result: Result): void => {
    results[(result.index - job.first) / job.stride] = result;
    while (!isDone() && results[settled]) settled++;
    onProgress?.(++received, count);
    wake();
  };
  const hire = (): void => {
    const wanted = Math.min(threads - 1, Math.floor((count - received) / LEAST_SCHEDULES_A_WORKER));
    while (workers.length < wanted) {
      const worker = new Worker(packageFile(WORKER_FILE), { workerData: job, execArgv: [] });
      workers.push(worker.on('message', take).on('error', (error) => ((crash ??= error), wake())));
    }
  };

  try {
    while (!isDone() && !crash) {
      if (received === SCHEDULES_BEFORE_WORKERS) hire();
      const result = tryNext(job, searcher);
      if (result) take(result);
      await (result ? setImmediate() : new Promise<void>((resolve) => (wake = resolve)));
    }
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
  if (crash) throw crash;
  return results.slice(0, settled);
}
