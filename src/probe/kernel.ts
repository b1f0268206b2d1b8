// The kernel under test: how to launch it with our programs.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { explainFileErrors } from '../host/file-errors.js';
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

  /** The launcher takes its programs from files. Their folder's name goes into the trace, so it is always the same. */
  private plan(programs: readonly Program[], kernelArguments: readonly string[]): LaunchPlan {
    const scratch = explainFileErrors(`write in ${tmpdir()}`, () => mkdtempSync(join(tmpdir(), 'repris-')));
    try {
      const folder = join(scratch, 'probe');
      mkdirSync(folder);
      const puts = programs.flatMap((program, index) => {
        const path = join(folder, program.name);
        writeFileSync(path, executable(program, index));
        return ['-p', path, '-a', program.name];
      });
      const options = parseLauncherArguments([...this.options, ...puts, '--', ...kernelArguments], []);
      return planLaunch(options, { cwd: this.build });
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  }
}
