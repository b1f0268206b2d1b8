// The command line that attaches gdb to a server.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, isAbsolute, join, relative } from 'node:path';
import type { MachineConfig } from '../emu/config.js';
import { builtInKernelDir, packageFile } from '../host/package-files.js';
import { tryLoadSymbols } from '../replay/kernel-symbols.js';
import { shellWord } from '../base/text.js';

const KERNEL_OBJECT = 'kernel.o';

/** A trace holds no paths, so its kernel.o is sought in the usual places and known by its contents. */
export function findKernelObject(tracePath: string, config: MachineConfig): string | null {
  const near = ['.', dirname(tracePath)].flatMap((folder) => [folder, join(folder, 'build')]);
  const images = dirname(builtInKernelDir());
  const builtIn = readdirSync(images).map((name) => join(images, name));
  const paths = [...near, ...builtIn].map((folder) => join(folder, KERNEL_OBJECT));
  return paths.find((path) => existsSync(path) && tryLoadSymbols(path, config)) ?? null;
}

export function gdbArguments(kernelObject: string | null, address: string): string[] {
  const attach = ['-ex', `target remote ${address}`];
  if (kernelObject === null) return ['-q', ...attach];
  const guest = packageFile('guest');
  // The built-in kernels name their sources from that folder.
  const sources = kernelObject.startsWith(guest) ? ['-d', shortened(guest)] : [];
  return ['-q', shortened(kernelObject), ...sources, ...attach];
}

export function gdbLine(kernelObject: string | null, address: string): string {
  return ['gdb', ...gdbArguments(kernelObject, address)].map(shellWord).join(' ');
}

function shortened(path: string): string {
  const inside = relative('.', path);
  return isAbsolute(path) && !/^(\.\.|-|$)/.test(inside) ? inside : path;
}
