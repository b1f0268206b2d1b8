// The entry point of a worker thread. scripts/build.js bundles it by itself.
import { parentPort, workerData } from 'node:worker_threads';
import { symbolsOf } from '../replay/trace-symbols.js';
import { type Job, tryNext } from './parallel.js';
import { Searcher } from './searcher.js';
import { ScheduleRunner } from './schedule-runner.js';

async function work(job: Job): Promise<void> {
  const { scenario, startAt } = job.baseline;
  const runner = await ScheduleRunner.boot(scenario, symbolsOf(scenario.header), { races: false, startAt });
  const searcher = new Searcher(job.baseline, job.goal, runner);
  for (let result; (result = await tryNext(job, searcher));) parentPort?.postMessage(result);
}

// Thrown from outside the promise, so that the main thread hears of it however rejections are handled.
work(workerData as Job).catch((error) =>
  setImmediate(() => {
    throw error;
  }),
);
