// Bundles the command line, its worker threads and the viewer's page. Most runs take a fraction of a second, so
// loading must be quick.
import './require-node.js';
import { build } from 'esbuild';
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { inlineConstants } from './inline-constants.js';

const ROOT = resolve(import.meta.dirname, '..');
const DIST = join(ROOT, 'dist');
const PRELUDE = "'use strict';\nconst bundleUrl = require('node:url').pathToFileURL(__filename).href;";

/** Node starts a CommonJS file sooner than a module. */
const FOR_NODE = { platform: 'node', target: 'node20', format: 'cjs', outExtension: { '.js': '.cjs' } };
const PRODUCT = { ...FOR_NODE, define: { 'import.meta.url': 'bundleUrl' } };

/** commander loads child_process for a feature that we do not use, and that takes a hundredth of a second. */
const LIGHT_COMMANDER = {
  name: 'light-commander',
  setup(bundler) {
    bundler.onResolve({ filter: /^node:child_process$/ }, ({ importer, path }) =>
      /node_modules.commander/.test(importer) ? { path, namespace: 'unused' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'unused' }, () => ({ contents: '' }));
  },
};

async function bundle(entryPoints, options) {
  const common = { absWorkingDir: ROOT, outdir: DIST, bundle: true, logLevel: 'warning', write: false };
  return (await build({ ...common, entryPoints, ...options })).outputFiles;
}

async function bundleProduct(entryPoints, { banner, ...layout }) {
  const files = await bundle(entryPoints, { ...PRODUCT, banner, plugins: [LIGHT_COMMANDER] });
  const options = { target: FOR_NODE.target, ...layout };
  return Promise.all(files.map(async ({ path, text }) => ({ path, text: await inlineConstants(text, options) })));
}

/** Puts it in place whole, as a `make check` may be running the old one. */
function install({ path, text }) {
  const draft = `${path}.${process.pid}`;
  writeFileSync(draft, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  renameSync(draft, path);
}

/** In the form that src/cli/bundle-loader.ts takes. */
function loadable({ path, text }) {
  const ascii = text.replace(/[\x80-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const hash = createHash('sha256').update(ascii).digest('hex');
  return { path, text: `// ${hash}\n(function (require, __filename) {${PRELUDE}\n${ascii}})\n` };
}

const [commandLines, [warmer], ...others] = await Promise.all([
  bundleProduct(
    { cli: 'src/cli/main.ts', launch: 'src/cli/launch-main.ts' },
    { minifyWhitespace: true, lineLimit: 200 },
  ),
  bundle(['scripts/warm-code-cache.ts'], FOR_NODE),
  // An old Node must get as far as the message that it is too old.
  bundle({ repris: 'src/cli/start.ts' }, { ...FOR_NODE, target: 'node10', banner: { js: '#!/usr/bin/env node' } }),
  bundleProduct({ worker: 'src/library/worker.ts' }, { banner: { js: PRELUDE } }),
  // The script and the style that `repris view` puts in each page.
  bundle({ 'view-page': 'src/view/page/main.ts' }, { target: 'es2022' }),
]);
mkdirSync(DIST, { recursive: true });
[...commandLines.map(loadable), ...others.flat()].forEach(install);

const scratch = mkdtempSync(join(tmpdir(), 'repris-build-'));
try {
  execFileSync(process.execPath, ['-', scratch], { cwd: DIST, input: warmer.text, encoding: 'utf8', stdio: 'pipe' });
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
