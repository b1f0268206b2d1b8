// The runs of test/machine/guests that are also made on QEMU. scripts/pc-guests.ts keeps its output in qemu.json.
import { readFileSync } from 'node:fs';
import { packageFile } from '../../src/host/package-files.js';

export const GUESTS = packageFile('test/machine/guests');

export interface Scene {
  name: string;
  /** From GUESTS. Without one, the real-mode program boots from the disk. */
  kernel?: string;
  memoryMb?: number;
  modules?: string[];
  /** Typed on the PS/2 keyboard once the guest has printed "ready". */
  keys?: string;
}

const KERNEL = 'build/kernel.elf';
const NAME_OFFSET = 0x180;
const FIRST_NUMBERED_SECTOR = 64;
/** Three cylinders and a part of one. */
const SECTORS = 3500;
const EVERY_KEY = "\x1b1234567890-=\b\tqwertyuiop[]asdfghjkl;'`\\zxcvbnm,./ Q\x03\r";

export const inKernel = (name: string, more: Partial<Scene> = {}): Scene => ({ name, kernel: KERNEL, ...more });
const each = (prefix: string, names: string, more: Partial<Scene> = {}) =>
  names.split(' ').map((name) => inKernel(prefix + name, more));

export const STALE = each(
  'tlb_',
  'remapped unmapped protected other_page_flushed used_again_after_flush large_page_moved',
);
export const FLUSHED = each(
  'tlb_',
  'page_flushed all_flushed never_used not_used_since_flush changed_back given_a_right large_page_flushed',
);

/** Each must print the same here as on QEMU. */
export const ALIKE: Scene[] = [
  inKernel('loader', { memoryMb: 4 }),
  inKernel('loader', { memoryMb: 128, modules: ['build/bios.img', 'build/flat.bin with words'] }),
  { name: 'loader', kernel: 'build/flat.bin', memoryMb: 17 },
  { name: 'hello', kernel: 'build/noted.elf', memoryMb: 128 },
  ...each('', 'clock_periodic clock_update clock_alarm reset_control disk_registers disabled_sse keyboard_commands'),
  ...each('keys_', 'halting spinning computing in_moments beside_a_clock read_twice', { keys: 'b\r' }),
  ...each('keys_', 'polled polled_beside_a_clock polled_seldom without_status of_set_1_translated', { keys: 'b\r' }),
  ...each('keys_', 'untranslated of_set_1 of_set_3', { keys: EVERY_KEY }),
  { name: 'bios_memory', memoryMb: 4 },
  { name: 'bios_memory', memoryMb: 128 },
  ...['bios_disk', 'bios_text', 'bios_time', 'bios_unknown'].map((name) => ({ name })),
  { name: 'bios_keys', keys: EVERY_KEY },
  { name: 'bios_keys_peeked', keys: 'b\r' },
];

export const memoryOf = ({ memoryMb = 8 }: Scene) => memoryMb;

export function titleOf(scene: Scene) {
  return `${scene.name}${scene.kernel && scene.kernel !== KERNEL ? ` of ${scene.kernel}` : ''} in ${memoryOf(scene)} MB`;
}

/** hda of every scene. */
export function diskOf({ name }: Scene) {
  const disk = Buffer.alloc(SECTORS * 512);
  for (let sector = FIRST_NUMBERED_SECTOR; sector < SECTORS; sector++) disk.writeUInt32LE(sector, sector * 512);
  readFileSync(`${GUESTS}/build/bios.img`).copy(disk);
  disk.write(name, NAME_OFFSET);
  return disk;
}
