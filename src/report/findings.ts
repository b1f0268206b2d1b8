// Findings and reports as text.
import { counted, grouped, shellWord, visible } from '../base/text.js';
import type { CheckReport } from '../rules/checker.js';
import type { Finding, RuleOff } from '../rules/finding.js';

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
    ...(tracePath === undefined
      ? []
      : [`repris debug ${[tracePath, ...flags].map(shellWord).join(' ')} --finding ${number}`]),
  ];
  const heading = `${number}. ${rule}: ${place}${count > 1 ? ` (first of ${grouped(count)} times)` : ''}`;
  return [heading, ...body.map((line) => `   ${line}`)].map(visible);
}

export function reportLines(report: CheckReport, tracePath?: string, flags: string[] = []): string[] {
  const { findings, callsJudged, notExercised, rulesOff, notes } = report;
  const verdict = findings.length === 0 ? 'No findings' : counted(findings.length, 'finding');
  return [
    ...findings.flatMap((finding, index) => [...findingLines(finding, index + 1, tracePath, flags), '']),
    `${verdict}. Judged ${counted(callsJudged.reads, 'read')} and ${counted(callsJudged.writes, 'write')}.`,
    ...(notExercised.length > 0 ? [`Never exercised: ${notExercised.join(', ')}.`] : []),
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
