// The entry to the bundle for `record`, `pintos`, and the workers of `exec`.
import { exitAfter } from './failures.js';
import { ENVIRONMENT } from './launcher-environment.js';

const [name, ...argv] = process.argv.slice(2);

exitAfter(async () => {
  const workerFolder = process.env[ENVIRONMENT.workerFolder];
  if (workerFolder) return (await import('./exec/launch-worker.js')).work(workerFolder);
  return (await (name === 'record' ? import('./commands/record.js') : import('./commands/pintos.js'))).run(argv);
});
