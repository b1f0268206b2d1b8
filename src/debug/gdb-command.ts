// The command lines that attach gdb or lldb to a server.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, isAbsolute, join, relative } from 'node:path';
import type { MachineConfig } from '../emu/config.js';
import { builtInKernelDir, packageFile } from '../host/package-files.js';
import type { Program } from '../pintos/programs.js';
import { bootImagesOf, tryLoadSymbols } from '../replay/kernel-symbols.js';
import { shellWord } from '../base/text.js';
import { unpackSymbols } from '../symbols/elf-writer.js';
import { kernelContents, type PackedSymbols } from '../symbols/pack.js';
import { fileForDebugger, programForDebugger } from './files.js';

const KERNEL_OBJECT = 'kernel.o';

/** The server's libraries are files of this host, and each thread's backtrace needs those of its own program. */
const GDB_SETTINGS = `set sysroot
define hook-backtrace
  sharedlibrary
end
define hookpost-thread
  sharedlibrary
end
`;

export type Debugger = 'gdb' | 'lldb';

/** A trace holds no paths, so its kernel.o is sought in the usual places and known by its contents. */
export function findKernelObject(tracePath: string, config: MachineConfig): string | null {
  const near = ['.', dirname(tracePath)].flatMap((folder) => [folder, join(folder, 'build')]);
  const images = dirname(builtInKernelDir());
  const builtIn = readdirSync(images).map((name) => join(images, name));
  const paths = [...near, ...builtIn].map((folder) => join(folder, KERNEL_OBJECT));
  return paths.find((path) => existsSync(path) && tryLoadSymbols(path, config)) ?? null;
}

/** Makes one from the symbols and the kernel that a trace holds, and gives its path. */
export function rebuildKernelObject(packed: PackedSymbols, config: MachineConfig): string {
  const contents = bootImagesOf(config).map((image) => kernelContents(packed, image));
  return fileForDebugger(KERNEL_OBJECT, unpackSymbols(packed, contents.find(Boolean) ?? []));
}

/** lldb cannot be told of `programs` as they start, so it gets their symbols only if there is but one. */
export function debuggerArguments(
  name: Debugger,
  kernelObject: string | null,
  address: string,
  programs: readonly Program[] = [],
): string[] {
  const file = kernelObject === null ? [] : [shortened(kernelObject)];
  // The built-in kernels name their sources from that folder.
  const guest = packageFile('guest');
  const sources = kernelObject?.startsWith(guest) ? shortened(guest) : null;
  if (name === 'lldb') {
    const map = sources === null ? [] : ['-o', `settings set target.source-map . ${JSON.stringify(sources)}`];
    const program =
      programs.length === 1
        ? ['-o', `target modules add ${JSON.stringify(programForDebugger('program', programs[0]))}`]
        : [];
    return [...file, ...map, ...program, '-o', `gdb-remote ${address}`];
  }
  const settings = ['-x', fileForDebugger('gdbinit', GDB_SETTINGS)];
  return ['-q', ...file, ...(sources === null ? [] : ['-d', sources]), ...settings, '-ex', `target remote ${address}`];
}

export function debuggerLine(...given: Parameters<typeof debuggerArguments>): string {
  return [given[0], ...debuggerArguments(...given)].map(shellWord).join(' ');
}

function shortened(path: string): string {
  const inside = relative('.', path);
  return isAbsolute(path) && !/^(\.\.|-|$)/.test(inside) ? inside : path;
}
