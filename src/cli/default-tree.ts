import { InputError } from '../base/errors.js';
import { builtInKernelDir } from '../host/package-files.js';
import { buildIn, enclosingSource, findSource } from '../pintos/tree.js';
import { status } from './output.js';

/** For a command that was given no kernel. `deed` completes "the built-in one is …". */
export function defaultTree(deed: string, isStrict: boolean): string {
  if (buildIn('.') ?? findSource('.') ?? enclosingSource('.')) return '.';
  if (isStrict)
    throw new InputError('No kernel was named, and no Pintos tree is here. Name a tree, or its build folder.');
  status(`No kernel was named, and no Pintos tree is here, so the built-in one is ${deed}.`);
  return builtInKernelDir();
}
