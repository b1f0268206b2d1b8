// The docs' examples, and a place to run them. scripts/package-trial.js runs them too, on the installed package.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '../..');

export function examplesIn(page, language) {
  const text = readFileSync(join(root, 'docs', page), 'utf8');
  return [...text.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code);
}

/** Lays out the built-in guest as a built Pintos tree. */
export function writePintosTree(folder) {
  cpSync(join(root, 'guest/images/reference'), join(folder, 'src/userprog/build'), { recursive: true });
  cpSync(join(root, 'guest/images/programs/line_echo'), join(folder, 'src/examples/line_echo'));
}

/** Gives the names of the files: the programs, in the order to run them in, and the one for vitest. */
export function writeLibraryExamples(folder) {
  const names = examplesIn('library.md', 'js').map((code, index) => {
    const name = `example-${index + 1}${code.includes("from 'vitest'") ? '.test' : ''}.mjs`;
    writeFileSync(join(folder, name), code);
    return name;
  });
  writePintosTree(folder);
  const suite = names.find((name) => name.includes('.test'));
  return { programs: names.filter((name) => name !== suite), suite };
}
