import type { LauncherOptions, LaunchPlan } from '../../pintos/launcher/index.js';
import { ENVIRONMENT } from '../launcher-environment.js';
import { keyboardOf } from '../machine-arguments.js';
import type { LaunchOptions } from './started-run.js';

/** A worker compiles later than usual: make and the checkers use the core that V8's optimiser would have had. */
const WORKER_JIT = { threshold: 40_000 };

/** How `repris pintos` runs a plan. */
export function pintosOptions(options: LauncherOptions, plan: LaunchPlan): Omit<LaunchOptions, 'trace'> {
  const jit = process.env[ENVIRONMENT.workerFolder] ? WORKER_JIT : true;
  return {
    keys: null,
    keyboard: keyboardOf(options),
    engine: { jit: !process.env[ENVIRONMENT.noJit] && jit, fastForward: !process.env[ENVIRONMENT.noFastForward] },
    endsWhenStarved: plan.run.timeoutSeconds === null,
  };
}
