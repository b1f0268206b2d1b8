// Findings and reports as text.
import { counted, grouped, listed, shellWord, visible } from '../base/text.js';
import type { CheckReport } from '../rules/checker.js';
import type { DistinctFinding } from '../rules/distinct.js';
import type { Finding, RuleOff } from '../rules/finding.js';

const MOST_RUNS_SHOWN = 6;

/**
 * `number` counts from 1. With the path of its trace, the finding says how to get to it in the debugger.
 * `flags` are those of `check` on which the numbers depend.
 */
export function findingLines(finding: Finding, number: number, tracePath?: string, flags: string[] = []): string[] {
  const { rule, message, at, thread, advice, stacks = [], count = 1 } = finding;
  const place = `${thread === undefined ? '' : `in ${thread}, `}at instruction ${grouped(at)}`;
  const body = [
    ...message.split('\n'),
    ...stacks.flatMap(({ title, frames }) => [`${title}:`, ...frames.map((frame) => `  ${frame}`)]),
    ...(advice?.split('\n') ?? []),
    ...(tracePath === undefined ? [] : [debugCommand(tracePath, flags, number)]),
  ];
  const heading = `${number}. ${rule}: ${place}${count > 1 ? ` (first of ${grouped(count)} times)` : ''}`;
  return [heading, ...body.map((line) => `   ${line}`)].map(visible);
}

/** The command leads to the first run that shows it. `traceOf` gives the path of a run's trace. */
export function distinctLines(
  { finding, sightings }: DistinctFinding,
  number: number,
  traceOf: (run: string) => string,
  flags: string[] = [],
): string[] {
  const [first] = sightings;
  const runs = sightings.map(({ run }) => run);
  const shown = runs.length > MOST_RUNS_SHOWN ? [...runs.slice(0, MOST_RUNS_SHOWN - 1), 'more'] : runs;
  return [
    ...findingLines(finding, number),
    visible(`   Seen in ${runs.length > 1 ? `${grouped(runs.length)} runs: ` : ''}${listed(shown)}.`),
    visible(`   ${debugCommand(traceOf(first.run), flags, first.number)}`),
  ];
}

function debugCommand(tracePath: string, flags: string[], number: number): string {
  return `repris debug ${[tracePath, ...flags].map(shellWord).join(' ')} --finding ${number}`;
}

export function reportLines(report: CheckReport, tracePath?: string, flags: string[] = []): string[] {
  const { findings } = report;
  const verdict = findings.length === 0 ? 'No findings' : counted(findings.length, 'finding');
  return [
    ...findings.flatMap((finding, index) => [...findingLines(finding, index + 1, tracePath, flags), '']),
    ...summaryLines(`${verdict}.`, report),
  ];
}

export function summaryLines(verdict: string, report: Omit<CheckReport, 'findings'>): string[] {
  const { callsJudged, notExercised, rulesOff, notes } = report;
  // A run that never reads the keyboard is not about the lab that these rules are for.
  const listsUnexercised = notExercised.length > 0 && !notExercised.includes('read-count');
  return [
    `${verdict} Judged ${counted(callsJudged.reads, 'read')} and ${counted(callsJudged.writes, 'write')}.`,
    ...(listsUnexercised ? [`Never exercised: ${notExercised.join(', ')}.`] : []),
    ...rulesOffLines(rulesOff),
    ...notes,
  ];
}

export function rulesOffLines(rulesOff: readonly RuleOff[]): string[] {
  return [...new Set(rulesOff.map(({ reason }) => reason))].map((reason) => {
    const rules = rulesOff.filter((off) => off.reason === reason).map(({ rule }) => rule);
    return visible(`Off: ${rules.join(', ')} (${reason.replace(/\.$/, '')}).`);
  });
}
