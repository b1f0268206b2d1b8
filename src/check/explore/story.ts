// An exploration as text.
import { counted, grouped, visible } from '../../replay/text.js';
import { findingLines, shellWord } from '../report.js';
import type { Exploration, ExploredFinding, Failure, Stop, Typing } from './explore.js';

const TYPING_TEXTS: Record<Typing, string | null> = {
  awaited: null,
  ahead: 'The keys were typed ahead, before anything asked for them.',
  prompt: 'The keys were typed quickly, as soon as a read began.',
};

function stopLines({ at, thread, frames, turns, others, resumedAt }: Stop): string[] {
  const what = turns === 0 ? 'was held up' : `lost the CPU${turns > 1 ? `, ${turns} times running,` : ''}`;
  const after = resumedAt === null ? 'It never ran again.' : `It went on at instruction ${grouped(resumedAt)}.`;
  return [
    `At instruction ${grouped(at)}, ${thread} ${what} in`,
    ...frames.map((frame) => `  ${frame}`),
    `${others.length > 0 ? `Meanwhile ${others.join(', ')} ran.` : 'Only interrupt handlers ran meanwhile.'} ${after}`,
  ];
}

/** Which thread was stopped at which line, and who ran. */
export function storyLines({ typing, stops }: Failure): string[] {
  return [TYPING_TEXTS[typing] ?? [], ...stops.map(stopLines)].flat().map(visible);
}

function originLine({ schedule, changesOutcome }: ExploredFinding): string[] {
  if (changesOutcome) return ['   This race changes the outcome: the failing schedule stops a thread at it.'];
  return schedule === 0 ? ['   This needs no preemption.'] : [];
}

function summaryLines({ failure, findings, schedules, preemptions, places, ending }: Exploration): string[] {
  const lines = ending === 'timeout' ? ['The undisturbed run was cut off. If it only needs longer, give -T.'] : [];
  if (failure) return lines;
  const tried = `${counted(schedules, 'schedule')} with ${counted(preemptions, 'preemption')}`;
  const verdict = findings.length === 0 ? 'No findings' : 'Nothing more went wrong';
  if (places === 0) {
    return [...lines, `${verdict}. There was nothing to preempt: no two threads ever wanted the CPU at once.`];
  }
  return [
    ...lines,
    `${verdict} in ${tried}, chosen among ${counted(places, 'place')} in the code.`,
    'That is no proof that the kernel is right: --runs and --seed try other schedules.',
  ];
}

export function explorationLines(exploration: Exploration, tracePath: string): string[] {
  const { failure, findings, seed, rulesOff } = exploration;
  const story = failure && [
    `Schedule ${grouped(failure.schedule)} of seed ${seed} fails. It takes ${counted(failure.preemptions, 'preemption')}:`,
    ...storyLines(failure).map((line) => `   ${line}`),
    '',
  ];
  const findingTexts = findings.flatMap((finding, index) => [
    ...findingLines(finding, index + 1),
    ...originLine(finding),
    ...(finding.numberInTrace
      ? [visible(`   repris debug ${shellWord(tracePath)} --finding ${finding.numberInTrace}`)]
      : []),
    '',
  ]);
  const reasons = [...new Set(rulesOff.map(({ reason }) => reason.replace(/\.$/, '')))].join('; ');
  const rules = rulesOff.map(({ rule }) => rule).join(', ');
  const unchecked = rules ? [visible(`Off: ${rules} (${reasons}).`)] : [];
  return [...(story ?? []), ...findingTexts, ...summaryLines(exploration), ...unchecked];
}
