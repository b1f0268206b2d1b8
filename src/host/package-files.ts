// Files that ship with the package.
import { fileURLToPath } from 'node:url';

/** The bundles lie one folder below the package's root, and this source file, which the tests load, two. */
const TO_ROOT = import.meta.url.endsWith('.ts') ? '../..' : '..';

export function packageFile(path: string): string {
  return fileURLToPath(new URL(`${TO_ROOT}/${path}`, import.meta.url));
}

/** The folder of a built-in kernel: `reference`, or a faulty variant. */
export function builtInKernelDir(name = 'reference'): string {
  return packageFile(`guest/images/${name}`);
}
