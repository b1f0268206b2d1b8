// pintos-mkdisk. `DISK MB` is Linköping's blank disk; `DISK` with options is Stanford's partitioned one.
import { InputError } from '../../base/errors.js';
import { fileError } from '../../host/file-errors.js';
import { encodeCommandLine, readStanfordLoader } from './boot-sector.js';
import {
  BadOption,
  scanOptions,
  splitAtDashes,
  whileReadingOptions,
  type FoundOption,
  type OptionSpec,
} from './getopt.js';
import { HostFiles } from './host-files.js';
import { linkopingDiskSize } from './linkoping.js';
import { copyOptions, HELP_OPTION, PARTITION_OPTIONS } from './option-table.js';
import { parseMegabytes, PartitionOptions } from './partition-options.js';
import { assembleDisk, NO_LOADER } from './partitions.js';

export const MAKE_DISK_USAGE = ['pintos-mkdisk DISK MB', 'pintos-mkdisk [OPTIONS] DISK [-- KERNEL ARGS]'];

export const MAKE_DISK_OPTIONS: readonly OptionSpec[] = [
  ...copyOptions('scratch'),
  ...PARTITION_OPTIONS,
  { names: ['format'], value: 'KIND', help: 'partitioned (the default), or raw for one partition without a table' },
  { names: ['loader'], value: 'FILE', kind: 'optional', help: 'make the disk boot (default loader.bin)' },
  { names: ['no-loader'], help: 'make a disk that does not boot' },
  HELP_OPTION,
];

export interface MakeDiskReport {
  /** Help was asked for, and no disk was made. */
  help: boolean;
  warnings: string[];
}

const LARGEST_BLANK_DISK_MB = 1024;

export function makeDisk(argv: readonly string[], cwd: string): MakeDiskReport {
  const { before, after } = splitAtDashes(argv);
  const { found, operands } = scanOptions(before, [MAKE_DISK_OPTIONS]);
  const report: MakeDiskReport = { help: found.some(({ meanings }) => meanings[0] === HELP_OPTION), warnings: [] };
  if (report.help) return report;

  const isBlank = operands.length === 2 && found.length === 0 && !after?.length;
  if (!isBlank && operands.length !== 1) throw new BadOption(`Write ${MAKE_DISK_USAGE.join(', or ')}.`);
  const files = new HostFiles(cwd);
  const [path, size] = operands;
  if (files.stat(path)) {
    const { message } = fileError(`create ${path}`, 'EEXIST');
    throw new InputError(`${message} Under make -j another test may be using it: run that suite without -j.`);
  }
  if (isBlank) {
    // Writing only the last byte leaves a sparse file.
    files.create(path, [[blankDiskSize(size) - 1, new Uint8Array(1)]]);
  } else {
    files.create(path, [[0, partitionedDisk(files, found, after ?? [], report.warnings)]]);
  }
  return report;
}

function blankDiskSize(text: string): number {
  const megabytes = parseMegabytes(text) ?? 0;
  if (megabytes <= 0 || megabytes > LARGEST_BLANK_DISK_MB) {
    throw new InputError(`"${text}" is no size for a disk. Give a number of MB up to ${LARGEST_BLANK_DISK_MB}.`);
  }
  return linkopingDiskSize(megabytes);
}

function partitionedDisk(
  files: HostFiles,
  found: readonly FoundOption[],
  kernelArguments: readonly string[],
  warnings: string[],
): Uint8Array {
  const partitions = new PartitionOptions(files, warnings);
  let format: string | undefined;
  let wantsLoader: boolean | undefined;
  let loaderPath: string | undefined;
  for (const { meanings, value } of found) {
    const name = meanings[0].names[0];
    if (name === 'format') format = value;
    else if (name === 'loader' || name === 'no-loader') {
      if (wantsLoader === (name !== 'loader'))
        throw new BadOption('--loader conflicts with --no-loader. Leave one out.');
      wantsLoader = name === 'loader';
      loaderPath = value || loaderPath;
    } else whileReadingOptions(() => partitions.apply(name, value));
  }

  const { parts, layout } = partitions;
  if (format === 'raw') {
    if (parts.size !== 1 || wantsLoader || kernelArguments.length > 0) {
      throw new InputError('A raw disk is one partition, with no loader or kernel arguments. Give just the partition.');
    }
    return assembleDisk(parts, layout, null).disk;
  }
  if (format && format !== 'partitioned') throw new BadOption(`--format takes partitioned or raw, not "${format}".`);

  // The course's script adds a loader unasked only when the format is spelled out. Arguments, too, are useless without.
  wantsLoader ??= parts.has('kernel') && (format !== undefined || kernelArguments.length > 0);
  if (kernelArguments.length > 0 && !wantsLoader) {
    throw new InputError('Kernel arguments are kept with the loader, and this disk has none. Add --loader.');
  }
  if (wantsLoader && !parts.has('kernel'))
    warnings.push('This disk has a loader but no kernel; another must have one.');
  const loader = wantsLoader ? readStanfordLoader(files, loaderPath) : NO_LOADER;
  return assembleDisk(parts, layout, { loader, commandLine: encodeCommandLine(kernelArguments) }).disk;
}
