// Whether a built kernel is older than the source that it is made from.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { counted } from '../base/text.js';
import { findBuiltKernel } from './launcher/family.js';
import { HostFiles } from './launcher/host-files.js';

/** Also the JSON form, so keys may be added but never changed. Paths begin as that of the build folder does. */
export interface Staleness {
  kernel: string;
  /** The sources that have changed since the kernel was built, the newest first. */
  newerSources: string[];
}

const IN_PROJECT = /\/(threads|userprog|vm|filesys)\/[^/]+$/;
const SOURCE_FROM_BUILD = '../..';
const USUAL_FOLDERS = ['threads', 'devices', 'lib', 'lib/kernel', 'userprog', 'filesys', 'vm'];
const LINKER_SCRIPT = join(SOURCE_FROM_BUILD, 'threads/kernel.lds.S');
const LOADER_SOURCE = join(SOURCE_FROM_BUILD, 'threads/loader.S');
/** A copy or a checkout gives every file a new time, in any order. This is how long it may take, and may pause. */
const LONGEST_COPY_MS = 60_000;
const LONGEST_PAUSE_MS = 5000;

/** Null if the kernel in `folder` or its build/ is up to date, or has no source round it. Takes a few milliseconds. */
export function stalenessOf(folder: string): Staleness | null {
  const built = findBuiltKernel(new HostFiles(resolve(folder)));
  if (!built) return null;
  const kernel = join(folder, built.path);
  const build = join(kernel, '..');
  if (!IN_PROJECT.test(resolve(build))) return null;
  const files = new HostFiles(resolve(build));
  const timeOf = (path: string): number => files.stat(path)?.mtimeMs ?? NaN;

  const paths = new Set([...sourcesOf(files), LINKER_SCRIPT]);
  // Stanford's loader is a file of its own, which make renews without the kernel.
  if (timeOf(LOADER_SOURCE) > timeOf('loader.bin')) paths.add(LOADER_SOURCE);
  else paths.delete(LOADER_SOURCE);
  const sources = [...paths].map((path) => ({ path, time: timeOf(path) })).filter(({ time }) => !Number.isNaN(time));
  sources.sort((a, b) => a.time - b.time);

  let builtAt = timeOf(basename(kernel));
  if (sources[0]?.time > builtAt - LONGEST_COPY_MS) {
    for (const { time } of sources) if (time > builtAt && time <= builtAt + LONGEST_PAUSE_MS) builtAt = time;
  }
  const newerSources = sources.flatMap(({ path, time }) => (time > builtAt ? join(build, path) : [])).reverse();
  return newerSources.length > 0 ? { kernel, newerSources } : null;
}

/** The same for the kernel that a launch boots. Paths start from the working directory. */
export function stalenessOfLaunch({ kernelPath }: { kernelPath: string }): Staleness | null {
  const staleness = stalenessOf(relative('.', dirname(kernelPath)));
  return staleness && resolve(staleness.kernel) === kernelPath ? staleness : null;
}

export function describeStaleness({ newerSources: [newest, ...others] }: Staleness): string {
  const subject = others.length > 0 ? `${newest} and ${counted(others.length, 'other file')} are` : `${newest} is`;
  return `${subject} newer than the kernel. Run make to try your changes.`;
}

/** What the compiler's .d files say went into the kernel. Without those, every source in the kernel's folders. */
function sourcesOf(build: HostFiles): string[] {
  const folders = kernelFolders(textOf(build, '../Make.vars'));
  const rules = folders.flatMap((folder) => filesIn(build, folder, /\.d$/)).map((path) => textOf(build, path));
  if (rules.length === 0) return folders.flatMap((name) => filesIn(build, join(SOURCE_FROM_BUILD, name), /\.[chS]$/));
  const makefile = withoutComments(textOf(build, 'Makefile'));
  const listsSources = makefile.includes('threads/init.c');
  return rules.flatMap((rule) => {
    const [object, ...needed] = rule.split(/[\s\\]+/);
    // A file that was taken out of the Makefile leaves its .d behind. The tests are listed in other files.
    const isLinked = !listsSources || object.startsWith('tests/') || makefile.includes(object.replace(/o:$/, ''));
    return isLinked ? needed.filter((path) => path !== '' && !isAbsolute(path)) : [];
  });
}

/** KERNEL_SUBDIRS, which takes in the tests where they are a part of the kernel. */
function kernelFolders(makeVars: string): string[] {
  const lines = withoutComments(makeVars).replaceAll('\\\n', ' ');
  const valueOf = (name: string): string =>
    Array.from(lines.matchAll(new RegExp(`^${name}\\s*[:+]?=(.*)`, 'gm')), (match) => match[1]).join(' ');
  const folders = valueOf('KERNEL_SUBDIRS').replace(/\$\((\w+)\)/g, (_, name: string) => valueOf(name));
  return folders.match(/\S+/g) ?? USUAL_FOLDERS;
}

function withoutComments(makefile: string): string {
  return makefile.replace(/#.*/g, '');
}

function filesIn(build: HostFiles, folder: string, ending: RegExp): string[] {
  try {
    const names = readdirSync(build.absolute(folder)).filter((name) => name[0] !== '.' && ending.test(name));
    return names.map((name) => join(folder, name));
  } catch {
    return [];
  }
}

function textOf(build: HostFiles, path: string): string {
  try {
    return build.stat(path)?.isFile() ? readFileSync(build.absolute(path), 'utf8') : '';
  } catch {
    return '';
  }
}
