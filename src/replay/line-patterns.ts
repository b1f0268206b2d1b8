// Regular expressions for lines. They may come from a stranger's trace.
import { runInNewContext } from 'node:vm';
import { InputError } from '../base/errors.js';
import { visible } from '../base/text.js';

/** Host time. Sane patterns need a thousandth of it, and one that backtracks would take years. */
const PATIENCE_MS = 5000;
const PATIENCE_MS_PER_LINE = 0.1;

export function compilePatterns(sources: readonly string[]): RegExp[] {
  return sources.map((source) => {
    try {
      return new RegExp(source);
    } catch (error) {
      throw new InputError(visible(`${(error as Error).message}. Escape special characters with \\.`));
    }
  });
}

/** The lines that match none of the patterns. */
export function withoutMatches(lines: string[], patterns: readonly RegExp[], patienceMs = PATIENCE_MS): string[] {
  if (patterns.length === 0) return lines;
  let current = patterns[0];
  const filter = (): string[] => lines.filter((line) => !patterns.some((pattern) => (current = pattern).test(line)));
  try {
    // Only a script's timeout can interrupt a match.
    const timeout = Math.ceil(patienceMs + lines.length * PATIENCE_MS_PER_LINE);
    return runInNewContext('filter()', { filter }, { timeout }) as string[];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new InputError(`The pattern to ignore ${visible(String(current))} takes too long to match. Simplify it.`);
  }
}
