import { Hasher } from './hash.js';
import { PAGE_SHIFT, PAGE_SIZE, RAM, type SharedMemory } from './layout.js';

export interface MappedDevice {
  readRegister(offset: number): number;
  /** Otherwise reading it tells no more than reading RAM, and fast-forward may skip that. */
  changesWithTime?(offset: number): boolean;
  /** Compiled code may then read it without a call. */
  isConstant?(offset: number): boolean;
  writeRegister(offset: number, value: number): void;
}

/** The contents of one frame at some moment. Immutable, so snapshots share it. */
export interface FrameCopy {
  readonly bytes: Uint8Array;
}

/** RAM at some moment: a copy of each frame that has been written. */
export type MemoryState = readonly (FrameCopy | undefined)[];

const WORDS_PER_FRAME = PAGE_SIZE >> 2;
/** What a read gives where nothing drives the bus. */
const OPEN_BUS = -1;

// Bits of `stale`: what has to be redone for a frame because it was written.
const STALE_HASH = 1;
const STALE_COPY = 2;

/** Physical memory. It knows which frames were written, so a hash or a snapshot costs only what changed. */
export class PhysicalMemory {
  readonly bytes: Uint8Array;
  readonly view: DataView;
  readonly words: Int32Array;
  readonly size: number;
  readonly frameCount: number;
  private readonly devices = new Map<number, MappedDevice>();
  private readonly stale: Uint8Array;
  /** Two words a frame; both 0 for a frame of zeros. */
  private readonly frameHashes: Int32Array;
  private copies: (FrameCopy | undefined)[] = [];
  private readonly zeroFrameHash = new Hasher();

  constructor(shared: SharedMemory, size: number) {
    this.size = size;
    this.frameCount = size >>> PAGE_SHIFT;
    this.bytes = new Uint8Array(shared.wasm.buffer, RAM, size);
    this.view = new DataView(shared.wasm.buffer, RAM, size);
    this.words = new Int32Array(shared.wasm.buffer, RAM, size >>> 2);
    this.stale = new Uint8Array(this.frameCount);
    this.frameHashes = new Int32Array(this.frameCount * 2);
    this.zeroFrameHash.words(this.words, 0, WORDS_PER_FRAME);
  }

  mapDevice(address: number, device: MappedDevice): void {
    this.devices.set(address >>> PAGE_SHIFT, device);
  }

  deviceAt(address: number): MappedDevice | undefined {
    return this.devices.get(address >>> PAGE_SHIFT);
  }

  /** A word of RAM, as a page walk or a debugger reads it: no device is disturbed. */
  word(address: number): number {
    return address >>> 0 < this.size ? this.words[address >>> 2] : OPEN_BUS;
  }

  /** Whoever writes `bytes` says so here, once between one hash or snapshot and the next. */
  markWritten(frame: number): void {
    this.stale[frame] = STALE_HASH | STALE_COPY;
  }

  hashInto(hasher: Hasher): void {
    const { stale, frameHashes, zeroFrameHash } = this;
    for (let frame = 0; frame < this.frameCount; frame++) {
      if (stale[frame] & STALE_HASH) {
        stale[frame] &= ~STALE_HASH;
        const frameHash = new Hasher();
        frameHash.words(this.words, frame * WORDS_PER_FRAME, (frame + 1) * WORDS_PER_FRAME);
        frameHashes[2 * frame] = frameHash.low ^ zeroFrameHash.low;
        frameHashes[2 * frame + 1] = frameHash.high ^ zeroFrameHash.high;
      }
    }
    hasher.words(frameHashes, 0, frameHashes.length);
  }

  save(): MemoryState {
    for (let frame = 0; frame < this.frameCount; frame++) {
      if (this.stale[frame] & STALE_COPY) {
        this.stale[frame] &= ~STALE_COPY;
        this.copies[frame] = { bytes: this.bytes.slice(frame * PAGE_SIZE, (frame + 1) * PAGE_SIZE) };
      }
    }
    return this.copies.slice();
  }

  restore(state: MemoryState): void {
    for (let frame = 0; frame < this.frameCount; frame++) {
      const copy = state[frame];
      if (copy === this.copies[frame] && !(this.stale[frame] & STALE_COPY)) continue;
      if (copy) this.bytes.set(copy.bytes, frame * PAGE_SIZE);
      else this.bytes.fill(0, frame * PAGE_SIZE, (frame + 1) * PAGE_SIZE);
      this.stale[frame] = STALE_HASH;
    }
    this.copies = state.slice();
  }
}
