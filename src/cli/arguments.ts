// What the commands that commander parses have in common.
import { Command, CommanderError, InvalidArgumentError } from 'commander';
import type { MachineOptions } from '../emu/machine.js';
import { COMMANDS } from './command-table.js';
import { ExitStatus } from './exit-status.js';
import { print, printError } from './output.js';
import { refuseLostValue } from './repeated-options.js';

export function createCommand(name: string): Command {
  const summary = COMMANDS.find((command) => command.name === name)?.summary ?? '';
  return new Command(`repris ${name}`.trim())
    .description(summary.replace(/^./, (first) => first.toUpperCase()) + '.')
    .exitOverride()
    .showHelpAfterError('(--help lists the options)')
    .configureOutput({ writeOut: print, writeErr: printError });
}

/** Returns the exit status if there is no more to do: help was shown, or the usage was wrong. */
export function parse(command: Command, argv: string[]): number | null {
  for (const option of command.options.filter(({ parseArg, variadic }) => parseArg !== collect && !variadic)) {
    const values: string[] = [];
    command.on(`option:${option.name()}`, (value: string) => {
      values.push(value);
      refuseLostValue(option.name(), values);
    });
  }
  try {
    command.parse(argv, { from: 'user' });
    return null;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    return error.exitCode === 0 ? ExitStatus.fine : ExitStatus.badInput;
  }
}

/** Adds the options that say how to run the machine. They make `opts()` a `MachineOptions`. */
export function withEngineOptions(command: Command): Command {
  return command
    .option('--no-jit', 'interpret every instruction')
    .option('--no-fast-forward', 'run every round of a loop that only waits');
}

export function engineOptions({ jit, fastForward }: MachineOptions): MachineOptions {
  return { jit, fastForward };
}

/** Takes decimal or 0x hexadecimal, and the commas that our own reports put in long numbers. */
export function wholeNumber(text: string): number {
  const value = /^(\d[\d,_]*|0x[\da-f]+)$/i.test(text) ? Number(text.replace(/[,_]/g, '')) : NaN;
  if (!Number.isSafeInteger(value)) throw new InvalidArgumentError('It must be a whole number.');
  return value;
}

/** The same, for an option with limits. */
export function numberWithin(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = wholeNumber(text);
    if (value < least || value > most) throw new InvalidArgumentError(`It must be from ${least} to ${most}.`);
    return value;
  };
}

/** For an option that may be given several times. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
