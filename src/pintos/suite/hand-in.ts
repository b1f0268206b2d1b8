// A student's built kernel, read from a folder that may hold anything, and set down in one that holds nothing else.
import * as fs from 'node:fs';
import { join, relative, sep } from 'node:path';
import { InputError } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import { findBuiltKernel } from '../launcher/family.js';
import { HostFiles } from '../launcher/host-files.js';
import { parseLauncherArguments } from '../launcher/index.js';
import { sourceBelow } from '../tree.js';
import type { Suite } from './makefile.js';

const SYMBOLS = 'kernel.o';
const LOADER = 'loader.bin';
/** A kernel has about 1 MB with its symbols. */
const MOST_BYTES = 32 << 20;

/** By name. */
export type KernelFiles = Record<string, Uint8Array>;

export function isWithin(folder: string, path: string): boolean {
  return `${path}${sep}`.startsWith(join(folder, sep));
}

/** The kernel for the suite's project, and its symbols if they are there. No message holds the path of the hand-in. */
export function readHandIn(handIn: string, { source, build }: Suite): KernelFiles {
  const image = findBuiltKernel(new HostFiles(build))?.family === 'stanford' ? 'kernel.bin' : 'os.dsk';
  const project = relative(source, build);
  return explainFileErrors('read the hand-in', () => {
    const root = fs.realpathSync(handIn);
    if (!fs.statSync(root).isDirectory()) throw new InputError('The hand-in is a file. Unpack it, and build it.');
    const ownSource = sourceBelow(root);
    const folder = [ownSource && join(ownSource, project), root, join(root, 'build')].find(
      (path) =>
        path &&
        fs.existsSync(path) &&
        isWithin(root, fs.realpathSync(path)) &&
        fs.statSync(path).isDirectory() &&
        isThere(join(path, image)),
    );
    if (!folder) throw new InputError(`The kernel is not built: there is no ${project}/${image}.`);
    const names = isThere(join(folder, SYMBOLS)) ? [image, SYMBOLS] : [image];
    const files = Object.fromEntries(names.map((name) => [name, readPlainFile(folder, name)]));
    if (files[image].length === 0) throw new InputError(`The kernel is not built: ${image} is empty.`);
    return files;
  });
}

function isThere(path: string): boolean {
  return fs.lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}

/** A link could lead to the teacher's kernel, or put any file of the teacher's in a trace that the student gets. */
function readPlainFile(folder: string, name: string): Uint8Array {
  const path = join(folder, name);
  const stats = fs.lstatSync(path);
  if (!stats.isFile()) {
    throw new InputError(
      `${name} is ${stats.isSymbolicLink() ? 'a symbolic link' : 'no plain file'}, so it was not read.`,
    );
  }
  if (stats.size > MOST_BYTES) throw new InputError(`${name} has over ${MOST_BYTES >> 20} MB, so it was not read.`);
  // The student may still be changing the folder.
  const descriptor = fs.openSync(path, fs.constants.O_RDONLY | fs.constants.O_NOFOLLOW | fs.constants.O_NONBLOCK);
  try {
    const bytes = Buffer.alloc(stats.size);
    return bytes.subarray(0, fs.readSync(descriptor, bytes, 0, bytes.length, 0));
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Makes a build folder of `folder`. All but the kernel is the teacher's: the loader, and whether there is swap. */
export function stageKernel(folder: string, kernel: KernelFiles, { build }: Suite): void {
  explainFileErrors('write a temporary file', () => {
    for (const [name, bytes] of Object.entries(kernel)) fs.writeFileSync(join(folder, name), bytes);
    if ('kernel.bin' in kernel) fs.copyFileSync(join(build, LOADER), join(folder, LOADER));
    if (fs.existsSync(join(build, 'vm'))) fs.mkdirSync(join(folder, 'vm'));
  });
}

/** Every file of the teacher's on which a verdict can depend. Refuses a suite that lacks a program. */
export function filesOfSuite({ source, build, tests }: Suite): string[] {
  const puts = tests.flatMap(({ steps }) =>
    steps.flatMap((step) => (step.kind === 'launch' ? parseLauncherArguments(step.args).puts : [])),
  );
  const programs = [...new Set(puts.map(({ hostPath }) => join(build, hostPath)))];
  const missing = programs.find((path) => !fs.existsSync(path));
  if (missing) throw new InputError(`The tests need ${missing}, which is not there. Run make in ${build}.`);
  const checkers = explainFileErrors('read the tests', () =>
    fs.readdirSync(join(source, 'tests'), { recursive: true }),
  );
  const others = [...checkers.sort().map((name) => join(source, 'tests', String(name))), join(build, LOADER)];
  return [...programs, ...others.filter((path) => fs.statSync(path, { throwIfNoEntry: false })?.isFile())];
}

/** The tests of the first project are a part of the kernel, which cannot run a program yet. */
export function runsUserPrograms({ source, build }: Suite): boolean {
  return relative(source, build).split(sep)[0] !== 'threads';
}
