// Systems other than Pintos: their disks are attached as they are.
import { InputError } from '../../base/errors.js';
import type { MultibootKernel } from '../../emu/config.js';
import { isElf } from '../../emu/firmware/elf.js';
import { hasAddressFields } from '../../emu/firmware/multiboot-image.js';
import { DRIVE_COUNT, type Draft } from './draft.js';
import { BadOption } from './getopt.js';
import type { HostFiles } from './host-files.js';
import { addDrive, namedDrives } from './linkoping.js';
import { STANFORD_DISK_OPTIONS } from './option-table.js';

export function planPlain(draft: Draft, bootDisk: string | undefined): void {
  const { files, options } = draft;
  const drives = namedDrives(draft);
  drives[0] ??= bootDisk;
  drives.forEach((source, drive) => {
    if (source === undefined) return;
    // The launcher boots a copy of hda.
    if (drive === 0) draft.disks[0] = files.readDisk(source);
    else addDrive(draft, drive, source);
  });
  for (const { name, value } of draft.diskOptions(STANFORD_DISK_OPTIONS)) {
    if (name !== 'disk') continue;
    const drive = drives.indexOf(undefined);
    if (drive < 0) throw new BadOption(`No drive is left for ${value}: there are ${DRIVE_COUNT}. Attach fewer disks.`);
    drives[drive] = value;
    draft.attach(drive, value);
  }

  draft.kernelPath = options.multiboot ?? drives[0]!;
  if (options.puts.length > 0 || options.gets.length > 0) {
    draft.problem(`${draft.kernelPath} is not a Pintos boot disk, so -p and -g cannot copy files. Leave them out.`);
  }
  if (options.multiboot !== null) {
    const elf = files.read(options.multiboot);
    if (!isElf(elf) && !hasAddressFields(elf)) {
      throw new InputError(
        `${options.multiboot} is not an ELF file, and has no Multiboot header that says where it goes. ` +
          'Give --multiboot the linked kernel.',
      );
    }
    draft.kernelArguments = options.kernelArguments;
    draft.multiboot = { elf, commandLine: options.kernelArguments.join(' '), name: options.multiboot };
    if (options.modules.length > 0) draft.multiboot.modules = options.modules.map((given) => readModule(files, given));
  } else if (options.kernelArguments.length > 0) {
    draft.problem(`The boot sector of ${draft.kernelPath} has no place for kernel arguments. Leave them out.`);
  }
}

/** As with QEMU's -initrd, words after the file's name are for the kernel to read. */
function readModule(files: HostFiles, commandLine: string): NonNullable<MultibootKernel['modules']>[number] {
  return { commandLine, data: files.read(files.stat(commandLine) ? commandLine : commandLine.split(' ')[0]) };
}
