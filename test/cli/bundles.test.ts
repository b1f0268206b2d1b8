import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { inlineConstants } from '../../scripts/inline-constants.js';
import { replay } from '../../src/index.js';
import { packageFile } from '../../src/host/package-files.js';
import { Assembler } from '../conformance/assembler.js';
import { Image, MEMORY_MB } from '../conformance/image.js';
import { allGroups } from '../conformance/suite.js';
import { CLI, repris, scratchFolder } from '../support/cli.js';
import { x87Guest } from '../x87/guest.js';

// The CPU is proved on the source, and the build rewrites that source.
test.each([
  ['the conformance image', () => new Image(allGroups(), new Assembler()).elf],
  ['every x87 encoding', () => x87Guest(16)],
])('the bundles run %s as the source does', (_name, makeKernel) => {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, 'kernel.elf'), makeKernel());
  const recording = repris(['record', '-o', 'cpu.trace', '--multiboot', 'kernel.elf', '-m', `${MEMORY_MB}`], { cwd });
  expect(recording.status, recording.stderr).toBe(0);
  const { diff, trace } = replay(join(cwd, 'cpu.trace'));
  expect(diff).toBe('');
  expect(trace.ending.kind).toBe('power-off');
  expect(repris(['replay', 'cpu.trace'], { cwd }).status).toBe(0);
});

test('a new process takes the code caches that the build saved', async () => {
  const contents = `import { loadBundle } from './src/cli/bundle-loader.js';
    console.log(['cli', 'launch'].map((name) => loadBundle(process.cwd(), name).isCached).join());`;
  const stdin = { contents, resolveDir: packageFile('') };
  const [{ text }] = (await build({ stdin, bundle: true, platform: 'node', write: false })).outputFiles;
  expect(spawnSync(process.execPath, ['-'], { cwd: dirname(CLI), input: text, encoding: 'utf8' }).stdout).toBe(
    'true,true\n',
  );
});

const resultOf = (text) => Function(`let all; const result = (...values) => (all = values);\n${text}\nreturn all;`)();
/** As esbuild prints a module that is loaded on first use. */
const lazily = (body) => `var __esm = (module) => module.path, start = __esm({ path() { ${body} } }); start();`;

test('a named number is replaced by its value, unless it changes or is no number', async () => {
  const bundle = [
    'var SHIFT = 4;',
    'var WIDE = 1n << 63n;',
    'var SIGNED_ZERO = -0;',
    'var PATTERN = /./;',
    'var SIZE, COUNT, other = "a", NAME, LOW;',
    lazily('SIZE = 1 << SHIFT; COUNT = 1; LOW = -SIZE; NAME = other;'),
    'COUNT += SIZE >= 16;',
    'result({ SIZE, COUNT, NAME, WIDE, SIGNED_ZERO, PATTERN }, 1 - LOW);',
  ].join('\n');
  const inlined = await inlineConstants(bundle, {});
  expect(resultOf(inlined)).toEqual(resultOf(bundle));
  expect(inlined).not.toMatch(/SHIFT|LOW/);
});

test.each([
  'var LIMIT = 1;\n[LIMIT] = [5];',
  'var LIMIT = 1;\n({ a: LIMIT } = { a: 5 });',
  'var LIMIT = 1;\nfor (LIMIT of [5]);',
  'var LIMIT = 4;\n++LIMIT;',
  'var LIMIT = 1;\n{ var LIMIT = 5; }',
  'var LIMIT = 1;\n(() => (LIMIT = 5))();',
  'var LIMIT = 5;\n((LIMIT) => (LIMIT = 1))();',
  'var LIMIT = `\nvar OTHER = 1;\n`.length - 11;',
  'var NEVER;\nif (!result) {\n    NEVER = 1;\n}\nvar LIMIT = NEVER ?? 5;',
  `var LATE, LIMIT;\n${lazily('LIMIT = LATE ?? 5; LATE = 1;')}`,
])('inlining leaves LIMIT at 5 after %j', async (code) => {
  expect(resultOf(await inlineConstants(`${code}\nresult(LIMIT);`, {}))).toEqual([5]);
});
