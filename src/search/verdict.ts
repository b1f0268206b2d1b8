// What is wrong with a run, and whether another run had the same fault.
import { readableLine } from '../base/text.js';
import { FAILURE_MARK } from '../pintos/output.js';
import { type DescribeCode, describeEnding } from '../replay/endings.js';
import { type Finding, isHazard, kernelFramesOf } from '../rules/finding.js';
import { MEMORY_RULE_NAMES } from '../rules/rule-names.js';
import type { Ending } from '../trace/schema.js';
import type { Transcript } from './transcript.js';

/** A kernel can break these in several unrelated places. */
const RULES_WITH_PLACES = ['data-race', 'lock-order', 'panic', 'lock-held-at-exit', 'sleep-in-interrupt'];
/** Those that `check` does not know. */
export const OWN_RULES = ['fail-line', 'expect', 'ending'];

const MOST_FAIL_LINES = 20;
const LONGEST_QUOTE = 200;
const NEWLINE = 0x0a;

/** Where a hazard is: the two accesses of a race, or the calls that take locks. */
export function linesOf({ rule, stacks = [] }: Finding): string[] {
  return stacks.flatMap((stack) => kernelFramesOf(stack).slice(0, rule === 'data-race' ? 1 : 2));
}

/** Equal for two findings of the same fault. Thread ids, counts and keys change with the schedule, and are left out. */
export function faultOf(finding: Finding): string {
  const { rule, message, stacks = [] } = finding;
  if (rule === 'fail-line') return `${rule} ${message.replace(/\d+/g, '')}`;
  if (MEMORY_RULE_NAMES.some((name) => name === rule)) return `${rule} ${finding.place}`;
  if (!RULES_WITH_PLACES.includes(rule)) return rule;
  const places = isHazard(finding)
    ? [...new Set(linesOf(finding))]
    : stacks.map((stack) => kernelFramesOf(stack).join()).filter(Boolean);
  return `${rule} ${places.length > 0 ? places.sort().join(' ') : message.replace(/0x[\da-f]+|\d+/g, '')}`;
}

/** Whether a run fails in the way that another did. */
export function showsFaultOf(failed: { failures: Finding[] }, { failures }: { failures: Finding[] }): boolean {
  const fault = faultOf(failed.failures[0]);
  return failures.some((finding) => faultOf(finding) === fault);
}

/** Judges the serial output as a course's tests would. */
export function outputFindings(transcript: Transcript, expect: RegExp | undefined): Finding[] {
  const serial = transcript.bytes;
  const output = Buffer.from(serial.buffer, serial.byteOffset, serial.length);
  const findings: Finding[] = [];
  let mark = output.indexOf(FAILURE_MARK);
  while (mark >= 0 && findings.length < MOST_FAIL_LINES) {
    const lineEnd = output.indexOf(NEWLINE, mark);
    const end = lineEnd < 0 ? output.length : lineEnd;
    const start = Math.max(output.lastIndexOf(NEWLINE, mark) + 1, mark - LONGEST_QUOTE);
    const line = readableLine(output.subarray(start, Math.min(end, mark + LONGEST_QUOTE)));
    findings.push({ rule: 'fail-line', message: `The guest printed: ${line}`, at: transcript.timeOf(end) });
    mark = output.indexOf(FAILURE_MARK, end);
  }
  if (expect && output.toString('utf8').search(expect) < 0) {
    const message = `The serial output does not match /${expect.source}/.`;
    findings.push({ rule: 'expect', message, at: transcript.timeOf(output.length) });
  }
  return findings;
}

/** For an ending that no other finding accounts for. */
export function endingFinding(ending: Ending, at: number, describeCode: DescribeCode): Finding {
  const how = ending.kind === 'idle' ? 'The guest stopped doing anything.' : describeEnding(ending, describeCode);
  return { rule: 'ending', message: `The run did not end as the undisturbed one does. ${how}`, at };
}
