// The entry point of a worker thread. scripts/build.js bundles it by itself.
import { parentPort, workerData } from 'node:worker_threads';
import { type Job, tryNext } from './pool.js';
import { Searcher } from './searcher.js';

const job = workerData as Job;
const searcher = new Searcher(job.groundwork, job.goal);
for (let result; (result = tryNext(job, searcher));) parentPort?.postMessage(result);
