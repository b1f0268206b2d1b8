import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inflateSync } from 'node:zlib';
import { builtInKernelDir } from '../../src/host/package-files.js';
import { stepsToTimes } from '../../src/view/page-data.js';
import { repris } from '../support/cli.js';

export const RACE_KEYS = 'abcdefghijklmnop';
export const MARKUP = `</script><script>window.hacked=1</script><img src=x onerror="window.hacked=1">`;

/** Two readers that split the keys, as `explore` finds them. Returns the trace's path. */
export function recordRace(folder: string) {
  const path = join(folder, 'race.trace');
  const args = ['explore', '--workers=1', '--type', RACE_KEYS, '-o', path, '--', '-q', 'run', 'readers'];
  repris(args, { cwd: builtInKernelDir('read-interleaved') });
  return path;
}

/** What the two readers say that they got. */
export function readersIn(output: string) {
  return [1, 2].map((reader) => new RegExp(`reader ${reader} got (\\w+)`).exec(output)![1]);
}

export function dataInPage(path: string) {
  const [, base64] = /<script id="data"[^>]*>(.*?)</.exec(readFileSync(path, 'utf8'))!;
  const data = JSON.parse(inflateSync(Buffer.from(base64, 'base64')).toString());
  stepsToTimes(data);
  return data;
}
