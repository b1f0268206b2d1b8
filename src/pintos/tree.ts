// A Pintos tree: where its source and its built kernels are, and whether a kernel is as new as its source.
import { readdirSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { InputError } from '../base/errors.js';
import { findBuiltKernel } from './launcher/family.js';
import { HostFiles } from './launcher/host-files.js';

export { describeStaleness, type Staleness, stalenessOf, stalenessOfLaunch } from './staleness.js';

/** The kernels of a tree that run user programs, the lab's first. */
const USER_PROJECTS = ['userprog', 'vm', 'filesys'] as const;
export const PROJECTS = ['threads', ...USER_PROJECTS] as const;
/** How far below a submission's folder the source may lie, as in `lab/skel/pintos/src`. */
const MOST_DEPTH = 4;
const MOST_FOLDERS = 500;
/** These have a folder named userprog too, and are no source. */
const LOOKS_LIKE_SOURCE = /^(_?build|tests)$/;
const here = new HostFiles('.');

export type Project = (typeof PROJECTS)[number];

export interface Build {
  project: Project;
  /** The folder that holds the kernel. */
  folder: string;
}

/** Every tree has folders of these names, so they do not tell whose it is. */
export function isUsualFolderName(name: string): boolean {
  return ['pintos', 'src', 'build', ...PROJECTS].includes(name);
}

function isFolder(path: string): boolean {
  return here.stat(path)?.isDirectory() ?? false;
}

function foldersIn(folder: string): string[] {
  try {
    const names = readdirSync(folder).filter((name) => name[0] !== '.' && !/^_?build$/.test(name));
    return names.sort().flatMap((name) => (isFolder(join(folder, name)) ? join(folder, name) : []));
  } catch {
    return [];
  }
}

function isSource(folder: string): boolean {
  if (!isFolder(join(folder, 'userprog')) || LOOKS_LIKE_SOURCE.test(basename(resolve(folder)))) return false;
  // The source of the built-in kernel is laid out like a tree.
  return !here.stat(join(folder, 'images/reference/os.dsk'));
}

/** `start` and each folder round it, the nearest first. */
function outwardFrom(start: string): string[] {
  const parent = join(start, '..');
  return resolve(parent) === resolve(start) ? [start] : [start, ...outwardFrom(parent)];
}

/** The nearest folders that have `userprog` in them, at or below `start`. */
function sourcesBelow(start: string): string[] {
  let level = [start];
  for (let depth = 0; depth < MOST_DEPTH && !level.some(isSource); depth++)
    level = level.flatMap(foldersIn).slice(0, MOST_FOLDERS);
  return level.filter(isSource);
}

export function sourceBelow(start: string): string | null {
  return sourcesBelow(start)[0] ?? null;
}

/** The nearest such folder: at or below `start`, or else above. */
export function findSource(start: string): string | null {
  const outward = outwardFrom(start);
  return outward.slice(0, 2).find(isSource) ?? sourceBelow(start) ?? outward.find(isSource) ?? null;
}

/** The source of the tree that `folder` is a part of. A folder that merely has trees somewhere below is in none. */
export function enclosingSource(folder: string): string | null {
  const candidates = outwardFrom(folder).flatMap((outer) => [outer, join(outer, 'src')]);
  const found = [...candidates, join(folder, 'pintos/src')].find(isSource);
  return found ?? (here.stat(join(folder, '.git')) ? findSource(folder) : null);
}

/** The folder that holds the built kernel, if `folder` or its build/ does. */
export function buildIn(folder: string): string | null {
  const built = findBuiltKernel(new HostFiles(resolve(folder)));
  return built && join(folder, dirname(built.path));
}

/** Every kernel that is built in the tree at or round `tree`, in the order of the course's projects. */
export function buildsOf(tree: string): Build[] {
  const source = findSource(tree);
  return source === null ? [] : buildsUnder(source);
}

function buildsUnder(source: string): Build[] {
  return PROJECTS.flatMap((project) => {
    const folder = buildIn(join(source, project));
    return folder === null ? [] : { project, folder };
  });
}

/** The project that `folder` is in, if make has been run there and has left no kernel. */
function failedProject(source: string, folder: string): string | undefined {
  const project = join(source, relative(source, folder).split('/')[0]);
  const isProject = PROJECTS.some((name) => join(source, name) === project);
  return isProject && isFolder(join(project, 'build')) && !buildIn(project) ? project : undefined;
}

function notBuilt(project: string): InputError {
  return new InputError(`The kernel is not built. Run make in ${project}.`);
}

/** The kernel that runs user programs. `tree` is a build folder, or any folder round one. */
export function findBuild(tree: string): string {
  if (!isFolder(tree)) throw new InputError(`${tree} is not a folder. Name a Pintos tree, or its build folder.`);
  const named = buildIn(tree);
  if (named) return named;
  const source = findSource(tree) ?? enclosingSource(tree);
  if (!source) throw new InputError(`There is no Pintos tree in ${tree}: no os.dsk, kernel.bin or userprog folder.`);
  const failed = failedProject(source, tree);
  if (failed) throw notBuilt(failed);
  const build = buildsUnder(source).find(({ project }) => project !== 'threads');
  if (build) return build.folder;
  throw notBuilt(join(source, USER_PROJECTS[0]));
}

/** The same, but it asks which is meant rather than choose among several. */
export function findOnlyBuild(tree: string): string {
  if (!isFolder(tree) || buildIn(tree)) return findBuild(tree);
  const below = sourcesBelow(tree);
  const builds = (below.length > 1 ? below.flatMap(buildsUnder) : buildsOf(tree))
    .filter(({ project }) => project !== 'threads')
    .map(({ folder }) => folder);
  if (builds.length > 1)
    throw new InputError(`${tree} has ${builds.length} built kernels. Name one: ${builds.join(' or ')}.`);
  return builds.length === 1 && below.length > 1 ? builds[0] : findBuild(tree);
}

/** For a folder with no kernel in it. In a tree, a run of the built-in kernel would be taken for one of the user's. */
export function refuseBuiltInKernelIn(folder: string): void {
  const source = enclosingSource(folder);
  if (source === null) return;
  const shown = (path: string): string => {
    const way = relative(folder, path);
    return way === '' ? 'this folder' : way.endsWith('..') ? path : way;
  };
  const failed = failedProject(source, folder);
  const builds = buildsUnder(source).map((build) => shown(build.folder));
  if (!failed && builds.length > 0) {
    throw new InputError(`This folder of the Pintos tree has no kernel. Start from ${builds.join(' or ')}.`);
  }
  const own = PROJECTS.map((project) => join(source, project)).find((path) => relative(path, folder) === '');
  const project = failed ?? own ?? join(source, USER_PROJECTS[0]);
  const cure = failed ? `Run make in ${shown(project)}, and mend what it reports.` : `Run make in ${shown(project)}.`;
  throw new InputError(`The kernel is not built. ${cure}${failed || own ? '' : ' Then start from there.'}`);
}
