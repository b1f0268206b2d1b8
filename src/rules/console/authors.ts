import type { Process } from '../../pintos/threads.js';
import { couldBe, type Mark } from './marks.js';

/** More than any kernel's serial queue holds. */
const MAX_WAITING = 4096;

/**
 * Tells who printed each serial byte. A byte may leave the UART long after it was queued, in another thread's time,
 * but its twin goes on the screen at once.
 */
export class Authors {
  /** On the screen, and not yet sent. */
  private queued: { mark: Mark; author: Process }[] = [];
  /** Sent at once, and not yet on the screen. */
  private sent: { byte: number; index: number }[] = [];
  private byteCount = 0;

  /** If its twin has been sent already, returns that byte's place in the output. */
  shown(mark: Mark, author: Process): number | null {
    const twin = this.sent.findIndex(({ byte }) => couldBe(mark, byte));
    if (twin >= 0) return this.sent.splice(0, twin + 1)[twin].index;
    if (this.queued.push({ mark, author }) > MAX_WAITING) this.queued.shift();
    return null;
  }

  /** Null if the running thread is the author. */
  authorOf(byte: number): Process | null {
    const index = this.byteCount++;
    const twin = this.queued.findIndex(({ mark }) => couldBe(mark, byte));
    if (twin >= 0) return this.queued.splice(0, twin + 1)[twin].author;
    if (this.sent.push({ byte, index }) > MAX_WAITING) this.sent.shift();
    return null;
  }

  /** For when the queue is known to be empty: what is left went to one window only. */
  forget(): void {
    this.queued = [];
    // A thread that was preempted between the two windows has yet to show the last.
    this.sent = this.sent.slice(-1);
  }
}
