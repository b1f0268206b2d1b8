// Loads the command line's bundle with V8's code cache, which saves a short run most of its parsing.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Script } from 'node:vm';

export const BUNDLE = 'cli.cjs';
export const CODE_CACHE = 'cli.cache';

export interface LoadedBundle {
  run(): void;
  /** The contents for CODE_CACHE, with all the functions that have run so far. */
  cache(): Buffer;
}

export function loadBundle(folder: string): LoadedBundle {
  const path = join(folder, BUNDLE);
  // The build keeps it to ASCII, and puts a hash of the rest on its first line.
  const source = readFileSync(path, 'latin1');
  // V8 itself would take the cache of any source of the same length.
  const tag = Buffer.from(
    `${source.slice(0, source.indexOf('\n'))} ${process.version} ${process.platform} ${process.arch}\n`,
  );
  const script = new Script(source, { filename: path, cachedData: readCache(join(folder, CODE_CACHE), tag) });
  return {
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
