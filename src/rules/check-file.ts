// `check` on a trace's file, in a form that can come back from a worker thread.
import { problemOf } from '../base/errors.js';
import type { MachineOptions } from '../emu/machine.js';
import { listJob } from '../host/worker-pool.js';
import { describeMismatch } from '../replay/describe-events.js';
import { describeEnding } from '../replay/endings.js';
import { codeDescriber, symbolsOf } from '../replay/trace-symbols.js';
import { openTrace } from '../trace/files.js';
import type { Trace } from '../trace/reader.js';
import type { Ending } from '../trace/schema.js';
import { checkTrace } from './check-trace.js';
import type { Checker, CheckReport } from './checker.js';
import type { Course } from './course.js';
import { type SignedFinding, signedFindings } from './distinct.js';
import type { Suppression } from './suppressions.js';

export interface CheckFileOptions extends MachineOptions {
  /** The path of a kernel.o. */
  symbols?: string;
  course: Course;
  suppressions: Suppression[];
}

export interface FileCheck extends Pick<Trace, 'isCut' | 'limit' | 'duration'> {
  report: CheckReport;
  signed: SignedFinding[];
  /** Where the replay left the trace, in words. */
  mismatch: string | null;
  ending: { kind: Ending['kind']; words: string } | null;
}

export function checkOpened(trace: Trace, options: CheckFileOptions): FileCheck {
  const symbols = symbolsOf(trace.header, options.symbols);
  const describeCode = codeDescriber(symbols);
  let signed: SignedFinding[] = [];
  const conclude = (checker: Checker): void => void (signed = signedFindings(checker));
  const { mismatch, ...report } = checkTrace(trace, { ...options, symbols, conclude });
  const { isCut, limit, duration, end } = trace;
  return {
    ...{ report, signed, isCut, limit, duration },
    mismatch: mismatch && describeMismatch(mismatch, describeCode),
    ending: end ? { kind: end.ending.kind, words: describeEnding(end.ending, describeCode) } : null,
  };
}

/** A file that cannot be checked gives the reason, so that it stops no other. */
export const CHECK_JOB = listJob('check', (path: string, options: CheckFileOptions): FileCheck | string => {
  let check!: FileCheck;
  return problemOf(() => (check = checkOpened(openTrace(path), options))) ?? check;
});
