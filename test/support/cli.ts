import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { packageFile } from '../../src/host/package-files.js';

export const CLI = packageFile('dist/repris.cjs');
// Node would read all those certificates at every start of the command line.
delete process.env.NODE_EXTRA_CA_CERTS;

/** Runs the built command line. */
export function repris(args: string[], options = {}) {
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, ...args], {
    encoding: 'utf8',
    input: '',
    maxBuffer: 1 << 28,
    ...options,
  });
  return { status, stdout: String(stdout), stderr: String(stderr) };
}

/** A folder that goes when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'repris-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
