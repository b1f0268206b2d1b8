// Explanations as text.
import { counted, listed, shellWord, visible } from '../base/text.js';
import type { Explanation } from '../why/explain.js';

/** `name` is that of a test or of a trace. */
export interface Failure extends Explanation {
  name: string;
  trace: string | null;
}

const MOST_NAMES = 6;
const MOST_UNRELATED = 4;

/** What follows "NAME fails". */
export function causeText({ certainty, cause }: Explanation): string {
  return certainty === 'suspect' ? `, perhaps for this reason: ${cause}` : `: ${cause}`;
}

/** The cause, what follows from it, and one command. */
export function firstParagraph(failure: Failure): string[] {
  const { name, details, trace, at } = failure;
  const command = trace === null ? [] : [`repris debug ${shellWord(trace)}${at === null ? '' : ` --at ${at}`}`];
  return [`${name} fails${causeText(failure)}`, ...[...details, ...command].map((line) => `  ${line}`)].map(visible);
}

export function explanationLines(failure: Failure): string[] {
  const { evidence, unrelated, trace } = failure;
  const body = evidence.flatMap(({ title, lines }) => [`${title}:`, ...lines.map((line) => `  ${line}`)]);
  if (unrelated.length > 0) {
    const see = trace === null ? '' : ` See repris check ${shellWord(trace)}`;
    body.push(`Also found, and not tied to this failure: ${some(unrelated, MOST_UNRELATED)}.${see}`);
  }
  return [...firstParagraph(failure), ...(body.length > 0 ? ['', ...body.map((line) => visible(`  ${line}`))] : [])];
}

/** The largest group comes first. */
export function groupedByCause<T extends Explanation>(failures: readonly T[]): T[][] {
  const groups = new Map<string, T[]>();
  for (const failure of failures) groups.set(failure.key, [...(groups.get(failure.key) ?? []), failure]);
  return [...groups.values()].sort((a, b) => b.length - a.length);
}

/** Each cause in full, once. */
export function whyLines(failures: readonly Failure[]): string[] {
  return groupedByCause(failures).flatMap(([first, ...others], index) => {
    const likewise = first.certainty === 'unknown' ? 'Failing in the same way' : 'With the same cause';
    const names = others.length > 0 ? [visible(`  ${likewise}: ${listed(others.map(({ name }) => name))}.`)] : [];
    return [...(index > 0 ? [''] : []), ...explanationLines(first), ...names];
  });
}

/** A failed test that there was no time for. `like` is one that was explained, and of which the checker said the same. */
export interface Unexplained {
  name: string;
  like?: string;
}

/** A line for each cause. */
export function summaryLines(
  failures: readonly Failure[],
  unexplained: readonly Unexplained[],
  command: string,
): string[] {
  const lines = groupedByCause(failures).map((group) => {
    const names = group.map(({ name }) => name);
    return `${some(names, MOST_NAMES)} ${group.length === 1 ? 'fails' : 'fail'}${causeText(group[0])}`;
  });
  for (const like of new Set(unexplained.map((test) => test.like))) {
    const names = unexplained.filter((test) => test.like === like).map(({ name }) => name);
    lines.push(`Left out to save time${like ? `, with the same symptom as ${like}` : ''}: ${some(names, MOST_NAMES)}.`);
  }
  const heading = `${counted(failures.length + unexplained.length, 'test')} failed. For the whole story, run: ${command}`;
  return [heading, ...lines.map((line) => `  ${line}`)].map(visible);
}

function some(items: readonly string[], most: number): string {
  return listed(items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} more`] : items);
}
