// What `rebuildLaunch` needs of a recorded machine, and no byte of its kernel or loader.
import { SECTOR_SIZE, type MachineConfig } from '../../emu/config.js';
import { COMMAND_LINE_OFFSET, COMMAND_LINE_SIZE, STANFORD_LOADER_SIZE } from './boot-sector.js';
import { bytesOf, readPartitionTable } from './partitions.js';
import { damagedRecipe, validateRecipe } from './recipe.js';

/** `recipe` is as a trace holds it. */
export function configWithoutKernel(recipe: unknown, config: MachineConfig): MachineConfig {
  const { family } = validateRecipe(recipe);
  if (config.multiboot) return { ...config, multiboot: { ...config.multiboot, elf: new Uint8Array() } };
  const [bootDisk, ...others] = config.disks;
  if (!bootDisk || bootDisk.length < SECTOR_SIZE) throw damagedRecipe('boot disk');
  if (family === 'stanford') return { ...config, disks: config.disks.map(withoutKernelPartition) };
  const bootSector = new Uint8Array(SECTOR_SIZE);
  if (family === 'linkoping') {
    const start = COMMAND_LINE_OFFSET.linkoping;
    bootSector.set(bytesOf(bootDisk, { start, size: COMMAND_LINE_SIZE }), start);
  }
  return { ...config, disks: [bootSector, ...others] };
}

/** The kernel may lie on any of the disks, and so may a loader. */
function withoutKernelPartition(disk: Uint8Array | null): Uint8Array | null {
  const partitions = disk && disk.length >= SECTOR_SIZE ? readPartitionTable(disk) : null;
  if (!disk || !partitions) return disk;
  const copy = Uint8Array.from(disk).fill(0, 0, STANFORD_LOADER_SIZE);
  const kernel = partitions.get('kernel');
  if (kernel) bytesOf(copy, kernel).fill(0);
  return copy;
}
