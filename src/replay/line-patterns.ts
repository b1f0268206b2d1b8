// Regular expressions for lines. They may come from a stranger's trace.
import { type Context, createContext, Script } from 'node:vm';
import { InputError } from '../base/errors.js';
import { visible } from '../base/text.js';

/** Host time. Sane patterns need a thousandth of it, and one that backtracks would take years. */
const PATIENCE_MS = 5000;
const PATIENCE_MS_PER_LINE = 0.1;

/** Made once, as a long output is filtered in thousands of batches. */
let caller: { script: Script; context: Context } | undefined;

export function compilePatterns(sources: readonly string[]): RegExp[] {
  return sources.map((source) => {
    try {
      return new RegExp(source);
    } catch (error) {
      throw new InputError(visible(`${(error as Error).message}. Escape special characters with \\.`));
    }
  });
}

/** The lines that match none of the patterns. `textOf` gives what a line stands for. */
export function withoutMatches(
  lines: string[],
  patterns: readonly RegExp[],
  { patienceMs = PATIENCE_MS, textOf = (line: string): string => line } = {},
): string[] {
  if (patterns.length === 0 || lines.length === 0) return lines;
  let current = patterns[0];
  const texts = lines.map(textOf);
  const filter = (): string[] =>
    lines.filter((_, n) => !patterns.some((pattern) => (current = pattern).test(texts[n])));
  try {
    // Only a script's timeout can interrupt a match.
    const timeout = Math.ceil(patienceMs + lines.length * PATIENCE_MS_PER_LINE);
    caller ??= { script: new Script('filter()'), context: createContext() };
    return caller.script.runInContext(Object.assign(caller.context, { filter }), { timeout }) as string[];
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error;
    throw new InputError(`The pattern to ignore ${visible(String(current))} takes too long to match. Simplify it.`);
  }
}
