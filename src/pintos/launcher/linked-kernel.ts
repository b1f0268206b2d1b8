// The ELF file that a kernel's image was made from.
import { basename, dirname, extname, join } from 'node:path';
import { ONLY_32_BITS, OtherMachine, problemOf } from '../../base/errors.js';
import { type MachineConfig, SECTOR_SIZE } from '../../emu/config.js';
import { isElf, isElf64 } from '../../emu/firmware/elf.js';
import { packSymbols, symbolsMatchKernel } from '../../symbols/pack.js';
import type { HostFiles } from './host-files.js';

type Boot = Pick<MachineConfig, 'disks' | 'multiboot'>;

/** Its absolute path, for a system other than Pintos. A usual name is only a guess, so the contents have to agree. */
export function linkedKernelOf(files: HostFiles, imagePath: string, { disks, multiboot }: Boot): string | null {
  if (multiboot && isElf(multiboot.elf)) return files.absolute(imagePath);
  const image = multiboot?.elf ?? disks[0]!;
  const names = [`${basename(imagePath, extname(imagePath))}.elf`, 'kernel.elf', 'kernel'];
  const found = names
    .map((name) => files.absolute(join(dirname(imagePath), name)))
    .find((path) => {
      let isMatch = false;
      if (isElf(files.startOf(path)))
        problemOf(() => (isMatch = symbolsMatchKernel(packSymbols(files.read(path)), image)));
      return isMatch;
    });
  return found ?? files.kernelObjectBeside(imagePath);
}

/** Such a kernel would stop in its first instructions, and look as if it had hung. */
export function refuse64Bit(files: HostFiles, path: string | null, bootDisk?: Uint8Array | null): void {
  if (path && isElf64(files.startOf(path))) throw new OtherMachine(`${basename(path)} is for x86-64. ${ONLY_32_BITS}`);
  if (bootDisk && isElf64(bootDisk.subarray(SECTOR_SIZE))) {
    throw new OtherMachine(`The kernel on the boot disk is for x86-64. ${ONLY_32_BITS}`);
  }
}
