// Files that ship with the package. This module and the bundles all lie one folder below its root.
import { fileURLToPath } from 'node:url';

export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

/** The folder of a built-in kernel: `reference`, or a faulty variant. */
export function builtInKernelDir(name = 'reference'): string {
  return packageFile(`guest/images/${name}`);
}
