// The source that goes into a page. A trace may come from anyone, so its file names are never opened: they only choose
// among the C and assembly files that a folder has.
import { type Dirent, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, join, relative, resolve } from 'node:path';
import { InputError } from '../base/errors.js';
import type { MachineConfig } from '../emu/config.js';
import { packageFile } from '../host/package-files.js';
import { buildsOf, enclosingSource, stalenessOf } from '../pintos/tree.js';
import { tryLoadSymbols } from '../replay/kernel-symbols.js';
import { isAbsolute, namesFile } from '../symbols/paths.js';
import type { Frame, Sources } from './page-data.js';

const MOST_ENTRIES = 100_000;
const LARGEST_FILE = 1 << 20;

/** The folder that was named, or else the tree that the working directory is in. */
export function sourceFolder(named: string | undefined): string | null {
  if (named === undefined) {
    const guest = packageFile('guest');
    return relative(guest, resolve('.')).startsWith('..') ? enclosingSource('.') : guest;
  }
  if (entriesOf(named).length > 0) return named;
  throw new InputError(
    `--source ${named} is not a folder with files in it. Name the tree that the kernel was built in.`,
  );
}

/** The files that these frames are in. */
export function readSources(folder: string, frames: readonly Frame[], config: MachineConfig): Sources {
  const byBaseName = sourceFilesIn(folder);
  const files = [...new Set(frames.flatMap(({ file }) => file ?? []))].flatMap((name): Sources['files'] => {
    const path = choose(name, byBaseName.get(basename(name)) ?? []);
    const text = path === undefined ? null : textOf(join(folder, path));
    return text === null ? [] : [[name, text]];
  });
  return { files, doubt: doubtAbout(folder, config) };
}

/** The only one of that name, if it has one. A longer path may end as a shorter does: tests/lib.c and lib.c. */
function choose(name: string, paths: readonly string[]): string | undefined {
  const fitting = paths.filter((path) => namesFile(name, path) || (isAbsolute(name) && namesFile(path, name)));
  const depthOf = (path: string): number => (isAbsolute(name) ? -1 : 1) * path.split('/').length;
  const [best, next] = fitting.sort((a, b) => depthOf(a) - depthOf(b));
  return next === undefined || depthOf(best) < depthOf(next) ? best : undefined;
}

/** Paths from the folder. A link is neither a file nor a folder here, so none leads out of it. */
function sourceFilesIn(folder: string): Map<string, string[]> {
  const files = new Map<string, string[]>();
  const folders = [''];
  let count = 0;
  for (const inner of folders) {
    for (const entry of count < MOST_ENTRIES ? entriesOf(join(folder, inner)) : []) {
      const { name } = entry;
      count++;
      if (entry.isDirectory() && name[0] !== '.' && name !== 'node_modules') folders.push(`${inner}${name}/`);
      if (entry.isFile() && /\.[chsS]$/.test(name)) files.set(name, [...(files.get(name) ?? []), inner + name]);
    }
  }
  return files;
}

function entriesOf(folder: string): Dirent[] {
  try {
    return readdirSync(folder, { withFileTypes: true });
  } catch {
    return [];
  }
}

/** Old trees have comments in Latin-1. */
function textOf(path: string): string | null {
  try {
    if (statSync(path).size > LARGEST_FILE) return null;
    const bytes = readFileSync(path);
    const text = bytes.toString('utf8');
    return text.includes('\ufffd') ? bytes.toString('latin1') : text;
  } catch {
    return null;
  }
}

function doubtAbout(folder: string, config: MachineConfig): string {
  const builds = buildsOf(folder);
  const same = builds.find((build) => tryLoadSymbols(join(build.folder, 'kernel.o'), config));
  if (same ? !stalenessOf(same.folder) : builds.length === 0) return '';
  const reason = same
    ? 'The source has changed since this kernel was built'
    : "The tree's kernel is not the one that ran";
  return `${reason}, so the lines may be the wrong ones.`;
}
