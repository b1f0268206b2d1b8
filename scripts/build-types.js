// Writes the library's declarations: the exported types and those that they name, and nothing else of the source.
import './require-node.js';
import { generateDtsBundle } from 'dts-bundle-generator';
import { mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';

const output = { noBanner: true, exportReferencedTypes: false };

process.chdir(resolve(import.meta.dirname, '..'));
const [library, matcher] = generateDtsBundle(
  [
    { filePath: 'src/index.ts', output },
    { filePath: 'src/library/vitest.ts', output: { ...output, inlineDeclareExternals: true } },
  ],
  { preferredConfigPath: 'scripts/tsconfig.declarations.json' },
);
mkdirSync('dist', { recursive: true });
writeFileSync('dist/index.d.ts', library);
// TypeScript extends `Assertion` only in a file that imports vitest, and the generator drops the import.
writeFileSync('dist/vitest.d.ts', `import "vitest";\n\n${matcher}`);
