// From a failed run to its cause: one pass under the rules finds the symptom, and the rest is found by going back.
import { InputError } from '../base/errors.js';
import { visible } from '../base/text.js';
import { complaintOf } from '../pintos/suite/results.js';
import { describeMismatch } from '../replay/describe-events.js';
import { describeEnding } from '../replay/endings.js';
import { Replay } from '../replay/player.js';
import { codeDescriber, symbolsOf } from '../replay/trace-symbols.js';
import { Checker, type CheckerOptions } from '../rules/checker.js';
import type { Finding } from '../rules/finding.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import type { Ending } from '../trace/schema.js';
import { explainCrash, explainPanic } from './crash.js';
import { explainKill, killOf } from './kill.js';
import { explainEarlyEnd } from './early-end.js';
import { type Cause, type Explanation, keyOf, sentence, type Verdict } from './explanation.js';
import { History } from './history.js';
import { explainShortage } from './shortage.js';
import { explainInversion, Priorities } from './priorities.js';
import { checkpointOf, newCheckpoints, Rewinder } from './rewinder.js';
import { Scene } from './scene.js';
import { causeOfFinding } from './slice.js';
import { explainStall } from './stall.js';
import { storyOf } from './story.js';
import { findWrongLine, symptomText, type WrongLine } from './symptom.js';
import { explainWrongLine, isPrinting, lastCalls } from './wrong-line.js';

export type { Evidence, Explanation, StoryStep, Verdict } from './explanation.js';

export interface ExplainOptions extends CheckerOptions {
  /** In place of those that the trace holds. */
  symbols?: Symbols | null;
  /** Is called often. It may throw, to give up. */
  checkTime?(): void;
}

const SLICE = 1_000_000;
const MOST_KILLS = 8;
const ENDING_RULES = ['panic', 'triple-fault', 'hang'];
const STALLS: readonly Ending['kind'][] = ['timeout', 'stuck', 'halted'];

/**
 * `verdict` is that of the checker that failed the run. Without one, here or in the trace, the run has to show its
 * failure by itself, and the result is null if it shows none.
 */
export function explain(trace: Trace, verdict: Verdict, options?: ExplainOptions): Explanation;
export function explain(trace: Trace, verdict: Verdict | null, options?: ExplainOptions): Explanation | null;
export function explain(trace: Trace, verdict: Verdict | null, options: ExplainOptions = {}): Explanation | null {
  const { symbols = symbolsOf(trace.header) } = options;
  if (trace.end?.verdict !== undefined) verdict ??= { message: trace.end.verdict };
  const replay = new Replay(trace);
  const { machine } = replay;
  const checker = new Checker(machine, symbols, { races: false, ...options });
  const history = checker.model && new History(checker.model);
  const priorities = history && new Priorities(checker.model!, history);
  const checkpoints = newCheckpoints();
  let last = checkpointOf(machine);
  checkpoints.add(last);
  while (replay.advance(machine.now + SLICE)) {
    options.checkTime?.();
    // Long runs get fewer, or the snapshots would cost more than the run.
    const isDue = machine.now - machine.idleTime - last.work >= Math.max(SLICE, last.work / 100);
    if (isDue) checkpoints.add((last = checkpointOf(machine)));
  }
  if (replay.mismatch) throw new InputError(describeMismatch(replay.mismatch, codeDescriber(symbols)));
  const ending = trace.end?.ending ?? null;
  checker.finish(ending);
  const { findings } = checker;

  if (!history?.actor || ending?.kind === 'not-emulated') return withoutModel(findings, ending, verdict, symbols);
  const scene = new Scene(
    checker.model!,
    history,
    new Rewinder(trace, checkpoints, options.checkTime),
    findings,
    ending,
  );
  const wrong = findWrongLine(scene, verdict && complaintOf(verdict.message));
  const cause = causeIn(scene, priorities!, verdict, wrong);
  if (!cause) return null;
  // What a thread that has crashed or been killed does wrong is part of its failure.
  const isPartOf = (finding: Finding): boolean => {
    const { faults, exit } = history.actorAt(finding.at);
    const isInCrash = (exit?.faults ?? faults).some(({ at, isInUserMode }) => !isInUserMode && at <= finding.at);
    return isInCrash || scene.tied.has(finding) || [...ENDING_RULES, 'no-return'].includes(finding.rule);
  };
  const others = findings.filter((finding) => !isPartOf(finding));
  const { certainty, key, details, at, evidence } = cause;
  return {
    ...{ certainty, cause: cause.cause, key, details, at },
    steps: storyOf(scene, cause, wrong),
    evidence: evidence.map(({ title, lines }) => ({ title, lines })),
    unrelated: [...new Set(others.map(({ rule, place }) => keyOf(rule, place && `in ${place}`)))],
  };
}

function causeIn(
  scene: Scene,
  { inversion }: Priorities,
  verdict: Verdict | null,
  wrong?: WrongLine,
): Cause | undefined {
  const { history, findings, ending } = scene;
  const has = (rule: string): Finding | undefined => findings.find((finding) => finding.rule === rule);
  const { panic } = history;
  const isStall = has('hang') ?? has('deadlock') ?? (ending && STALLS.includes(ending.kind));

  const early = explainEarlyEnd(scene);
  if (early) return early;
  let cause: Cause | undefined;
  // A wrong line comes before any ending. A test that runs in the kernel even gives up by a panic.
  if (wrong) cause = explainWrongLine(scene, wrong);
  else if (panic) cause = explainPanic(scene, panic, has('panic')?.message ?? '');
  else if (has('triple-fault')) cause = explainTripleFault(scene, has('triple-fault')!);
  else if (isStall) cause = explainStall(scene);
  else cause = explainQuietFailure(scene, verdict);
  if (!cause) return undefined;

  const failedAt = (cause.certainty === 'shown' ? undefined : wrong?.line?.times.at(-1)) ?? cause.at ?? Infinity;
  if (inversion && inversion.seenAt <= failedAt) {
    const earlier = explainInversion(scene, inversion);
    return { ...earlier, details: [...earlier.details, `Then ${wrong ? sentence(symptomText(wrong)) : cause.cause}`] };
  }
  return explainShortage(scene, cause) ?? cause;
}

function explainTripleFault(scene: Scene, finding: Finding): Cause {
  const moment = { ...scene.history.now(), at: scene.end - 1 };
  const crash = explainCrash(scene, moment, true, 'the machine reset');
  return crash ?? { ...causeOfFinding(scene, finding), certainty: 'unknown' };
}

/** The run came to its end, and no line is known to be wrong. */
function explainQuietFailure(scene: Scene, verdict: Verdict | null): Cause | undefined {
  const { history } = scene;
  const kills = history.actors.flatMap((actor) => killOf(actor) ?? []);
  const crashed = kills.slice(0, MOST_KILLS).find((kill) => explainCrash(scene, kill, true, ''));
  if (crashed) return explainKill(scene, crashed);
  const explained = kills.slice(0, MOST_KILLS).map((kill) => explainKill(scene, kill));
  const kill = explained.find(({ certainty }) => certainty !== 'unknown') ?? explained[0];
  if (!verdict) return kill;
  const said = checkersWords(verdict);
  if (kill && kill.certainty !== 'unknown') {
    return { ...kill, certainty: 'suspect', details: [...kill.details, `The checker says: ${said}`] };
  }
  const calls = history.calls.filter((call) => !isPrinting(call));
  return { ...cannotTell(said), evidence: lastCalls(scene, calls) };
}

function checkersWords({ message }: Verdict): string {
  const complaint = complaintOf(message);
  const diff = complaint && (complaint.printed ?? complaint.expected);
  const first = message.split('\n').find((line) => line.trim() !== '' && line !== 'FAIL') ?? 'nothing';
  return sentence(visible(diff ? `the line "${diff}" is ${complaint.printed ? 'wrong' : 'missing'}` : first.trim()));
}

function cannotTell(said: string): Cause {
  const cause = `repris cannot tell why. The checker says: ${said}`;
  return {
    certainty: 'unknown',
    cause,
    key: keyOf('checker', said.replace(/\d+/g, 'N')),
    details: [],
    at: null,
    evidence: [],
  };
}

/** For a kernel without symbols, or one that is not Pintos. */
function withoutModel(
  findings: Finding[],
  ending: Ending | null,
  verdict: Verdict | null,
  symbols: Symbols | null,
): Explanation | null {
  const finding = findings.find(({ rule }) => ENDING_RULES.includes(rule));
  const isAbnormal = ending && ['not-emulated', 'boot-failed', ...STALLS].includes(ending.kind);
  const said = isAbnormal ? describeEnding(ending, codeDescriber(symbols)) : finding?.message;
  if (said === undefined && !verdict) return null;
  const [first, ...details] = said?.split('\n') ?? [];
  if (!symbols) details.push("Without the kernel's kernel.o, repris cannot go back to the cause.");
  return {
    ...(first === undefined ? cannotTell(checkersWords(verdict!)) : { certainty: 'unknown', cause: first, key: first }),
    details,
    at: finding?.at ?? null,
    steps: [],
    evidence: finding?.stacks?.map(({ title, frames }) => ({ title, lines: frames })) ?? [],
    unrelated: [...new Set(findings.filter((other) => other !== finding).map(({ rule }) => rule))],
  };
}
