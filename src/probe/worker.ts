// The entry point of a worker thread. scripts/build.js bundles it by itself.
import { serveTasks } from '../host/worker-pool.js';
import { probe } from './probe.js';

void serveTasks(probe);
