// The kernel under test: how to launch it with our programs.
import { resolve } from 'node:path';
import { findBuiltKernel } from '../pintos/launcher/family.js';
import { HostFiles } from '../pintos/launcher/host-files.js';
import { type LaunchPlan, parseLauncherArguments, planLaunch } from '../pintos/launcher/index.js';
import { describeStaleness, type Staleness, stalenessOf } from '../pintos/tree.js';
import { tryLoadSymbols } from '../replay/kernel-symbols.js';
import { RULE_NAMES } from '../rules/rule-names.js';
import type { TraceHeader } from '../trace/schema.js';
import { executable, type Program } from './program.js';

const DISK_OPTIONS = {
  linkoping: { files: '--fs-disk=2', swap: '--swap-disk=4' },
  stanford: { files: '--filesys-size=2', swap: '--swap-size=4' },
};

export class Kernel {
  /** About its files, a sentence each. */
  readonly warnings: string[] = [];
  readonly stale: Staleness | null;
  private readonly options: string[];
  private symbols: TraceHeader['symbols'];

  constructor(readonly build: string) {
    const files = new HostFiles(resolve(build));
    const { family } = findBuiltKernel(files)!;
    const disks = DISK_OPTIONS[family];
    this.options = files.stat('vm') ? [disks.files, disks.swap] : [disks.files];
    this.stale = stalenessOf(build);
    if (this.stale) this.warnings.push(describeStaleness(this.stale));
  }

  /** A launch on blank disks, with the programs copied in. */
  header(programs: readonly Program[], kernelArguments: readonly string[]): TraceHeader {
    const { config, recipe, kernelObjectPath } = this.plan(programs, kernelArguments);
    if (this.symbols === undefined) {
      this.symbols = tryLoadSymbols(kernelObjectPath, config, (warning) => this.warnings.push(warning));
    }
    return { config, recipe, symbols: this.symbols, rules: RULE_NAMES, expectations: { findings: [], ignore: [] } };
  }

  private plan(programs: readonly Program[], kernelArguments: readonly string[]): LaunchPlan {
    const pathOf = ({ name }: Program): string => `probe/${name}`;
    const inMemory = new Map(programs.map((program, index) => [pathOf(program), executable(program, index)]));
    const puts = programs.flatMap((program) => ['-p', pathOf(program), '-a', program.name]);
    const options = parseLauncherArguments([...this.options, ...puts, '--', ...kernelArguments], []);
    return planLaunch(options, { cwd: this.build, inMemory });
  }
}
