// The entry point of every worker thread. scripts/build.js bundles it by itself.
import { GRADE_JOB } from '../grade/class/tasks.js';
import { GOLDEN_JOB } from '../grade/golden/judge.js';
import { serve } from '../host/worker-pool.js';
import { PROBE_JOB } from '../probe/probe.js';
import { VERIFY_JOB } from '../probe/scenarios/tasks.js';
import { CHECK_JOB } from '../rules/check-file.js';
import { SEARCH_JOB } from '../search/parallel.js';

// Thrown from outside the promise, so that the main thread hears of it however rejections are handled.
serve([CHECK_JOB, GOLDEN_JOB, GRADE_JOB, PROBE_JOB, SEARCH_JOB, VERIFY_JOB]).catch((error) =>
  setImmediate(() => {
    throw error;
  }),
);
