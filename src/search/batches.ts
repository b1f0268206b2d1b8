import { setImmediate } from 'node:timers/promises';
import type { Run } from '../replay/run.js';

/** A fraction of a second, also while races are watched. */
const BATCH = 1_000_000;

/**
 * Advances a run until it ends or `isDone`, which is asked after each pause too. Signals, timers and other threads'
 * messages get a turn between batches. Throws the signal's reason once it is aborted.
 */
export async function runInBatches(
  run: Run,
  signal: AbortSignal | undefined,
  isDone: () => boolean = () => false,
  batch = BATCH,
): Promise<void> {
  const { machine } = run;
  let batchEnd = machine.now;
  while (!run.ending && !isDone()) {
    if (machine.now >= batchEnd) {
      await setImmediate();
      signal?.throwIfAborted();
      batchEnd = machine.now + batch;
    }
    run.advance(batchEnd);
  }
}

/** Gives what `work` does, or null if the signal cuts it short. */
export async function unlessAborted<Result>(
  signal: AbortSignal | undefined,
  work: Promise<Result>,
): Promise<Result | null> {
  try {
    return await work;
  } catch (error) {
    if (signal?.aborted && error === signal.reason) return null;
    throw error;
  }
}
