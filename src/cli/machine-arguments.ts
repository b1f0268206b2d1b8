// The commands that take MACHINE, the course launcher's flags. Those follow Perl's rules, which commander cannot.
import { InputError } from '../base/errors.js';
import type { MachineOptions } from '../emu/machine.js';
import type { Keyboard } from '../emu/observers.js';
import { builtInKernelDir } from '../host/package-files.js';
import {
  LAUNCHER_OPTIONS,
  type LauncherOptions,
  type LaunchPlan,
  MULTIBOOT_OPTIONS,
  type OptionSpec,
  optionSynopsis,
  planLaunch,
} from '../pintos/launcher/index.js';
import { describeStaleness, refuseBuiltInKernelIn, type Staleness, stalenessOfLaunch } from '../pintos/tree.js';
import { parseKeyFile, parseTypedText, requireTypableOnPs2 } from '../replay/key-text.js';
import { type Key, keysOf } from '../replay/typist.js';
import { readInputFile } from '../host/input-file.js';
import { refuseLostValue } from './repeated-options.js';
import { status } from './output.js';

const MAX_KEY_FILE_BYTES = 1 << 20;
const HELP_COLUMN = 34;

export const KEY_OPTIONS: readonly OptionSpec[] = [
  { names: ['type'], value: 'TEXT', help: 'type this, with the escapes \\r \\n \\t \\\\ \\xNN. Enter is \\r' },
  { names: ['keys'], value: 'FILE', help: 'type a text file; each line ends with Enter' },
  { names: ['keyboard'], value: 'KIND', help: 'serial (the default) or ps2' },
];

export const ENGINE_OPTIONS: readonly OptionSpec[] = [
  { names: ['no-jit'], help: 'interpret every instruction' },
  { names: ['no-fast-forward'], help: 'run every round of a loop that only waits' },
];

export function helpText(usage: readonly string[], sections: typeof LAUNCHER_OPTIONS): string {
  const lines = sections.flatMap(({ title, options }) => [
    '',
    `${title}:`,
    ...options.map((spec) => `  ${optionSynopsis(spec).padEnd(HELP_COLUMN)}  ${spec.help}`),
  ]);
  return `Usage: ${[usage.join('\n       '), ...lines].join('\n')}\n`;
}

/** The help of a command that has options of its own besides MACHINE. */
export function machineHelpText(usage: readonly string[], options: readonly OptionSpec[]): string {
  return helpText(usage, [{ title: 'Options', options: [...options, ...MULTIBOOT_OPTIONS] }, ...LAUNCHER_OPTIONS]);
}

/** The last value given for one of the command's own options. */
export function valueOf({ extra }: LauncherOptions, name: string): string | undefined {
  const values = extra.get(name) ?? [];
  refuseLostValue(name, values);
  return values.at(-1);
}

export function engineOf({ extra }: LauncherOptions): MachineOptions {
  return { jit: !extra.has('no-jit'), fastForward: !extra.has('no-fast-forward') };
}

export function keyboardOf(options: LauncherOptions): Keyboard {
  const { vga, serial } = options.run;
  const keyboard = valueOf(options, 'keyboard') ?? (vga === 'terminal' || !serial ? 'ps2' : 'serial');
  if (keyboard !== 'serial' && keyboard !== 'ps2')
    throw new InputError(`--keyboard takes serial or ps2, not "${keyboard}".`);
  return keyboard;
}

/** Null if neither --type nor --keys was given. */
export function scriptedKeysOf(options: LauncherOptions): Key[] | null {
  const texts = options.extra.get('type');
  const path = valueOf(options, 'keys');
  if (texts && path !== undefined) throw new InputError('--type and --keys both give the keys. Leave one out.');
  const bytes =
    path === undefined
      ? texts && Buffer.concat(texts.map(parseTypedText))
      : parseKeyFile(readInputFile(path, 'the key file', MAX_KEY_FILE_BYTES), path, status);
  const keyboard = keyboardOf(options);
  if (bytes && keyboard === 'ps2') requireTypableOnPs2(bytes);
  return bytes ? keysOf(bytes, keyboard) : null;
}

/** Plans a launch from the working directory. Outside a Pintos tree, the built-in kernel stands in for a missing one. */
export function planWithFallback(options: LauncherOptions): LaunchPlan & { stale: Staleness | null } {
  const plan = planLaunch(options, { cwd: process.cwd(), fallbackKernelDir: builtInKernelDir() });
  if (plan.usedFallback) {
    refuseBuiltInKernelIn(plan.cwd);
    status('No kernel was named, and none is in . or build/, so the built-in one runs.');
  }
  const stale = stalenessOfLaunch(plan);
  if (stale) status(describeStaleness(stale));
  for (const warning of plan.warnings) status(warning);
  return { ...plan, stale };
}
