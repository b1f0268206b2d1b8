import { InputError, NotEmulated } from '../emu/errors.js';
import { COMMANDS } from './command-table.js';
import { ExitStatus } from './exit-status.js';
import { OutputClosed, status } from './host/output.js';

async function main([name, ...argv]: string[]): Promise<number> {
  try {
    const command = COMMANDS.find((known) => known.name === name);
    if (command) return await (await command.load()).run(argv);
    return await (await import('./overview.js')).run(name, argv);
  } catch (error) {
    // Whoever closed the pipe has seen all that they wanted.
    if (error instanceof OutputClosed) return ExitStatus.fine;
    if (error instanceof InputError) {
      status(error.message);
      return ExitStatus.badInput;
    }
    const detail = error instanceof NotEmulated ? error.message : ((error as Error).stack ?? String(error));
    status(`This is a fault in repris, not in your kernel. Please report it.\n${detail}`);
    return ExitStatus.notEmulated;
  }
}

// All output is written synchronously, so nothing is lost by not waiting for background compilation.
void main(process.argv.slice(2)).then((exitStatus) => process.exit(exitStatus));
