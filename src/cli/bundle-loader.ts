// Loads a bundle of the command line with V8's code cache, which saves a short run most of its parsing.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

/** `launch` has only the commands that boot a kernel, as a smaller bundle loads sooner. */
export type BundleName = 'cli' | 'launch';

/** V8 copies a cache that does not start at a multiple of this. */
const CACHE_ALIGNMENT = 8;

export interface LoadedBundle {
  cachePath: string;
  isCached: boolean;
  run(): void;
  /** The contents for `cachePath`, with all the functions that have run so far. */
  cache(): Buffer;
}

export function loadBundle(folder: string, name: BundleName): LoadedBundle {
  const path = join(folder, `${name}.cjs`);
  const cachePath = join(folder, `${name}.cache`);
  // The build keeps it to ASCII, and puts a hash of the rest on its first line.
  const source = readFileSync(path, 'latin1');
  // V8 itself would take the cache of any source of the same length.
  const identity = `${source.slice(0, source.indexOf('\n'))} ${process.version} ${process.platform} ${process.arch}\n`;
  const tag = Buffer.from(identity.padEnd(Math.ceil(identity.length / CACHE_ALIGNMENT) * CACHE_ALIGNMENT));
  const script = new Script(source, { filename: path, cachedData: readCache(cachePath, tag) });
  return {
    cachePath,
    isCached: script.cachedDataRejected === false,
    run: () => script.runInThisContext()(require, path),
    cache: () => Buffer.concat([tag, script.createCachedData()]),
  };
}

function readCache(path: string, tag: Buffer): Buffer | undefined {
  try {
    const bytes = readFileSync(path);
    return tag.equals(bytes.subarray(0, tag.length)) ? bytes.subarray(tag.length) : undefined;
  } catch {
    return undefined;
  }
}
