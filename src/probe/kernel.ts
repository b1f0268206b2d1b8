// The kernel under test: how to launch it with our programs.
import { resolve } from 'node:path';
import type { Timing } from '../emu/config.js';
import { FUNCTIONS } from '../pintos/kernel/functions.js';
import { findBuiltKernel } from '../pintos/launcher/family.js';
import { HostFiles, putsInMemory } from '../pintos/launcher/host-files.js';
import { type LaunchPlan, parseLauncherArguments, planLaunch } from '../pintos/launcher/index.js';
import { describeStaleness, type Staleness, stalenessOf } from '../pintos/tree.js';
import { tryLoadSymbols } from '../replay/kernel-symbols.js';
import { symbolsOf } from '../replay/trace-symbols.js';
import { type Course, DEFAULT_COURSE } from '../rules/course.js';
import { RULE_NAMES } from '../rules/rule-names.js';
import { measureTick, withoutChance } from '../search/complete/script.js';
import { Symbols } from '../symbols/symbols.js';
import type { TraceHeader } from '../trace/schema.js';
import { executable, type Program } from './program.js';
import { perform, type Session } from './session.js';

const DISK_OPTIONS = {
  linkoping: { files: '--fs-disk=2', swap: '--swap-disk=4' },
  stanford: { files: '--filesys-size=2', swap: '--swap-size=4' },
};

const NO_SYMBOLS = 'Without its kernel.o, no finding has a file and line, and the search cannot aim at its locks.';
/** Where the programs are said to come from, which tells a trace of probe from any other. */
export const PROGRAM_FOLDER = 'probe';

export type ProgramFile = [name: string, bytes: Uint8Array];

export class Kernel {
  /** About its files, a sentence each. */
  readonly warnings: string[] = [];
  readonly stale: Staleness | null;
  private readonly options: string[];
  private packedSymbols: TraceHeader['symbols'];
  private tick: number | null | undefined;
  private symbols: Symbols | null = null;

  constructor(
    readonly build: string,
    readonly course: Course = DEFAULT_COURSE,
  ) {
    const files = new HostFiles(resolve(build));
    const { family } = findBuiltKernel(files)!;
    const disks = DISK_OPTIONS[family];
    this.options = files.stat('vm') ? [disks.files, disks.swap] : [disks.files];
    this.stale = stalenessOf(build);
    if (this.stale) this.warnings.push(describeStaleness(this.stale));
  }

  /** Known once it has been run. */
  get hasSymbols(): boolean {
    return this.symbols?.addressOf(FUNCTIONS.switchThreads) !== undefined;
  }

  /** A run on blank disks, with the programs copied in. */
  run(programs: readonly Program[], kernelArguments: readonly string[], timing: Partial<Timing> = {}): Session {
    const files = programs.map((program, index): ProgramFile => [program.name, executable(program, index)]);
    const header = this.headerFor(files, kernelArguments, timing);
    return perform(header, this.symbols, programs, this.course);
  }

  private headerFor(
    files: readonly ProgramFile[],
    kernelArguments: readonly string[],
    timing: Partial<Timing>,
  ): TraceHeader {
    const { config, recipe, kernelObjectPath } = this.plan(files, kernelArguments);
    if (this.packedSymbols === undefined) {
      this.packedSymbols = tryLoadSymbols(kernelObjectPath, config, (warning) => this.warnings.push(warning));
      this.symbols = symbolsOf({ config, symbols: this.packedSymbols });
      if (!this.symbols) this.warnings.push(NO_SYMBOLS);
    }
    return {
      config: { ...config, timing: { ...config.timing, ...timing } },
      recipe,
      symbols: this.packedSymbols,
      rules: RULE_NAMES,
      expectations: { findings: [], ignore: [] },
    };
  }

  /** The settings of such a run on a machine that leaves nothing to chance, for a complete search. */
  steadyHeaderFor(files: readonly ProgramFile[], kernelArguments: readonly string[]): TraceHeader {
    const header = this.headerFor(files, kernelArguments, {});
    if (this.tick === undefined) this.tick = measureTick(header);
    return withoutChance(header, this.tick);
  }

  private plan(files: readonly ProgramFile[], kernelArguments: readonly string[]): LaunchPlan {
    const { puts, inMemory } = putsInMemory(PROGRAM_FOLDER, [...files]);
    const options = parseLauncherArguments([...this.options, ...puts, '--', ...kernelArguments], []);
    return planLaunch(options, { cwd: this.build, inMemory });
  }
}
