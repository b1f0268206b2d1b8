import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { explainFileErrors } from '../host/file-errors.js';
import type { Program } from '../pintos/programs.js';

let folder: string | undefined;

/** Writes a file for the debugger to read, and gives its path. It is in a folder that goes when the process ends. */
export function fileForDebugger(name: string, contents: Uint8Array | string): string {
  return explainFileErrors(`write symbols for the debugger in ${tmpdir()}`, () => {
    if (folder === undefined) {
      folder = mkdtempSync(join(tmpdir(), 'repris-debug-'));
      process.on('exit', () => rmSync(folder!, { recursive: true, force: true }));
    }
    writeFileSync(join(folder, name), contents);
    return join(folder, name);
  });
}

/** A program from a trace must not get to run a script in gdb, so the section that would hold one loses its name. */
export function programForDebugger(name: string, { file }: Program): string {
  const copy = Buffer.from(file);
  for (let at; (at = copy.indexOf('gdb_scripts')) >= 0;) copy.write('no', at);
  return fileForDebugger(name, copy);
}
