// Shares a list of tasks among threads. Each takes the next task that nobody has.
import { setImmediate } from 'node:timers/promises';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { packageFile } from './package-files.js';

/** Tasks, options and results are plain data, so that they can cross between threads. */
export type Work<Task, Options, Result> = (task: Task, options: Options) => Result | Promise<Result>;

interface Job<Task, Options> {
  tasks: readonly Task[];
  options: Options;
  /** One shared word: the index of the next task. */
  next: Int32Array;
}

type Done<Result> = { index: number; result: Result };

/** Null when all are taken. */
async function doNext<Task, Options, Result>(
  { tasks, options, next }: Job<Task, Options>,
  work: Work<Task, Options, Result>,
): Promise<Done<Result> | null> {
  const index = Atomics.add(next, 0, 1);
  return index < tasks.length ? { index, result: await work(tasks[index], options) } : null;
}

/** All that a worker's entry point does. */
export async function serveTasks<Task, Options, Result>(work: Work<Task, Options, Result>): Promise<void> {
  for (let done; (done = await doNext(workerData as Job<Task, Options>, work));) parentPort?.postMessage(done);
}

/**
 * Gives the results in the order of the tasks, each as soon as it can. This thread is one of the `threads`. The others
 * run `workerFile`, a bundle of the package that serves the same `work`.
 */
export async function* shareTasks<Task, Options, Result>(
  tasks: readonly Task[],
  options: Options,
  { work, workerFile, threads }: { work: Work<Task, Options, Result>; workerFile: string; threads: number },
): AsyncGenerator<Result, void> {
  const job = { tasks, options, next: new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT)) };
  const results: Done<Result>[] = [];
  let crash: Error | undefined;
  let wake = (): void => {};
  const take = (done: Done<Result>): void => {
    results[done.index] = done;
    wake();
  };
  const workers = Array.from({ length: Math.min(threads, tasks.length) - 1 }, () =>
    new Worker(packageFile(workerFile), { workerData: job, execArgv: [] })
      .on('message', take)
      .on('error', (error) => ((crash ??= error), wake())),
  );
  try {
    for (let index = 0; index < tasks.length; index++) {
      while (!results[index]) {
        if (crash) throw crash;
        const done = await doNext(job, work);
        if (done) take(done);
        await (done ? setImmediate() : new Promise<void>((resolve) => (wake = resolve)));
      }
      yield results[index].result;
    }
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}
