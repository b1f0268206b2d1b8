import { spawnSync } from 'node:child_process';
import { dirname } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { inlineConstants } from '../../scripts/inline-constants.js';
import { packageFile } from '../../src/package-files.js';
import { CLI } from '../support/cli.js';

test('a new process takes the code caches that the build saved', async () => {
  const contents = `import { loadBundle } from './src/cli/bundle-loader.js';
    console.log(['cli', 'launch'].map((name) => loadBundle(process.cwd(), name).isCached).join());`;
  const stdin = { contents, resolveDir: packageFile('') };
  const [{ text }] = (await build({ stdin, bundle: true, platform: 'node', write: false })).outputFiles;
  expect(spawnSync(process.execPath, ['-'], { cwd: dirname(CLI), input: text, encoding: 'utf8' }).stdout).toBe(
    'true,true\n',
  );
});

test('a named number is replaced by its value, unless it changes or is no number', async () => {
  const bundle = [
    'var SHIFT = 4;',
    'var SIZE, COUNT, LOW, NAME, other;',
    'function start() {',
    '    SIZE = 1 << SHIFT;',
    '    COUNT = 1;',
    '    LOW = -SIZE;',
    '    NAME = other;',
    '}',
    'other = "a"; start(); COUNT += SIZE >= 16;',
    'result({ SIZE, COUNT, NAME }, 1 - LOW);',
  ].join('\n');
  const resultOf = (text) => Function(`let all; const result = (...values) => (all = values);\n${text}\nreturn all;`)();
  const inlined = await inlineConstants(bundle, {});
  expect(resultOf(inlined)).toEqual(resultOf(bundle));
  expect(inlined).not.toMatch(/SHIFT|LOW/);
});
