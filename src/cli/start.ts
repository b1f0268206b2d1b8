import { loadBundle } from './bundle-loader.js';
import { ENVIRONMENT } from './launcher-environment.js';

const command = process.argv[2];
const launches = command === 'record' || command === 'pintos' || process.env[ENVIRONMENT.workerFolder];
loadBundle(__dirname, launches ? 'launch' : 'cli').run();
