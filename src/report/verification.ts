// What verify showed, as text.
import { counted, listed, shellWord, visible } from '../base/text.js';
import type { VerifiedFinding } from '../probe/scenarios/evidence.js';
import { failureText, type Verification } from '../probe/scenarios/verify.js';
import type { Failure } from '../search/failure.js';
import { collisionLines, storyLines } from './exploration.js';
import { findingLines } from './findings.js';

const VERDICT_WORDS = {
  verified: 'verified',
  failed: 'FAILED',
  unfinished: 'unfinished',
  'not-testable': 'not testable',
};

const indented = (lines: string[]): string[] => lines.map((line) => `   ${line}`);

function commandLines({ trace, numberInTrace }: VerifiedFinding<string>, flags: string[]): string[] {
  if (trace === '') return [];
  const words = [trace, ...flags].map(shellWord).join(' ');
  return [numberInTrace ? `repris debug ${words} --finding ${numberInTrace}` : `repris view ${words}`];
}

/** A finding that is in its trace has the number that it has there, which is the one that `--finding` takes. */
function detailLines(finding: VerifiedFinding<string>): string[] {
  const [heading, ...body] = findingLines({ ...finding, count: 1 }, finding.numberInTrace ?? 0);
  return [finding.numberInTrace ? heading : heading.replace(/^0\. /, ''), ...body];
}

/** `own` are the findings of one failure. */
function failureLines(failure: Failure, own: VerifiedFinding<string>[], flags: string[]): string[] {
  return [
    `${own[0].scenario} fails: ${failureText(own[0].tried, failure)}.`,
    ...indented([...collisionLines(failure), ...storyLines(failure)]),
    ...own.flatMap(detailLines),
    ...indented(commandLines(own.find(({ numberInTrace }) => numberInTrace) ?? own[0], flags)),
    '',
  ];
}

/** Each ends with an empty line. */
export function failuresLines(findings: readonly VerifiedFinding<string>[], flags: string[]): string[] {
  const failing = findings.filter(({ failure }) => failure);
  const keyOf = ({ scenario, failure }: VerifiedFinding<string>): string => JSON.stringify([scenario, failure]);
  return [...new Set(failing.map(keyOf))].flatMap((key) => {
    const own = failing.filter((each) => keyOf(each) === key);
    return failureLines(own[0].failure!, own, flags).map(visible);
  });
}

/** `flags` are those that the debugger needs to number the findings as their traces do. */
export function verificationLines({ scenarios, findings }: Verification<string>, flags: string[] = []): string[] {
  const width = Math.max(...scenarios.map(({ name }) => name.length));
  const others = findings.filter(({ failure }) => !failure);
  const rules = listed([...new Set(others.map(({ rule }) => rule))]);
  return [
    ...failuresLines(findings, flags),
    ...others.flatMap((finding, n) => [
      ...(others[n - 1]?.trace === finding.trace && others[n - 1].tried === finding.tried
        ? []
        : [`In ${finding.scenario}, ${finding.tried}:`]),
      ...detailLines(finding),
      ...indented(commandLines(finding, flags)),
      '',
    ]),
    ...scenarios.map(({ name, verdict, reason }) => `${name.padEnd(width)}  ${VERDICT_WORDS[verdict]}: ${reason}`),
    ...(others.length > 0
      ? [`Apart from those verdicts, ${counted(others.length, 'finding')} above should be mended: ${rules}.`]
      : []),
    ...(scenarios.some(({ verdict }) => verdict === 'unfinished')
      ? ['To get further, give more --time, or name one --scenario.']
      : []),
  ].map(visible);
}
