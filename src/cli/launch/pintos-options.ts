import type { LauncherOptions, LaunchPlan } from '../../pintos/launcher/index.js';
import { ENVIRONMENT } from '../launcher-environment.js';
import { keyboardOf } from '../machine-arguments.js';
import type { LaunchOptions } from './started-run.js';

/** How `repris pintos` runs a plan. */
export function pintosOptions(options: LauncherOptions, plan: LaunchPlan): Omit<LaunchOptions, 'trace'> {
  return {
    keys: null,
    keyboard: keyboardOf(options),
    engine: { jit: !process.env[ENVIRONMENT.noJit], fastForward: !process.env[ENVIRONMENT.noFastForward] },
    endsWhenStarved: plan.run.timeoutSeconds === null,
  };
}
