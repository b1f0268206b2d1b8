import { InputError, NotEmulated, OtherMachine } from '../base/errors.js';
import { isOutOfMemory } from '../host/memory-limits.js';
import { ExitStatus } from './exit-status.js';
import { status } from './output.js';

const OUT_OF_MEMORY =
  "This computer did not grant the memory for the machine's RAM and disks. Free some, or raise `ulimit -v` and " +
  '`ulimit -d`. Under a limit on address space, NODE_OPTIONS=--disable-wasm-trap-handler saves 10 GB of it.';

/** Runs a command, and turns what it throws into a message and an exit status. */
export async function reportingFailure(command: () => Promise<number>): Promise<number> {
  try {
    return await command();
  } catch (error) {
    if (error instanceof InputError) {
      status(error.message);
      return ExitStatus.badInput;
    }
    if (error instanceof OtherMachine) {
      status(error.message);
      return ExitStatus.notEmulated;
    }
    if (isOutOfMemory(error)) {
      status(OUT_OF_MEMORY);
      return ExitStatus.badInput;
    }
    const detail = error instanceof NotEmulated ? error.message : ((error as Error).stack ?? String(error));
    status(`This is a fault in repris, not in your kernel. Please report it.\n${detail}`);
    return ExitStatus.notEmulated;
  }
}

/** All output is written synchronously, so nothing is lost by not waiting for background compilation. */
export function exitAfter(command: () => Promise<number>): void {
  void reportingFailure(command).then((exitStatus) => process.exit(exitStatus));
}
