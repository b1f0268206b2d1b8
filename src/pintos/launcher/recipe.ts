// What a trace needs, besides its disks, to make the same launch with another build. Part of the trace format.
import { basename, dirname } from 'node:path';
import { InputError } from '../../base/errors.js';
import { PROJECTS } from '../tree.js';
import { FAMILIES, type Draft, type Family } from './draft.js';
import { ALIGNMENTS, MAX_HEADS, MAX_SECTORS_PER_TRACK, type Layout } from './partitions.js';

/** Where a file on the scratch disk came from. Each name is one part of a path, or ''. */
export interface PutOrigin {
  name: string;
  /** Only chooses among programs of one name. It never becomes part of a path. */
  folder: string;
}

export interface LaunchRecipe {
  family: Family;
  /** The file name of a plain boot disk or Multiboot kernel; '' for Pintos, whose names are fixed. */
  kernel: string;
  /** In the order of the scratch disk. */
  puts: PutOrigin[];
  /** Of the boot disk, in the Stanford family. */
  layout: Layout | null;
  /** The project of the tree whose kernel ran, such as `userprog`, if that is known. */
  project?: string;
}

const PLAIN_NAME = /^(?!\.\.?$)[^/\\:\x00-\x1f\x7f-\x9f]{0,255}$/;

export function makeRecipe(family: Family, { kernelPath, puts, layout, files }: Draft): LaunchRecipe {
  const project = family === 'plain' ? undefined : basename(dirname(dirname(files.absolute(kernelPath))));
  const lastName = (path: string): string => (PLAIN_NAME.test(basename(path)) ? basename(path) : '');
  return {
    family,
    kernel: family === 'plain' ? lastName(kernelPath) : '',
    puts: puts.map(({ hostPath }) => ({ name: lastName(hostPath), folder: lastName(dirname(hostPath)) })),
    layout,
    ...knownProject(project),
  };
}

/** Returns a copy that has the known keys only. */
export function validateRecipe(value: unknown): LaunchRecipe {
  const recipe = record(value, 'recipe');
  const family = oneOf(FAMILIES, recipe.family, 'family');
  if (!Array.isArray(recipe.puts)) throw damagedRecipe('list of files');
  return {
    family,
    kernel: plainName(recipe.kernel),
    puts: Array.from(recipe.puts, (entry: unknown) => {
      const { name, folder } = record(entry, 'list of files');
      return { name: plainName(name), folder: plainName(folder) };
    }),
    layout: family === 'stanford' ? validLayout(record(recipe.layout, 'disk layout')) : null,
    ...knownProject(recipe.project),
  };
}

/** Whether a trace's recipe is of a kernel that is not Pintos. */
export function isOtherSystem(recipe: unknown): boolean {
  return (recipe as Partial<LaunchRecipe> | null | undefined)?.family === 'plain';
}

export function damagedRecipe(part: string): InputError {
  return new InputError(`The trace's account of its launch is damaged (${part}). Record it again.`);
}

function knownProject(name: unknown): Pick<LaunchRecipe, 'project'> {
  const project = PROJECTS.find((known) => known === name);
  return project ? { project } : {};
}

function validLayout({ align, heads, sectorsPerTrack }: Record<string, unknown>): Layout {
  const count = (value: unknown, most: number): number => {
    if (typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= most) return value;
    throw damagedRecipe('disk layout');
  };
  return {
    align: oneOf(ALIGNMENTS, align, 'disk layout'),
    heads: count(heads, MAX_HEADS),
    sectorsPerTrack: count(sectorsPerTrack, MAX_SECTORS_PER_TRACK),
  };
}

function record(value: unknown, part: string): Record<string, unknown> {
  if (typeof value !== 'object' || value === null) throw damagedRecipe(part);
  return value as Record<string, unknown>;
}

function oneOf<T>(known: readonly T[], value: unknown, part: string): T {
  if (!known.includes(value as T)) throw damagedRecipe(part);
  return value as T;
}

function plainName(value: unknown): string {
  if (typeof value !== 'string' || !PLAIN_NAME.test(value)) throw damagedRecipe('file name');
  return value;
}
