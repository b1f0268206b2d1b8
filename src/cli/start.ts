import { nodeVersionProblem } from '../host/node-version.js';
import { loadBundle } from './bundle-loader.js';
import { ExitStatus } from './exit-status.js';
import { ENVIRONMENT } from './launcher-environment.js';

const problem = nodeVersionProblem();
if (problem) {
  console.error(problem);
  process.exit(ExitStatus.badInput);
}

const command = process.argv[2];
const launches = command === 'record' || command === 'pintos' || process.env[ENVIRONMENT.workerFolder];
loadBundle(__dirname, launches ? 'launch' : 'cli').run();
