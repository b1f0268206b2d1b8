// Finds in a run the line of output that a test objects to.
import { visible } from '../base/text.js';
import { isDebugLine } from '../pintos/conventions.js';
import { FAILURE_MARK, RUN_ENDS } from '../pintos/output.js';
import type { Complaint } from '../pintos/suite/results.js';
import type { Line } from './history.js';
import type { Scene } from './scene.js';

/** The first thing that is wrong with the output. Without `line`, the expected one is missing before `at`. */
export interface WrongLine {
  line?: Line;
  expected?: string;
  at: number;
  /** When the last line that was right was printed. */
  since: number;
}

export const quoted = (text: string): string => `"${visible(text)}"`;

/** Without a complaint, the first line in which a test says that it fails. */
export function findWrongLine(
  { history, runStartsAt, end }: Scene,
  complaint: Complaint | null,
): WrongLine | undefined {
  const lines = history.lines.filter(({ moment, text }) => moment.at > runStartsAt && !isDebugLine(text));
  if (!complaint) {
    const index = lines.findIndex(({ text }) => text.includes(FAILURE_MARK));
    return index < 0
      ? undefined
      : { line: lines[index], at: lines[index].moment.at, since: lines[index - 1]?.moment.at ?? 0 };
  }
  const { accepted, printed, expected } = complaint;
  let next = 0;
  for (const text of accepted) next = lines.findIndex((line, index) => index >= next && line.text === text) + 1 || next;
  const rest = lines.slice(next);
  // A diff may show a line that comes too early as another that is missing.
  const isLate = printed === undefined && rest.some(({ text }) => text === expected);
  const line = isLate ? rest[0] : rest.find(({ text }) => text === printed);
  const at = (line ?? rest.find(({ text }) => text.startsWith(RUN_ENDS)))?.moment.at ?? end - 1;
  return { line, expected, at, since: lines[next - 1]?.moment.at ?? runStartsAt };
}

export function symptomText({ line, expected }: WrongLine): string {
  if (!line)
    return expected === undefined ? 'the checker rejects the output' : `the line ${quoted(expected)} is missing`;
  if (line.text.includes(FAILURE_MARK) && expected === undefined) return `the test printed ${quoted(line.text)}`;
  return `it printed ${quoted(line.text)}${expected === undefined ? ', which is not expected' : ` in place of ${quoted(expected)}`}`;
}
