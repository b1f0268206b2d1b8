// What a course asks of a kernel. It is plain data, so that it can go to a worker thread.
import type { Suppression } from './suppressions.js';

/** What the rules let pass. */
export interface Allowances {
  /** A call on a bad descriptor may end the process. */
  badFdExit: boolean;
  /** It may return 0. */
  badFdZero: boolean;
  /** A write of more bytes than this, or from more than one page, may come in pieces. Null if none may. */
  splitWritesOver: number | null;
  /** In a kernel whose files can grow, a read of a file may see a part of a write. Only `verify` asks. */
  partialWrites: boolean;
}

export const SCENARIO_NAMES = ['console', 'processes', 'directory', 'files'] as const;
export type ScenarioName = (typeof SCENARIO_NAMES)[number];

/** What a grade is made of. */
export const PARTS = ['tests', 'probe', 'check', 'verify'] as const;
export type Part = (typeof PARTS)[number];

export interface Course {
  /** Of a built-in course, or the path of a file: what `--course` takes. */
  name: string;
  /** The rules that do not count. They report nothing. */
  skips: readonly string[];
  allows: Allowances;
  /** Those of `verify` that count. */
  scenarios: readonly ScenarioName[];
  /** Besides those that are shipped. */
  suppressions: readonly Suppression[];
  /** Points in `grade`, by the name of a test, a rule, a scenario or a part. */
  weights: Readonly<Record<string, number>>;
}

export const DEFAULT_COURSE: Course = {
  name: 'tdiu16',
  skips: [],
  allows: { badFdExit: false, badFdZero: false, splitWritesOver: null, partialWrites: false },
  scenarios: SCENARIO_NAMES,
  suppressions: [],
  weights: {},
};
