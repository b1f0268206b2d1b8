import { COMMANDS } from './command-table.js';
import { reportingFailure } from './failures.js';
import { ENVIRONMENT } from './launcher-environment.js';

async function main([name, ...argv]: string[]): Promise<number> {
  const workerFolder = process.env[ENVIRONMENT.workerFolder];
  if (workerFolder) return (await import('./exec/launch-worker.js')).work(workerFolder);
  const command = COMMANDS.find((known) => known.name === name);
  return command ? (await command.load()).run(argv) : (await import('./overview.js')).run(name, argv);
}

// All output is written synchronously, so nothing is lost by not waiting for background compilation.
void reportingFailure(() => main(process.argv.slice(2))).then((exitStatus) => process.exit(exitStatus));
