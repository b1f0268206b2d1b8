// The entry point of a worker thread. scripts/build.js bundles it by itself.
import { parentPort, workerData } from 'node:worker_threads';
import { symbolsOf } from '../../replay/trace-symbols.js';
import { type Job, tryNext } from './pool.js';
import { Searcher } from './searcher.js';
import { Stage } from './stage.js';

async function work(job: Job): Promise<void> {
  const { scenario, startAt } = job.groundwork;
  const stage = await Stage.boot(scenario, symbolsOf(scenario.header), { races: false, startAt });
  const searcher = new Searcher(job.groundwork, job.goal, stage);
  for (let result; (result = await tryNext(job, searcher));) parentPort?.postMessage(result);
}

// Thrown from outside the promise, so that the main thread hears of it however rejections are handled.
work(workerData as Job).catch((error) =>
  setImmediate(() => {
    throw error;
  }),
);
