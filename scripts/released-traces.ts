import { readFileSync } from 'node:fs';

/** The SHA-256 of each trace that a release stored, by its path from the root. The list is in `sha256sum`'s format. */
export function releasedTraces(): Map<string, string> {
  const lines = readFileSync('test/fixtures/released-traces.sha256', 'utf8').trimEnd().split('\n');
  return new Map(lines.map((line) => line.split('  ')).map(([checksum, path]) => [path, checksum]));
}
