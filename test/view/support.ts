import { readFileSync } from 'node:fs';
import { inflateSync } from 'node:zlib';
import { packageFile } from '../../src/host/package-files.js';
import { stepsToTimes } from '../../src/view/page-data.js';

export const RACE_KEYS = 'abcdefghijklmnop';
export const MARKUP = `</script><script>window.hacked=1</script><img src=x onerror="window.hacked=1">`;

export const goldenTrace = (variant: string) => packageFile(`traces/variants/${variant}.trace`);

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
