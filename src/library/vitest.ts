// `import 'repris/vitest'` adds the matcher toMatchGoldenTrace.
import './require-node.js';
import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, type MatcherState } from 'vitest';
import { choicesFor } from '../grade/golden/compare.js';
import { judgeGolden, rulesOf } from '../grade/golden/judge.js';
import { withExpectations } from '../grade/golden/rewrite.js';
import { InputError, NotEmulated } from '../base/errors.js';
import { visibleLines } from '../base/text.js';
import { saveTrace } from '../trace/files.js';
import type { Choices } from '../trace/schema.js';
import { check } from './commands.js';
import { requireKnownOptions } from './options.js';
import { type Trace, wholeTrace } from './trace.js';

export interface GoldenTraceOptions extends Choices {
  /** Regular expressions for lines that may differ, besides those that the golden trace holds. */
  ignore?: readonly string[];
}

declare module 'vitest' {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any, @typescript-eslint/no-unused-vars -- as vitest has it
  interface Assertion<T = any> {
    /**
     * Expects a trace, or a tree or build folder that is given the golden trace's keys, to show the same console and have the
     * expected findings. Only `vitest --update` writes the file.
     */
    toMatchGoldenTrace(path: string, options?: GoldenTraceOptions): void;
  }
}

function isUpdating({ snapshotState, isNot }: MatcherState): boolean {
  // Before vitest 4 the setting had only its private name.
  const state = snapshotState as unknown as { snapshotUpdateState?: string; _updateSnapshot?: string } | undefined;
  return !isNot && (state?.snapshotUpdateState ?? state?._updateSnapshot) === 'all';
}

function createGolden(path: string, received: Trace, options: GoldenTraceOptions): void {
  const trace = wholeTrace(received);
  const patterns = [...new Set([...trace.header.expectations.ignore, ...(options.ignore ?? [])])];
  mkdirSync(dirname(path), { recursive: true });
  saveTrace(
    path,
    withExpectations(trace, { findings: rulesOf(check(received)), ignore: patterns, ...choicesFor(trace, options) }),
  );
}

expect.extend({
  toMatchGoldenTrace(received: Trace | string, path: string, options: GoldenTraceOptions = {}) {
    requireKnownOptions(options, ['ignore', 'keepPrograms', 'outputOnly']);
    const update = isUpdating(this);
    const isBuild = typeof received === 'string';
    if (!isBuild && !existsSync(path)) {
      if (!update) throw new InputError(`There is no golden trace ${path}. \`vitest --update\` makes it.`);
      createGolden(path, received, options);
    }
    const against = isBuild ? received : wholeTrace(received).bytes;
    const { outcome, summary, details, replacement } = judgeGolden(path, { ...options, against, update });
    const report = visibleLines([`${path}: ${summary || 'the same'}`, ...details].join('\n'));
    // Thrown, so that `.not` cannot make a pass of them.
    if (outcome === 'unusable') throw new InputError(report);
    if (outcome === 'not-emulated') throw new NotEmulated(report);
    if (replacement) {
      saveTrace(path, replacement);
      console.log(`Updated ${report}`);
    }
    return { pass: outcome === 'passed' || replacement !== undefined, message: () => report };
  },
});
