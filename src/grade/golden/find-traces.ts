// Which golden traces a run of `repris test` covers.
import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { InputError } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';

const EXTENSION = '.trace';

/**
 * The files named, and the traces in and below the folders named. Every host gives the same names in the same order,
 * so that the machines of a sharded run agree on who takes which.
 */
export function findTraces(paths: readonly string[]): string[] {
  const byPlace = new Map<string, string>();
  for (const path of paths) {
    const found = explainFileErrors(`read traces from ${path}`, () =>
      statSync(path).isDirectory() ? tracesBelow(path, new Set()) : [path],
    );
    if (found.length === 0) {
      throw new InputError(`There is no *${EXTENSION} file in ${path}. \`repris record -o FILE\` makes one.`);
    }
    for (const trace of found) byPlace.set(resolve(trace), trace.replaceAll(sep, '/'));
  }
  return [...byPlace.values()].sort();
}

/** Where each trace goes in `folder`. They keep their places below the innermost folder that holds them all. */
export function exportPaths(traces: readonly string[], folder: string): Map<string, string> {
  let top = dirname(resolve(traces[0]));
  while (top !== dirname(top) && traces.some((path) => relative(top, path).startsWith(`..${sep}`))) top = dirname(top);
  const targets = new Map(traces.map((path) => [path, join(folder, relative(top, path))]));
  const place = (path: string): string => (existsSync(path) ? realpathSync(path) : resolve(path));
  const sources = new Set(traces.map(place));
  const lost = [...targets.values()].find((target) => sources.has(place(target)));
  if (lost)
    throw new InputError(`--export would replace ${lost}, which is being tested. Name a folder apart from the traces.`);
  return targets;
}

function tracesBelow(folder: string, visited: Set<string>): string[] {
  const place = realpathSync(folder);
  if (visited.has(place)) return [];
  visited.add(place);
  return readdirSync(folder)
    .filter((name) => !name.startsWith('.') && name !== 'node_modules')
    .sort()
    .flatMap((name) => {
      const path = join(folder, name);
      if (statSync(path, { throwIfNoEntry: false })?.isDirectory()) return tracesBelow(path, visited);
      // A link to nowhere is kept, to be reported as a missing trace.
      return name.endsWith(EXTENSION) ? [path] : [];
    });
}
