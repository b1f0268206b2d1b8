import { describeStaleness, stalenessOf } from '../pintos/tree.js';
import { status } from './output.js';

/** Says so if the kernel in a folder is older than its source, and returns the sentence for a report's notes. */
export function noteIfStale(build: string | undefined): string[] {
  const stale = build === undefined ? null : stalenessOf(build);
  const notes = stale ? [describeStaleness(stale)] : [];
  notes.forEach(status);
  return notes;
}
