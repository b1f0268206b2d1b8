// The kernel under test: where it is in a tree, and how to launch it with our programs.
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../base/errors.js';
import { findBuiltKernel } from '../pintos/launcher/family.js';
import { HostFiles } from '../pintos/launcher/host-files.js';
import { type LaunchPlan, parseLauncherArguments, planLaunch } from '../pintos/launcher/index.js';
import { tryLoadSymbols } from '../replay/kernel-symbols.js';
import { explainFileErrors } from '../host/file-errors.js';
import type { TraceHeader } from '../trace/schema.js';
import { executable, type Program } from './program.js';

/** The kernels of a tree that run user programs, the lab's first. */
const PROJECTS = ['userprog', 'vm', 'filesys'];
/** How far below a submission's folder the source may lie, as in `lab/pintos/src`. */
const MOST_DEPTH = 3;
const MOST_FOLDERS = 500;
/** In milliseconds. Copying a built tree gives its files new times, in any order. */
const CLOCK_SLACK = 5000;
const DISK_OPTIONS = {
  linkoping: { files: '--fs-disk=2', swap: '--swap-disk=4' },
  stanford: { files: '--filesys-size=2', swap: '--swap-size=4' },
};

function isFolder(path: string): boolean {
  return new HostFiles('.').stat(path)?.isDirectory() ?? false;
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort();
  } catch {
    return [];
  }
}

/** The nearest folder that has `userprog` in it: at or below `start`, or else just above. */
export function findSource(start: string): string | null {
  const isSource = (folder: string): boolean => isFolder(join(folder, 'userprog')) && basename(folder) !== 'build';
  let level = [start];
  for (let depth = 0; depth <= MOST_DEPTH; depth++) {
    const found = level.find(isSource);
    if (found) return found;
    if (depth === 0 && isSource(join(start, '..'))) return join(start, '..');
    const below = level.flatMap((folder) =>
      namesIn(folder).flatMap((name) => (name[0] === '.' ? [] : join(folder, name))),
    );
    level = below.filter(isFolder).slice(0, MOST_FOLDERS);
  }
  return null;
}

/** The folder that holds the built kernel, if `folder` or its build/ does. */
export function buildIn(folder: string): string | null {
  const built = findBuiltKernel(new HostFiles(resolve(folder)));
  return built && join(folder, dirname(built.path));
}

/** `tree` is a build folder, or any folder round one. */
export function findBuild(tree: string): string {
  if (!isFolder(tree)) throw new InputError(`${tree} is not a folder. Name a Pintos tree, or its build folder.`);
  const here = buildIn(tree);
  if (here) return here;
  const source = findSource(tree);
  if (!source) throw new InputError(`There is no Pintos tree in ${tree}: no os.dsk, kernel.bin or userprog folder.`);
  const build = PROJECTS.map((project) => buildIn(join(source, project))).find((found) => found !== null);
  if (build) return build;
  throw new InputError(`The kernel is not built. Run make in ${join(source, PROJECTS[0])}.`);
}

export class Kernel {
  /** About its files, a sentence each. */
  readonly warnings: string[] = [];
  private readonly options: string[];
  private symbols: TraceHeader['symbols'];

  constructor(readonly build: string) {
    const files = new HostFiles(resolve(build));
    const { family, path } = findBuiltKernel(files)!;
    const disks = DISK_OPTIONS[family];
    this.options = files.stat('vm') ? [disks.files, disks.swap] : [disks.files];
    const builtAt = files.stat(path)!.mtimeMs;
    const source = join(build, '../../userprog');
    const newer = namesIn(source).find(
      (name) => name.endsWith('.c') && (files.stat(resolve(source, name))?.mtimeMs ?? 0) > builtAt + CLOCK_SLACK,
    );
    if (newer) this.warnings.push(`${join(source, newer)} is newer than the kernel. Run make to try your changes.`);
  }

  /** A launch on blank disks, with the programs copied in. */
  header(programs: readonly Program[], kernelArguments: readonly string[]): TraceHeader {
    const { config, recipe, kernelObjectPath } = this.plan(programs, kernelArguments);
    if (this.symbols === undefined) {
      this.symbols = tryLoadSymbols(kernelObjectPath, config, (warning) => this.warnings.push(warning));
    }
    return { config, recipe, symbols: this.symbols, expectations: { findings: [], ignore: [] } };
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
