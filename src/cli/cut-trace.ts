import { InputError } from '../base/errors.js';
import { counted, grouped } from '../base/text.js';
import type { Trace } from '../trace/reader.js';
import { ExitStatus } from './exit-status.js';
import { status } from './output.js';

/** A trace that was cut short is used as far as it goes, but never passes. Returns the exit status. */
export function reportIfCut(
  path: string,
  trace: Pick<Trace, 'isCut' | 'limit' | 'duration'>,
  exitStatus: number = ExitStatus.fine,
): number {
  if (!trace.isCut) return exitStatus;
  const cause = trace.limit
    ? `its recording reached a size limit (${trace.limit})`
    : 'its recording was killed or ran out of disk space, or the copy is incomplete';
  status(`${path} is cut short after instruction ${grouped(trace.duration)}: ${cause}. Only that much was used.`);
  return exitStatus === ExitStatus.fine ? ExitStatus.badInput : exitStatus;
}

/** Refuses an option's instruction count that the trace does not reach. */
export function requireWithin({ duration }: Pick<Trace, 'duration'>, path: string, option: string, count = 0): void {
  if (count <= duration) return;
  throw new InputError(`${option} ${grouped(count)} is past the end: ${path} has ${counted(duration, 'instruction')}.`);
}
