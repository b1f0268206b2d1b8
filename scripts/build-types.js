// Writes the library's declarations: the exported types and those that they name, and nothing else of the source.
import { generateDtsBundle } from 'dts-bundle-generator';
import { mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

const ENTRY_POINTS = { index: 'src/index.ts', vitest: 'src/library/vitest.ts' };

process.chdir(resolve(import.meta.dirname, '..'));
const declarations = generateDtsBundle(
  Object.entries(ENTRY_POINTS).map(([name, filePath]) => ({
    filePath,
    output: { noBanner: true, exportReferencedTypes: false, inlineDeclareExternals: name === 'vitest' },
  })),
  { preferredConfigPath: 'scripts/tsconfig.declarations.json' },
);
mkdirSync('dist', { recursive: true });
Object.keys(ENTRY_POINTS).forEach((name, index) => writeFileSync(`dist/${name}.d.ts`, declarations[index]));
