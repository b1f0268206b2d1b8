import { PAGE_SIZE } from '../emu/layout.js';
import type { Snapshot } from '../emu/machine.js';

export interface Checkpoint {
  at: number;
  /** The instructions run before it, without idle time: what it costs to get there. */
  work: number;
  snapshot: Snapshot;
}

export interface CheckpointLimits {
  count: number;
  bytes: number;
}

const DEFAULT_LIMITS: CheckpointLimits = { count: 256, bytes: 128 << 20 };
/** Kept whatever they weigh, or each step back would start from the boot. */
const MIN_COUNT = 6;
/** Further from the present than this share of the run, all checkpoints are worth the same. */
const NEAR_SHARE = 1 / 16;
// What the host spends, roughly.
const BYTES_PER_FRAME_COPY = PAGE_SIZE + 200;
const BYTES_PER_REFERENCE = 8;
const BYTES_PER_SECTOR_ENTRY = 40;

/** A bounded number of moments to go back to: close together near the newest, and evenly spread elsewhere. */
export class Checkpoints<T extends Checkpoint> {
  /** In order of time. `bytes` leaves out the frames that a checkpoint shares with the one before. */
  private readonly entries: { checkpoint: T; bytes: number }[] = [];

  constructor(private readonly limits = DEFAULT_LIMITS) {}

  get times(): number[] {
    return this.entries.map(({ checkpoint }) => checkpoint.at);
  }

  get bytes(): number {
    return this.entries.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** The latest at or before `time`. The first one added is never dropped, and serves for all earlier times. */
  before(time: number): T {
    return this.entries[Math.max(0, this.indexBefore(time))].checkpoint;
  }

  add(checkpoint: T): void {
    const { entries, limits } = this;
    const index = this.indexBefore(checkpoint.at) + 1;
    entries.splice(index, 0, { checkpoint, bytes: 0 });
    this.weigh(index);
    this.weigh(index + 1);
    while (entries.length > limits.count || (entries.length > MIN_COUNT && this.bytes > limits.bytes)) {
      const leastUseful = this.leastUseful(checkpoint);
      entries.splice(leastUseful, 1);
      this.weigh(leastUseful);
    }
  }

  private indexBefore(time: number): number {
    return this.entries.findLastIndex(({ checkpoint }) => checkpoint.at <= time);
  }

  /** The one that leaves the smallest hole, for its distance from the present. */
  private leastUseful(present: T): number {
    const checkpoints = this.entries.map(({ checkpoint }) => checkpoint);
    const far = checkpoints[checkpoints.length - 1].work * NEAR_SHARE;
    let [chosen, leastLoss] = [1, Infinity];
    for (let index = 1; index < checkpoints.length - 1; index++) {
      if (checkpoints[index] === present) continue;
      const hole = checkpoints[index + 1].work - checkpoints[index - 1].work;
      const loss = hole / (1 + Math.min(far, Math.abs(checkpoints[index].work - present.work)));
      if (loss < leastLoss) [chosen, leastLoss] = [index, loss];
    }
    return chosen;
  }

  private weigh(index: number): void {
    const entry = this.entries[index];
    if (!entry) return;
    const { memory, disks } = entry.checkpoint.snapshot;
    const earlier = this.entries[index - 1]?.checkpoint.snapshot.memory ?? [];
    let bytes = memory.length * BYTES_PER_REFERENCE;
    for (let frame = 0; frame < memory.length; frame++) {
      if (memory[frame] && memory[frame] !== earlier[frame]) bytes += BYTES_PER_FRAME_COPY;
    }
    entry.bytes = disks.reduce((sum, disk) => sum + (disk?.written.size ?? 0) * BYTES_PER_SECTOR_ENTRY, bytes);
  }
}
