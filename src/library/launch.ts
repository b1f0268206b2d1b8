// From the library's options to a machine and its keys.
import { readdirSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { InputError } from '../base/errors.js';
import { explainFileErrors } from '../host/file-errors.js';
import { builtInKernelDir } from '../host/package-files.js';
import { putsInMemory } from '../pintos/launcher/host-files.js';
import { parseLauncherArguments, planLaunch } from '../pintos/launcher/index.js';
import { describeStaleness, type Staleness, stalenessOfLaunch } from '../pintos/tree.js';
import { FailureWatch } from '../replay/failure-watch.js';
import { tryLoadSymbols } from '../replay/kernel-symbols.js';
import { requireTypableOnPs2 } from '../replay/key-text.js';
import { compilePatterns } from '../replay/line-patterns.js';
import type { ScriptOptions } from '../replay/script.js';
import { type Key, keysOf } from '../replay/typist.js';
import { RULE_NAMES } from '../rules/rule-names.js';
import type { Expectations, TraceHeader } from '../trace/schema.js';
import { requireStorable } from '../trace/writer.js';
import { ENGINE_KEYS, type EngineOptions, requireKnownOptions } from './options.js';

export interface LaunchOptions extends EngineOptions {
  /** Where the kernel is built, or its `build/` is. Paths in `machine` start from here. */
  buildDir: string;
  /** The course launcher's flags, a word each. */
  machine?: readonly string[];
  /** The kernel's arguments, which follow `--` on a command line. */
  args?: readonly string[];
  /** Copied in by their names, as `-p` does with files. */
  programs?: Readonly<Record<string, Uint8Array>>;
  /** The default is `serial`. */
  keyboard?: 'serial' | 'ps2';
  /** Kept in the trace, for golden tests. */
  expectations?: Partial<Pick<Expectations, 'findings' | 'ignore'>>;
}

/** A string is typed as UTF-8. Enter is `\r`. */
export type Keys = string | Uint8Array;

export interface Launch {
  header: TraceHeader;
  script: ScriptOptions;
  stale: Staleness | null;
  encode(keys: Keys): Key[];
}

const LAUNCH_KEYS = [...ENGINE_KEYS, 'buildDir', 'machine', 'args', 'programs', 'keyboard', 'expectations'];

/** The build folder of the built-in kernel, or of one of its faulty variants, such as `read-cr`. */
export function builtInKernel(variant = 'reference'): string {
  const variants = readdirSync(dirname(builtInKernelDir())).filter((name) => name !== 'programs');
  if (variants.includes(variant)) return builtInKernelDir(variant);
  throw new InputError(`There is no built-in kernel "${variant}". There are ${variants.sort().join(', ')}.`);
}

export function warnIfStale(stale: Staleness | null): Staleness | null {
  if (stale) process.emitWarning(describeStaleness(stale), 'ReprisWarning');
  return stale;
}

/** `ownKeys` are the options that the caller takes besides those of a launch. */
export function prepareLaunch(options: LaunchOptions, ownKeys: readonly string[]): Launch {
  requireKnownOptions(options, [...LAUNCH_KEYS, ...ownKeys]);
  const { buildDir, machine = [], args = [], programs = {}, keyboard = 'serial', jit, fastForward } = options;
  if (typeof buildDir !== 'string') throw new InputError('Give buildDir: a build folder, or builtInKernel().');
  explainFileErrors(`read the build ${buildDir}`, () => statSync(buildDir));
  if (!Array.isArray(machine) || !Array.isArray(args)) throw new InputError('machine and args are lists of words.');
  if (keyboard !== 'serial' && keyboard !== 'ps2') throw new InputError(`keyboard is serial or ps2, not ${keyboard}.`);
  const { findings = [], ignore = [] } = options.expectations ?? {};
  requireStorable({ findings, ignore });
  compilePatterns(ignore);
  if (!Object.values(programs).every(ArrayBuffer.isView)) throw new InputError('programs has bytes for each name.');
  const { puts, inMemory } = putsInMemory('programs', Object.entries(programs));

  const { config, recipe, kernelPath, kernelObjectPath, gets, run, warnings } = planLaunch(
    parseLauncherArguments([...machine, ...puts, '--', ...args], []),
    { cwd: buildDir, inMemory },
  );
  if (gets.length > 0 || run.debugger !== 'none') {
    throw new InputError('The library copies no file out and serves no debugger. Use `repris record` for that.');
  }
  const symbols = tryLoadSymbols(kernelObjectPath, config, (warning) => warnings.push(warning));
  for (const warning of warnings) process.emitWarning(warning, 'ReprisWarning');
  const stale = warnIfStale(stalenessOfLaunch({ kernelPath }));
  return {
    stale,
    header: { config, recipe, symbols, rules: RULE_NAMES, expectations: { findings, ignore } },
    script: {
      jit,
      fastForward,
      timeoutSeconds: run.timeoutSeconds,
      prepare: (started) => void (run.killOnFailure && new FailureWatch(started)),
    },
    encode(keys) {
      const bytes = Buffer.from(keys);
      if (keyboard === 'ps2') requireTypableOnPs2(bytes);
      return keysOf(bytes, keyboard);
    },
  };
}
