// vitest turns each use of an import into a call of a getter, which makes the emulator several times slower. So the
// tests get the source as plain modules, which Node loads by itself.
import { build } from 'esbuild';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

const SOURCE = resolve(import.meta.dirname, '../../src');
/** vitest leaves what is in node_modules to Node. */
const MODULES = resolve(SOURCE, '../node_modules/.cache/repris-source');

export async function translateSource() {
  const files = readdirSync(SOURCE, { recursive: true }).filter((name) => /(?<!\.d)\.ts$/.test(name));
  rmSync(MODULES, { recursive: true, force: true });
  await build({
    entryPoints: files.map((name) => join(SOURCE, name)),
    outdir: MODULES,
    target: 'node20',
    sourcemap: true,
    define: { 'import.meta.url': JSON.stringify(pathToFileURL(join(SOURCE, 'host/package-files.ts'))) },
  });
  writeFileSync(join(MODULES, 'package.json'), '{ "type": "module" }');
}

export const nativeSource = {
  name: 'native-source',
  enforce: 'pre',
  resolveId(specifier, importer) {
    // A test that mocks what a module imports asks for the module's `.ts` file.
    if (!importer || !specifier.startsWith('.') || specifier.endsWith('.ts')) return null;
    const path = relative(SOURCE, resolve(dirname(importer), specifier));
    return path.startsWith('..') ? null : join(MODULES, path);
  },
};
