// The options that say how a new run is held against a recorded one.
import type { Command } from 'commander';

export function withChoiceOptions(command: Command): Command {
  return command
    .option('--keep-programs', "run the recorded user programs, in place of the build's own")
    .option('--output-only', "compare only what the programs read and write, and none of the kernel's own text");
}
