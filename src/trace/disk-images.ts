// Initial disks are stored without their zeros, and a block that equals one of their sectors is stored as a reference.
import { SECTOR_SIZE } from '../emu/config.js';
import { crc32 } from '../base/crc32.js';
import type { BlankArea } from './schema.js';

/** Disks are scanned for zeros in pieces of this many sectors. */
const SECTORS_PER_PIECE = 8;
const ZERO_PIECE = new Uint8Array(SECTORS_PER_PIECE * SECTOR_SIZE);
/** Keeps the index small for a disk that is large and full. */
const MAX_INDEXED_SECTORS = 1 << 16;

export interface SectorRun {
  sector: number;
  data: Uint8Array;
}

export interface SectorPlace {
  disk: number;
  sector: number;
}

/** The stretches of an image that are not all zeros, each at most `longest` bytes. */
export function usedRuns(image: Uint8Array, longest: number, blanks: readonly BlankArea[] = []): SectorRun[] {
  const runs: SectorRun[] = [];
  let start = 0;
  const closeRun = (end: number): void => {
    if (end > start) runs.push({ sector: start / SECTOR_SIZE, data: image.subarray(start, end) });
    start = end;
  };
  for (let offset = 0; offset < image.length; offset += ZERO_PIECE.length) {
    const blank = blanks.find((area) => offset >= area.start && offset + ZERO_PIECE.length <= area.start + area.size);
    if (blank) {
      closeRun(offset);
      start += ZERO_PIECE.length * Math.floor((blank.start + blank.size - offset) / ZERO_PIECE.length);
      offset = start - ZERO_PIECE.length;
      continue;
    }
    const piece = image.subarray(offset, offset + ZERO_PIECE.length);
    const isEmpty = Buffer.compare(piece, ZERO_PIECE.subarray(0, piece.length)) === 0;
    if (isEmpty || offset - start >= longest) closeRun(offset);
    if (isEmpty) start += piece.length;
  }
  closeRun(image.length);
  return runs;
}

export function sectorOf(image: Uint8Array, sector: number): Uint8Array {
  return image.subarray(sector * SECTOR_SIZE, (sector + 1) * SECTOR_SIZE);
}

/** Finds a sector of the initial disks by its contents. */
export class SectorIndex {
  private readonly places = new Map<number, SectorPlace>();

  constructor(private readonly disks: readonly (Uint8Array | null)[]) {}

  add(disk: number, { sector, data }: SectorRun): void {
    for (let n = 0; n < Math.floor(data.length / SECTOR_SIZE) && this.places.size < MAX_INDEXED_SECTORS; n++) {
      this.places.set(crc32(sectorOf(data, n)), { disk, sector: sector + n });
    }
  }

  find(data: Uint8Array): SectorPlace | undefined {
    const place = data.length === SECTOR_SIZE ? this.places.get(crc32(data)) : undefined;
    const image = place && this.disks[place.disk];
    return image && Buffer.compare(sectorOf(image, place.sector), data) === 0 ? place : undefined;
  }
}
