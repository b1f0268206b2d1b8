// A guest that polls makes the same few port accesses millions of times a second. They are stored once, with a count.
import { encodeLoop, FIELDS_OF_PORT_VALUE as FIELDS, MAX_LOOP_LENGTH, writesSerialData } from './event-codec.js';
import type { PackedList } from './packed-list.js';

/** A shorter repetition is no reason to give up the loop that is known. */
const LEAST_EVIDENCE = 32;
const ACCESSES_PER_SEARCH = 16;
/** Of a chunk's bytes: as many as a long round of a loop has, and more than a few interrupts have. */
const TELLING_TAIL = 512;

/** Whether a list of events ends in a way that it has gone before. Only then is it worth looking for loops. */
export function isRepetitive(list: Buffer): boolean {
  return list.subarray(0, -1).includes(list.subarray(-TELLING_TAIL));
}

/** Stands between the port accesses and their list, and holds back those that follow the loop that it has found. */
export class LoopFolder {
  /** Whether it has stored a loop since this was last cleared. */
  hasFolded = false;
  /** The fields of one round. It stays known when an interrupt breaks the loop, as the guest will go back to it. */
  private round: number[] = [];
  private rounds = 0;
  /** How many fields of the next round are held back. */
  private position = 0;
  /** The fields of the last accesses that were stored one by one, with nothing between them. */
  private recent: number[] = [];

  constructor(private readonly list: PackedList) {}

  add(code: number, delay: number, port: number, value: number): void {
    if (this.follows(code, delay, port, value)) return;
    this.storeHeld();
    if (!this.follows(code, delay, port, value)) this.store(code, delay, port, value);
  }

  /** Call before anything else goes into the list, and before the list is written. */
  flush(): void {
    this.storeHeld();
    this.recent.length = 0;
  }

  private follows(code: number, delay: number, port: number, value: number): boolean {
    const { round, position } = this;
    if (round[position] !== code || round[position + 1] !== delay) return false;
    if (round[position + 2] !== port || round[position + 3] !== value) return false;
    this.position = (position + FIELDS) % round.length;
    if (this.position === 0) this.rounds++;
    return true;
  }

  private storeHeld(): void {
    const { round, rounds, position, list } = this;
    this.rounds = this.position = 0;
    const isLoop = rounds > 1 && (rounds * round.length) / FIELDS >= LEAST_EVIDENCE;
    if (isLoop) {
      encodeLoop(list, round.length / FIELDS, rounds);
      for (let n = 0; n < round.length; n += FIELDS)
        list.addNumbers(round[n], round[n + 1], round[n + 2], round[n + 3]);
      this.recent.length = 0;
      this.hasFolded = true;
    }
    const left = isLoop ? position : rounds * round.length + position;
    for (let done = 0; done < left; done += FIELDS) {
      const n = done % round.length;
      this.store(round[n], round[n + 1], round[n + 2], round[n + 3]);
    }
  }

  private store(code: number, delay: number, port: number, value: number): void {
    this.list.addNumbers(code, delay, port, value);
    if (writesSerialData(code, port)) return void (this.recent.length = 0);
    const count = this.recent.push(code, delay, port, value) / FIELDS;
    if (count % ACCESSES_PER_SEARCH === 0) this.findRound();
    if (count === 4 * MAX_LOOP_LENGTH) this.recent = this.recent.slice(-2 * MAX_LOOP_LENGTH * FIELDS);
  }

  private findRound(): void {
    const { recent } = this;
    for (let size = FIELDS; size <= MAX_LOOP_LENGTH * FIELDS; size += FIELDS) {
      const start = recent.length - Math.max(size, LEAST_EVIDENCE * FIELDS);
      if (start < size) return;
      let n = recent.length - 1;
      while (n >= start && recent[n] === recent[n - size]) n--;
      if (n >= start) continue;
      const round = recent.slice(-size);
      const takesTime = round.some((field, index) => index % FIELDS === 1 && field > 0);
      if (takesTime) this.round = round;
      return;
    }
  }
}
