import { COMMANDS } from './command-table.js';
import { exitAfter } from './failures.js';

const [name, ...argv] = process.argv.slice(2);

exitAfter(async () => {
  const command = COMMANDS.find((known) => known.name === name);
  return command ? (await command.load()).run(argv) : (await import('./overview.js')).run(name, argv);
});
