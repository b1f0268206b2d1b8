import { SECTOR_SIZE } from '../config.js';
import { Hasher } from '../hash.js';

export interface DiskState {
  written: ReadonlyMap<number, Uint8Array>;
  history: [number, number];
}

/** An image that is never changed, with the guest's writes kept on top. */
export class Disk {
  /** For an observer: is told of each sector that is read or written. */
  onAccess: ((sector: number, isWrite: boolean) => void) | null = null;
  private sectors = new Map<number, Uint8Array>();
  /** A hash of every write so far, which stands for the disk's contents in the machine's hash. */
  private readonly history = new Hasher();

  constructor(public image: Uint8Array) {}

  get sectorCount(): number {
    return Math.floor(this.image.length / SECTOR_SIZE);
  }

  get written(): ReadonlyMap<number, Uint8Array> {
    return this.sectors;
  }

  read(sector: number): Uint8Array {
    this.onAccess?.(sector, false);
    return this.sectors.get(sector) ?? this.image.subarray(sector * SECTOR_SIZE, (sector + 1) * SECTOR_SIZE);
  }

  write(sector: number, data: Uint8Array): void {
    this.onAccess?.(sector, true);
    const copy = data.slice();
    this.sectors.set(sector, copy);
    this.history.word(sector);
    this.history.words(new Int32Array(copy.buffer), 0, SECTOR_SIZE / 4);
  }

  hashInto(hasher: Hasher): void {
    hasher.word(this.history.low);
    hasher.word(this.history.high);
  }

  save(): DiskState {
    return { written: new Map(this.sectors), history: [this.history.low, this.history.high] };
  }

  restore(state: DiskState): void {
    this.sectors = new Map(state.written);
    [this.history.low, this.history.high] = state.history;
  }
}
