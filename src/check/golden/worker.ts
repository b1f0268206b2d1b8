// The entry point of a worker thread. scripts/build.js bundles it by itself.
import { parentPort, workerData } from 'node:worker_threads';
import { type Job, judgeNext } from './pool.js';

for (let verdict; (verdict = judgeNext(workerData as Job));) parentPort?.postMessage(verdict);
