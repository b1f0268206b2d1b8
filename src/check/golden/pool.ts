// Shares golden tests among threads. Each takes the next trace that nobody has.
import { setImmediate } from 'node:timers/promises';
import { Worker } from 'node:worker_threads';
import { packageFile } from '../../package-files.js';
import { type GoldenOptions, judgeGolden, type Verdict } from './judge.js';

const WORKER_FILE = 'dist/test-worker.cjs';

export interface Job {
  paths: readonly string[];
  options: GoldenOptions;
  /** One shared word: the index of the next trace. */
  next: Int32Array;
}

export interface TimedVerdict extends Verdict {
  index: number;
  seconds: number;
}

/** Null when all are taken. */
export function judgeNext({ paths, options, next }: Job): TimedVerdict | null {
  const index = Atomics.add(next, 0, 1);
  if (index >= paths.length) return null;
  const start = process.uptime();
  return { ...judgeGolden(paths[index], options), index, seconds: process.uptime() - start };
}

/** Gives the verdicts in the order of the paths, each as soon as it can. This thread is one of the `threads`. */
export async function* judgeAll(
  paths: readonly string[],
  options: GoldenOptions,
  threads: number,
): AsyncGenerator<TimedVerdict, void> {
  const job: Job = { paths, options, next: new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)) };
  const verdicts: TimedVerdict[] = [];
  let crash: Error | undefined;
  let wake = (): void => {};
  const take = (verdict: TimedVerdict): void => {
    verdicts[verdict.index] = verdict;
    wake();
  };
  const workers = Array.from({ length: Math.min(threads, paths.length) - 1 }, () =>
    new Worker(packageFile(WORKER_FILE), { workerData: job, execArgv: [] })
      .on('message', take)
      .on('error', (error) => ((crash ??= error), wake())),
  );
  try {
    for (let index = 0; index < paths.length; index++) {
      while (!verdicts[index]) {
        if (crash) throw crash;
        const verdict = judgeNext(job);
        if (verdict) take(verdict);
        await (verdict ? setImmediate() : new Promise<void>((resolve) => (wake = resolve)));
      }
      yield verdicts[index];
    }
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}
