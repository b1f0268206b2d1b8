// Shares numbered tasks among threads. Each takes the next task that nobody has, and the results come in order.
import { existsSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { isAddressSpaceLimited } from './memory-limits.js';
import { packageFile } from './package-files.js';

/** The bundle of src/library/worker.ts, which lists the jobs. */
export const WORKER_FILE = 'dist/worker.cjs';

export type Work<Result> = (index: number) => Result | Promise<Result>;

/** The input and the results are plain data, so that they can cross between threads. */
export interface Job<Input, Result> {
  name: string;
  /** Called once in each thread. */
  start(input: Input): Work<Result> | Promise<Work<Result>>;
}

export interface PoolOptions<Result> {
  /** This thread is one of them. */
  threads: number;
  /** For this thread, if it has started on the job already. */
  work?: Work<Result>;
  /** For a job that is costly to start: other threads join only after this long, and if so much is left for each. */
  patience?: { milliseconds: number; tasksEach: number };
  /** Ends the results early, with its reason thrown. */
  signal?: AbortSignal;
}

interface Assignment {
  name: string;
  input: unknown;
  count: number;
  /** One shared word: the index of the next task. */
  next: Int32Array;
}

type Done<Result> = { index: number; result: Result };

/** Null when all are taken. */
async function doNext<Result>({ count, next }: Assignment, work: Work<Result>): Promise<Done<Result> | null> {
  const index = Atomics.add(next, 0, 1);
  return index < count ? { index, result: await work(index) } : null;
}

/** All that a worker thread does. */
export async function serve(jobs: readonly Job<never, unknown>[]): Promise<void> {
  const assignment = workerData as Assignment;
  const work = await jobs.find(({ name }) => name === assignment.name)!.start(assignment.input as never);
  for (let done; (done = await doNext(assignment, work));) parentPort?.postMessage(done);
}

/** One thread gives the same results, so it does all where others cannot be had. */
function canUseWorkers(): boolean {
  // A program that has bundled the library may have left the file behind. V8 aborts if a thread gets no address space.
  return existsSync(packageFile(WORKER_FILE)) && !isAddressSpaceLimited();
}

/** Gives the results of the tasks from 0 to `count`, each as soon as it can. Leaving the loop stops the threads. */
export async function* shareWork<Input, Result>(
  job: Job<Input, Result>,
  input: Input,
  count: number,
  options: PoolOptions<Result>,
): AsyncGenerator<Result, void> {
  const { threads, patience, signal } = options;
  const next = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  const assignment = { name: job.name, input, count, next };
  const early = new Map<number, Result>();
  const workers: Worker[] = [];
  let crash: Error | undefined;
  let wake = (): void => {};
  const onAbort = (): void => wake();
  const take = ({ index, result }: Done<Result>): void => {
    early.set(index, result);
    wake();
  };
  const startWorkers = (): void => {
    const wanted = Math.min(threads, Math.floor((count - Atomics.load(next, 0)) / (patience?.tasksEach ?? 1))) - 1;
    if (wanted < 1 || !canUseWorkers()) return;
    while (workers.length < wanted) {
      const worker = new Worker(packageFile(WORKER_FILE), { workerData: assignment, execArgv: [] });
      workers.push(worker.on('message', take).on('error', (error) => ((crash ??= error), wake())));
    }
  };

  const timer = patience ? setTimeout(startWorkers, patience.milliseconds) : void startWorkers();
  signal?.addEventListener('abort', onAbort);
  try {
    const work = options.work ?? (await job.start(input));
    for (let index = 0; index < count; index++) {
      while (!early.has(index)) {
        if (crash) throw crash;
        signal?.throwIfAborted();
        const done = await doNext(assignment, work);
        if (done) take(done);
        await (done ? setImmediate() : new Promise<void>((resolve) => (wake = resolve)));
      }
      yield early.get(index)!;
      early.delete(index);
    }
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', onAbort);
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
}

export type ListJob<Task, Options, Result> = Job<{ tasks: readonly Task[]; options: Options }, Result>;

/** A job that does the same to each of a list of tasks. */
export function listJob<Task, Options, Result>(
  name: string,
  work: (task: Task, options: Options) => Result | Promise<Result>,
): ListJob<Task, Options, Result> {
  return {
    name,
    start:
      ({ tasks, options }) =>
      (index) =>
        work(tasks[index], options),
  };
}

export function shareTasks<Task, Options, Result>(
  job: ListJob<Task, Options, Result>,
  tasks: readonly Task[],
  options: Options,
  threads: number,
): AsyncGenerator<Result, void> {
  return shareWork(job, { tasks, options }, tasks.length, { threads });
}
