// An exploration as text.
import { counted, grouped, listed, shellWord, visible } from '../base/text.js';
import { isHazard } from '../rules/finding.js';
import type { Exploration, ExploredFinding, Failure, Stop, Typing } from '../search/explore.js';
import { findingLines, rulesOffLines } from './findings.js';

const TYPING_TEXTS: Record<Typing, string | null> = {
  awaited: null,
  ahead: 'The keys were typed ahead, before anything asked for them.',
  prompt: 'The keys were typed quickly, as soon as a read began.',
};
const MOST_OTHERS_NAMED = 6;

function stopLines({ at, thread, place, frames, locks, turns, others, resumedAt }: Stop): string[] {
  const what = turns === 0 ? 'was held up' : `lost the CPU${turns > 1 ? `, ${turns} times running,` : ''}`;
  const holding = locks ? `, holding ${listed(locks) || 'no lock'}` : '';
  const named = others.slice(0, MOST_OTHERS_NAMED);
  if (others.length > named.length) named.push(counted(others.length - named.length, 'other'));
  const meanwhile = others.length > 0 ? `Meanwhile ${listed(named)} ran.` : 'Only interrupt handlers ran meanwhile.';
  const after = resumedAt === null ? 'never ran again' : `went on at instruction ${grouped(resumedAt)}`;
  return [
    `At instruction ${grouped(at)}, ${thread} ${what} in ${place}${holding}${frames.length > 1 ? ':' : '.'}`,
    ...(frames.length > 1 ? frames.map((frame) => `  ${frame}`) : []),
    `${meanwhile} Then ${thread} ${after}.`,
  ];
}

/** The code on each side of a collision, if the failure names one. */
export function collisionLines({ collision }: Failure): string[] {
  if (!collision) return [];
  const steps = collision.accesses.map(({ thread, verb, place }) => `  ${thread} ${verb} it in ${place}`);
  return [`The threads most likely collide on ${collision.data}:`, ...steps].map(visible);
}

/** Which thread was stopped at which line, and who ran. */
export function storyLines({ typing, stops }: Failure): string[] {
  return [TYPING_TEXTS[typing] ?? [], ...stops.map(stopLines)].flat().map(visible);
}

/** Those in the trace have the numbers that `--finding` takes, and the others come after them. */
function numbersOf(findings: readonly ExploredFinding[]): number[] {
  let last = Math.max(0, ...findings.map(({ numberInTrace = 0 }) => numberInTrace));
  return findings.map(({ numberInTrace }) => numberInTrace ?? ++last);
}

function failureLines(failure: Failure, { seed, findings }: Exploration): string[] {
  const results = findings.flatMap(({ rule, schedule }, index) =>
    schedule === failure.schedule && failure.rules.includes(rule)
      ? [`${rule} (finding ${numbersOf(findings)[index]})`]
      : [],
  );
  const takes = failure.preemptions === 0 ? 'no preemption' : counted(failure.preemptions, 'preemption');
  return [
    `Schedule ${grouped(failure.schedule)} of seed ${seed} fails. It takes ${takes}:`,
    ...[...storyLines(failure), `The result is ${listed(results)}.`].map((line) => `   ${line}`),
    '',
  ];
}

function originLines(finding: ExploredFinding, failure: Failure | null): string[] {
  const { rule, schedule, changesOutcome, numberInTrace } = finding;
  if (changesOutcome) {
    return ['This race changes the outcome: the run fails or not as the thread stops before or after its access.'];
  }
  if (rule === 'data-race') return ['No schedule that was tried showed this race to change the outcome.'];
  if (schedule === 0) return ['This shows without any added preemption.'];
  const isElsewhere = !numberInTrace && !isHazard(finding) && schedule !== failure?.schedule;
  return isElsewhere ? [`Schedule ${grouped(schedule)} shows this. For its story and trace, add --rule ${rule}.`] : [];
}

function traceLines({ numberInTrace }: ExploredFinding, words: string[]): string[] {
  return numberInTrace ? [visible(`repris debug ${words.map(shellWord).join(' ')} --finding ${numberInTrace}`)] : [];
}

const ENDING_NOTES: Partial<Record<Exploration['ending'], string>> = {
  timeout: 'The undisturbed run was cut off. If it only needs longer, give -T.',
  'keys-ran-out': 'The undisturbed run ended waiting for keys. Give more with --type or --keys to try what follows.',
};

function summaryLines({ failure, findings, schedules, preemptions, places, wasInterrupted }: Exploration): string[] {
  if (failure) return wasInterrupted ? ['Interrupted, so a simpler schedule may fail too.'] : [];
  const verdict = `${wasInterrupted ? 'Interrupted. ' : ''}${findings.length === 0 ? 'No findings' : 'Nothing more went wrong'}`;
  if (places === 0 || (preemptions === 0 && !wasInterrupted)) {
    const why = places === 0 ? 'no two threads ever wanted the CPU at once' : 'no preemption let another thread run';
    return [`Nothing could be varied: ${why}. So this says no more than a plain run does.`];
  }
  const tried = `${counted(schedules, 'schedule')} with ${counted(preemptions, 'preemption')}`;
  return [
    `${verdict} in ${tried}, chosen among ${counted(places, 'place')} in the code.`,
    'That is no proof that the kernel is right: --runs and --seed try other schedules.',
  ];
}

function setAsideLines({ setAside }: Exploration): string[] {
  if (setAside === 0) return [];
  const reason = 'the test failed, but it measures time, and a thread was held up while it slept';
  return [`Not counted: ${counted(setAside, 'schedule')} in which ${reason}.`];
}

/** `flags` are those that the debugger needs to number the findings as the trace does. */
export function explorationLines(exploration: Exploration, tracePath: string, flags: string[] = []): string[] {
  const { failure, findings, ending, rulesOff, notes } = exploration;
  return [
    failure ? failureLines(failure, exploration) : [],
    findings.flatMap((finding, index) => [
      ...findingLines(finding, numbersOf(findings)[index]),
      ...[...originLines(finding, failure), ...traceLines(finding, [tracePath, ...flags])].map((line) => `   ${line}`),
      '',
    ]),
    ENDING_NOTES[ending] ?? [],
    summaryLines(exploration),
    setAsideLines(exploration),
    rulesOffLines(rulesOff),
    notes,
  ].flat();
}
