// A kernel's symbols on their way into a trace.
import { type MachineConfig, SECTOR_SIZE } from '../emu/config.js';
import { isElf } from '../emu/firmware/elf.js';
import { InputError, problemOf } from '../base/errors.js';
import { type PackedSymbols, packSymbols, symbolsMatchKernel } from '../symbols/pack.js';
import { readInputFile } from '../host/input-file.js';

const MAX_KERNEL_OBJECT_BYTES = 256 << 20;

export function readSymbols(path: string): PackedSymbols {
  return packSymbols(readInputFile(path, 'the symbols', MAX_KERNEL_OBJECT_BYTES));
}

/** Those that may hold the kernel. */
export function bootImagesOf({ multiboot, disks }: MachineConfig): Uint8Array[] {
  return multiboot ? [multiboot.elf] : disks.flatMap((disk) => (disk ? [disk] : []));
}

/** Refuses the symbols of another build: they would name the wrong lines. */
export function loadSymbols(path: string, config: MachineConfig): PackedSymbols {
  const packed = readSymbols(path);
  if (!bootImagesOf(config).some((image) => symbolsMatchKernel(packed, image))) {
    throw new InputError(`${path} is from another build than the kernel that runs. Run make, and record again.`);
  }
  return packed;
}

/** xv6 and its kin put the whole linked kernel after the boot sector. */
function symbolsOnBootDisk({ disks, multiboot }: MachineConfig): PackedSymbols | null {
  const kernel = disks[0]?.subarray(SECTOR_SIZE);
  let symbols: PackedSymbols | null = null;
  if (kernel && !multiboot && isElf(kernel)) problemOf(() => (symbols = packSymbols(kernel)));
  return symbols;
}

/** For a kernel.o that was found rather than named: a run goes on without it. */
export function tryLoadSymbols(
  path: string | null,
  config: MachineConfig,
  warn: (message: string) => void = () => {},
): PackedSymbols | null {
  try {
    return path === null ? symbolsOnBootDisk(config) : loadSymbols(path, config);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    warn(`${error.message} Going on without symbols.`);
    return null;
  }
}
