// The options that describe a partitioned disk, which the launcher and pintos-mkdisk share.
import { MEGABYTE } from '../../emu/config.js';
import { InputError } from '../../base/errors.js';
import { hasBootSignature } from './boot-sector.js';
import { BadOption } from './getopt.js';
import type { HostFiles } from './host-files.js';
import {
  ALIGNMENTS,
  bytesOf,
  contentsOf,
  DEFAULT_LAYOUT,
  MAX_HEADS,
  MAX_SECTORS_PER_TRACK,
  readPartitionTable,
  type Contents,
  type Extent,
  type Layout,
  type Role,
} from './partitions.js';

/** The scripts take whatever starts with a digit, or ends with a point and digits, for a size: "2M" is 2. */
export function parseMegabytes(text: string): number | null {
  return /^\d|\.\d+$/.test(text) ? Math.max(0, parseFloat(text) || 0) : null;
}

export class PartitionOptions {
  readonly layout: Layout = { ...DEFAULT_LAYOUT };
  /** The partitions of the disk to be made. */
  readonly parts = new Map<Role, Contents>();
  /** What gave each partition, on that disk or another. */
  readonly sources = new Map<Role, string>();

  constructor(
    private readonly files: HostFiles,
    private readonly warnings: string[],
  ) {}

  apply(name: string, value: string): void {
    if (name === 'geometry') return this.setGeometry(value);
    if (name === 'align') return this.setAlignment(value);
    const [role, source] = name.split('-') as [Role, string?];
    this.claim(role, `--${name}=${value}`);
    if (source === 'size') this.parts.set(role, blankPartition(name, value));
    else if (source === 'from') this.parts.set(role, this.copyPartition(role, value));
    else this.parts.set(role, this.copyFile(role, value));
  }

  claim(role: Role, source: string): void {
    const earlier = this.sources.get(role);
    if (earlier !== undefined) {
      throw new BadOption(`Both ${earlier} and ${source} give the ${role} partition. Use only one of them.`);
    }
    this.sources.set(role, source);
  }

  partitionsOf(disk: Uint8Array, path: string): Map<Role, Extent> {
    if (!hasBootSignature(disk)) {
      throw new InputError(`${path} has no partition table. Make it with pintos-mkdisk ${path} --filesys-size=2, say.`);
    }
    return readPartitionTable(disk, (reason) => this.warnings.push(`In ${path}, ${reason}.`));
  }

  private copyFile(role: Role, path: string): Contents {
    const data = this.files.read(path);
    if (data.length === 0) throw new InputError(`${path} is empty. Remove it and make it again.`);
    if (hasBootSignature(data)) {
      this.warnings.push(`${path} looks like a whole disk. To use its partition, write --${role}-from=${path}.`);
    }
    return contentsOf(data);
  }

  private copyPartition(role: Role, path: string): Contents {
    const disk = this.files.readDisk(path);
    const extent = this.partitionsOf(disk, path).get(role);
    if (!extent) throw new InputError(`${path} has no ${role} partition. Name a disk that has one.`);
    if (extent.start + extent.size > disk.length) {
      throw new InputError(`${path} ends before its ${role} partition does. Copy or make it again.`);
    }
    return contentsOf(bytesOf(disk, extent));
  }

  private setGeometry(value: string): void {
    const [heads, sectors] = (/^(\d+)[,\s]+(\d+)$/.exec(value === 'zip' ? '64,32' : value) ?? []).slice(1).map(Number);
    if (!(heads >= 1 && heads <= MAX_HEADS && sectors >= 1 && sectors <= MAX_SECTORS_PER_TRACK)) {
      throw new BadOption(
        `--geometry takes zip, or up to ${MAX_HEADS} heads and ${MAX_SECTORS_PER_TRACK} sectors as in 16,63, not "${value}".`,
      );
    }
    this.layout.heads = heads;
    this.layout.sectorsPerTrack = sectors;
  }

  private setAlignment(value: string): void {
    const align = ALIGNMENTS.find((known) => known === value);
    if (!align) throw new BadOption(`--align takes ${ALIGNMENTS.join(', ')}, not "${value}".`);
    this.layout.align = align;
  }
}

function blankPartition(name: string, value: string): Contents {
  const megabytes = parseMegabytes(value);
  if (megabytes === null) throw new BadOption(`--${name} needs a size in MB, such as 2 or 0.5, not "${value}".`);
  return { data: new Uint8Array(), size: Math.ceil(megabytes * MEGABYTE) };
}
