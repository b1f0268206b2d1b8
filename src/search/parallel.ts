// Shares a search among threads. Each takes the next schedule that nobody has, so all before a failure get tried.
import { existsSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../host/package-files.js';
import { unlessAborted } from './batches.js';
import type { Baseline, Searcher, SearchGoal } from './searcher.js';
import { type Result, resultOf, SearchTotals } from './totals.js';

const WORKER_FILE = 'dist/explore-worker.cjs';
/** A worker has to boot and compile for itself, which a search that soon ends does not repay. */
const MILLISECONDS_BEFORE_WORKERS = 700;
const LEAST_SCHEDULES_A_WORKER = 4;

// The words that the threads share.
const NEXT = 0;
const END = 1;

/** The n-th of its `count` schedules has the index `first + n * stride`. */
export interface Share {
  first: number;
  stride: number;
  count: number;
}

export interface Job extends Share {
  baseline: Baseline;
  goal: SearchGoal;
  counters: Int32Array;
}

export interface PoolOptions {
  /** This thread is one of them. */
  threads: number;
  onProgress?(done: number, total: number): void;
}

/** Null when there is nothing left that could matter. */
export async function tryNext({ counters, first, stride }: Job, searcher: Searcher): Promise<Result | null> {
  const position = Atomics.add(counters, NEXT, 1);
  if (position >= Atomics.load(counters, END)) return null;
  const index = first + position * stride;
  const result = resultOf(index, await searcher.try(searcher.planner.schedule(index)), searcher);
  const end = Math.ceil((result.endIndex - first) / stride);
  // Two threads may fail at once, and the later schedule's may win here. That only costs time.
  if (end < Atomics.load(counters, END)) Atomics.store(counters, END, end);
  return result;
}

/** When the searcher's signal is aborted, gives what has been tried so far. */
export async function search(
  searcher: Searcher,
  share: Share,
  { threads, onProgress }: PoolOptions,
): Promise<SearchTotals> {
  const { baseline, goal, signal } = searcher;
  const counters = new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT));
  counters[END] = share.count;
  const job: Job = { ...share, baseline, goal, counters };
  const totals = new SearchTotals();
  const early = new Map<number, Result>();
  const workers: Worker[] = [];
  let crash: Error | undefined;
  let wake = (): void => {};
  const onAbort = (): void => wake();

  const isDone = (): boolean =>
    totals.schedules === share.count || share.first + totals.schedules * share.stride >= totals.endIndex;
  const take = (result: Result): void => {
    early.set((result.index - share.first) / share.stride, result);
    for (let next; !isDone() && (next = early.get(totals.schedules));) {
      early.delete(totals.schedules);
      totals.add(next);
    }
    onProgress?.(totals.schedules, share.count);
    wake();
  };
  const startWorkers = (): void => {
    const file = packageFile(WORKER_FILE);
    // A program that has bundled the library may have left the file behind. One thread gives the same result.
    if (!existsSync(file)) return;
    const left = Atomics.load(counters, END) - Atomics.load(counters, NEXT);
    while (workers.length < Math.min(threads - 1, Math.floor(left / LEAST_SCHEDULES_A_WORKER))) {
      const worker = new Worker(file, { workerData: job, execArgv: [] });
      workers.push(worker.on('message', take).on('error', (error) => ((crash ??= error), wake())));
    }
  };
  const isWanted = (): boolean => !isDone() && !crash && !signal?.aborted;

  const hiring = setTimeout(startWorkers, MILLISECONDS_BEFORE_WORKERS);
  signal?.addEventListener('abort', onAbort);
  try {
    while (isWanted()) {
      const result = await unlessAborted(signal, tryNext(job, searcher));
      if (result) take(result);
      else if (isWanted()) await new Promise<void>((resolve) => (wake = resolve));
    }
  } finally {
    clearTimeout(hiring);
    signal?.removeEventListener('abort', onAbort);
    await Promise.all(workers.map((worker) => worker.off('message', take).terminate()));
  }
  if (crash) throw crash;
  return totals;
}
