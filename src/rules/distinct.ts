// One fault shows in many runs. This tells which findings of different runs are the same.
import { isSuppliedFrame } from '../pintos/kernel/functions.js';
import type { Checker, CheckReport } from './checker.js';
import type { Finding } from './finding.js';
import { isNamedVariable } from './locking/race/reports.js';

/** A finding of one run. Two that share a signature are one fault. */
export interface SignedFinding {
  finding: Finding;
  signatures: string[];
}

export interface DistinctFinding {
  /** As the first run has it. */
  finding: Finding;
  /** Each run that shows it, with its number in that run's report. */
  sightings: { run: string; number: number }[];
}

/** In the order of the checker's report. */
export function signedFindings({ findings, races }: Checker): SignedFinding[] {
  return findings.map((finding) => {
    const race = races.find((each) => each.finding === finding);
    // As within one run: a missing lock shows between many pairs of functions, and on many variables.
    const signatures = race ? [...race.places, ...race.variables.filter(isNamedVariable)] : [placeOf(finding)];
    return { finding, signatures: signatures.map((signature) => `${finding.rule} ${signature}`) };
  });
}

/** The line that it names, or those that its stacks blame. Without stacks, the message less what changes from run to run. */
function placeOf({ place, stacks = [], message }: Finding): string {
  if (place !== undefined) return place;
  const lines = stacks.flatMap(({ frames }) => frames.find((frame) => !isSuppliedFrame(frame)) ?? frames.slice(0, 1));
  if (lines.length > 0) return String([...new Set(lines)].sort());
  return message.split('\n')[0].replace(/"(\\.|[^"\\])*"|0x[\da-f]+|(?<![:\w])-?\d[\d,]*/g, '');
}

/** In the order in which the runs first show them. */
export function distinctFindings(runs: readonly { name: string; findings: SignedFinding[] }[]): DistinctFinding[] {
  const bySignature = new Map<string, DistinctFinding>();
  const distinct: DistinctFinding[] = [];
  for (const { name, findings } of runs) {
    for (const [index, { finding, signatures }] of findings.entries()) {
      let known = signatures.map((signature) => bySignature.get(signature)).find(Boolean);
      if (!known) distinct.push((known = { finding, sightings: [] }));
      if (known.sightings.at(-1)?.run !== name) known.sightings.push({ run: name, number: index + 1 });
      for (const signature of signatures) if (!bySignature.has(signature)) bySignature.set(signature, known);
    }
  }
  return distinct;
}

/** What several runs together have put to the test, and what any of them had to do without. */
export function jointReport(reports: readonly CheckReport[]): Omit<CheckReport, 'findings'> {
  const total = (call: 'reads' | 'writes'): number => reports.reduce((sum, each) => sum + each.callsJudged[call], 0);
  const rulesOff = reports.flatMap((report) => report.rulesOff);
  return {
    callsJudged: { reads: total('reads'), writes: total('writes') },
    notExercised:
      reports[0]?.notExercised.filter((rule) => reports.every((each) => each.notExercised.includes(rule))) ?? [],
    rulesOff: [...new Map(rulesOff.map((off) => [`${off.rule} ${off.reason}`, off])).values()],
    notes: [...new Set(reports.flatMap(({ notes }) => notes))],
  };
}
