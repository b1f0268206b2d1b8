// Turns the cause that `why` gives, and each finding, into moments that a reader can go through.
import { escaped, grouped, visible, visibleLines } from '../base/text.js';
import { causeText } from '../report/why.js';
import { type Finding, isHazard, type NamedStack } from '../rules/finding.js';
import type { ReportedFinding } from '../trace/schema.js';
import type { Explanation } from '../why/explain.js';
import type { Preemption } from './lane-log.js';
import { NO_LANE, type PageData, type Range, type Step, type Story } from './page-data.js';
import { tidsIn } from './revisit.js';
import { neighbour, spanAt } from './search.js';
import { NO_STACK, type StackTable } from './stack-table.js';

const MOST_PREEMPTIONS = 4;
/** How many thread switches on either side of a lone moment are shown, where no read or write gives the scale. */
const SWITCHES_SHOWN = 3;
/** Rules about threads that wait, whose locks were taken earlier. */
const WAITING_RULES = ['deadlock', 'hang'];
const LOSES_CPU = 'It loses the CPU';

type Run = Pick<PageData, 'lanes' | 'keys' | 'texts' | 'action' | 'from' | 'to'>;

export class StoryTeller {
  private isOfVerify = false;

  constructor(
    private readonly run: Run,
    private readonly table: StackTable,
    /** By lane. */
    private readonly preemptions: readonly Preemption[][],
    private readonly momentsOfStacks: ReadonlyMap<NamedStack, number>,
  ) {}

  /**
   * The steps that a finding does not give a stack for have none yet. `reported` is what the trace holds of verify's
   * findings. Those that `check` does not make come after its own, as in verify's report.
   */
  tell(
    checked: readonly Finding[],
    reported: readonly ReportedFinding[],
    explanation: Explanation | null,
    traceName: string,
  ): Pick<PageData, 'stories' | 'mainStory'> {
    this.isOfVerify = reported.length > 0;
    const isSame = (a: Pick<Finding, 'rule' | 'at'>, b: typeof a): boolean => a.rule === b.rule && a.at === b.at;
    const findings: Finding[] = [
      ...checked,
      ...reported.filter((each) => !checked.some((other) => isSame(each, other))),
    ];
    const stepsOf = (report?: ReportedFinding): Step[] =>
      report?.moments.map(({ at, text }) => this.step(at, visible(text))) ?? [];
    const stories = findings.map((finding, index) =>
      this.ofFinding(finding, index + 1, stepsOf(reported.find((each) => isSame(each, finding)))),
    );
    if (explanation) {
      const tied = findings.findIndex(({ message }) => explanation.cause.includes(message.split('\n')[0]));
      const cause = this.ofCause(explanation, stepsOf(reported[0]), stories[tied], findings[tied]);
      return { stories: [cause, ...stories], mainStory: 0 };
    }
    const forced = this.preemptions.flat().filter(({ isForced }) => isForced);
    // The finding that the trace was made for, or else the first that is more than a hazard.
    const tests: ((finding: Finding) => boolean)[] = [
      (finding) => reported.length > 0 && isSame(finding, reported[0]),
      ({ rule }) => traceName.startsWith(rule),
      (finding) => !isHazard(finding) && forced.some(({ at }) => at <= finding.at),
      (finding) => !isHazard(finding),
    ];
    return { stories, mainStory: tests.map((test) => findings.findIndex(test)).find((index) => index >= 0) ?? 0 };
  }

  private ofFinding(finding: Finding, number: number, more: Step[]): Story {
    const { rule, message, at, thread, advice = '', stacks = [], count = 1 } = finding;
    const steps = stacks.map((stack) => this.ofStack(stack, at));
    for (const step of more) addStep(steps, step);
    const own = this.lanesNamed(thread ?? '', at)[0] ?? NO_LANE;
    const lanes = new Set([own, ...this.lanesNamed(message, at), ...steps.map(({ lane }) => lane)]);
    lanes.delete(NO_LANE);
    const isWait = WAITING_RULES.includes(rule);
    if (isWait) steps.push(...[...lanes].flatMap((lane) => this.acquisitions(lane, finding)));
    if (rule === 'read-interleaved') steps.push(...this.stolenKey(own, at));
    if (!isWait && at <= this.run.action.to) addStep(steps, this.step(at, 'The rule is broken'));
    const place = [
      thread ? `in ${visible(thread)}` : [],
      `at instruction ${grouped(at)}`,
      count > 1 ? `first of ${grouped(count)} times` : [],
    ];
    const words = { message: visibleLines(message), advice: visibleLines(advice), notes: [] };
    return {
      number,
      title: visible(rule),
      place: place.flat().join(', '),
      ...words,
      ...this.arrange(steps, lanes, isWait ? Infinity : at),
      // A wrong result shows only as the call returns, where there is nothing to see.
      ...(stacks.length === 0 && more.length > 0 && { at: more.at(-1)!.at! }),
    };
  }

  /** A stack that has only its thread's name for a title is of a wait, and stands where that wait began. */
  private ofStack(named: NamedStack, foundAt: number): Step {
    const { lanes, texts } = this.run;
    const at = this.momentsOfStacks.get(named) ?? null;
    const lane = at === null ? (this.lanesNamed(named.title, foundAt)[0] ?? NO_LANE) : this.laneAt(at);
    const step = { at, lane, stack: this.table.indexOf(named.frames.map(visible)), isEvidence: true };
    if (named.title !== lanes[lane]?.name) return { ...step, text: visible(named.title) };
    const { blocked, running } = lanes[lane];
    const turn = spanAt(running, at ?? -1);
    const wait = turn && spanAt(blocked, turn.to);
    return wait && wait.from === turn.to && wait.to >= foundAt
      ? { ...step, at: wait.from, text: `It ${texts[wait.text]}` }
      : { ...step, text: 'It stands in' };
  }

  /** `story` is that of the `finding` that the cause is, if it is one. */
  private ofCause(explanation: Explanation, more: Step[], story?: Story, finding?: Finding): Story {
    const { cause, details, certainty, evidence } = explanation;
    const steps = [...(story?.steps ?? [])];
    for (const step of more) addStep(steps, step);
    for (const { at, text } of explanation.steps) {
      if (at === finding?.at) continue;
      const [title] = text.split(/, in (?=\S+ \(.*:\d+\)$)/);
      const lines = evidence.find((each) => each.title === title)?.lines;
      const stack = lines && { stack: this.table.indexOf(lines.map(visible)), isEvidence: true };
      addStep(steps, { ...this.step(at, visible(title)), ...stack });
    }
    const told = [...steps.map(({ text }) => text), ...(finding?.stacks ?? []).map(({ title }) => title)];
    const isSaid = (line: string): boolean => details.some((detail) => detail.startsWith(line));
    const notes = evidence
      .filter(({ title, lines }) => !told.includes(title) && !lines.every(isSaid))
      .map(({ title, lines }) => visibleLines([`${title}:`, ...lines].join('\n  ')));
    const lanes = new Set(steps.map(({ lane }) => lane));
    return {
      number: 0,
      title: `The run fails${causeText({ ...explanation, cause: '' }).replace(/: $/, '')}`,
      place: certainty === 'unknown' ? 'the cause is not known' : '',
      message: visibleLines([cause, ...details].join('\n')),
      advice: '',
      notes,
      ...this.arrange(steps, lanes, explanation.at === finding?.at ? story!.at : (explanation.at ?? Infinity)),
    };
  }

  /** Adds where the threads lost the CPU, and chooses the range to show. An `end` of Infinity means the last step. */
  private arrange(steps: Step[], lanes: ReadonlySet<number>, end: number): Pick<Story, 'steps' | 'at'> & Range {
    const timesOf = (some: Step[]): number[] => some.flatMap(({ at }) => at ?? []);
    const last = end === Infinity ? Math.max(...timesOf(steps)) : end;
    // A stop in a program only puts off its next call, as verify does before each round.
    const isStoppedInKernel = this.preemptions.flat().some(({ isForced, isInKernel }) => isForced && isInKernel);
    const losses = [...lanes].flatMap((lane) => {
      const others = timesOf(steps.filter((step) => step.lane !== lane));
      // Of a thread that has no part in the story yet, only the one that breaks the rule can have been caught midway.
      const since = lane === this.laneAt(last) ? 0 : Math.min(...timesOf(steps.filter((step) => step.lane === lane)));
      const matters = ({ at, isForced, isInKernel }: Preemption): boolean => {
        const resumedAt = neighbour([this.run.lanes[lane].running.at], at, 1) ?? Infinity;
        if (at > last) return false;
        if (isForced) return isInKernel || !(isStoppedInKernel || this.isOfVerify);
        return isInKernel && at > since && others.some((time) => at < time && time < resumedAt);
      };
      // A thread that is held for several turns is at one place all the time.
      return (this.preemptions[lane] ?? [])
        .filter(matters)
        .filter(({ place }, n, all) => place !== all[n - 1]?.place)
        .map(({ at }) => ({ at, lane, text: LOSES_CPU, stack: NO_STACK }));
    });
    for (const loss of losses.sort((a, b) => a.at - b.at).slice(-MOST_PREEMPTIONS)) addStep(steps, loss);
    steps.sort((a, b) => (a.at ?? 0) - (b.at ?? 0));

    // A hang is found after a long wait, in which there is nothing to see.
    const times = timesOf(steps);
    const at = end > this.run.action.to ? (times.at(-1) ?? this.run.action.to) : end;
    const { from, to } = this.surroundings(at);
    const recent = times.filter((time) => time >= Math.min(at, this.run.action.from));
    return { steps, at, from: Math.min(from, ...recent), to: Math.max(to, ...recent) };
  }

  /** The reads and writes under way at a moment, or else the nearest thread switches. */
  private surroundings(at: number): Range {
    const { lanes, texts, action } = this.run;
    const calls = lanes
      .flatMap((lane) => spanAt(lane.calls, at) ?? [])
      .filter(({ text }) => /^(read\(0|write\(1),/.test(texts[text]));
    const range = {
      from: Math.min(at, ...calls.map(({ from }) => from)),
      to: Math.max(at, ...calls.map(({ to }) => to)),
    };
    const switches = lanes.map((lane) => lane.running.at);
    for (let n = 0; n < SWITCHES_SHOWN && calls.length === 0; n++) {
      range.from = neighbour(switches, range.from, -1) ?? range.from;
      range.to = Math.min(neighbour(switches, range.to, 1) ?? action.to, 2 * at - range.from);
    }
    return { from: range.from, to: Math.max(at, Math.min(range.to, action.to)) };
  }

  /** Where the thread took the locks that a finding speaks of. */
  private acquisitions(lane: number, { at, message }: Finding): Step[] {
    const { locks, to } = this.run.lanes[lane];
    return locks.flatMap((spans) => {
      const span = spanAt(spans, Math.min(at, to));
      const name = span && /^holds (.*)/.exec(this.run.texts[span.text])![1];
      return name && message.includes(name)
        ? { at: span.from - 1, lane, text: `It takes ${name}`, stack: NO_STACK }
        : [];
    });
  }

  /** The first key that another process took in the middle of this one's read, and how it got the chance. */
  private stolenKey(reader: number, at: number): Step[] {
    const { lanes, keys, texts } = this.run;
    const { lane, takenAt, byte, callAt } = keys;
    const call = lanes[reader] && spanAt(lanes[reader].calls, at);
    const first = lane.findIndex((each, key) => each === reader && call && callAt[key] >= call.from - 1);
    const stolen = lane.findIndex((each, key) => first >= 0 && key > first && each !== reader && each !== NO_LANE);
    if (stolen < 0 || takenAt[stolen] > at) return [];
    const steps = [stolen - 1, stolen].map((key) =>
      this.step(takenAt[key], `It takes the key "${escaped([byte[key]])}"`),
    );
    const leftAt = spanAt(lanes[reader].running, takenAt[stolen - 1])?.to ?? -1;
    const wait = spanAt(lanes[reader].blocked, leftAt);
    return [...steps, this.step(leftAt, wait?.from === leftAt ? `It ${texts[wait.text]}` : LOSES_CPU)];
  }

  private step(at: number, text: string): Step {
    return { at, lane: this.laneAt(at), text, stack: NO_STACK };
  }

  /** At a switch, the thread that leaves the CPU. */
  private laneAt(time: number): number {
    return this.run.lanes.findIndex(({ running }) => {
      const span = spanAt(running, time - 1);
      return span && span.to >= time;
    });
  }

  private lanesNamed(text: string, time: number): number[] {
    const { lanes } = this.run;
    return tidsIn(text)
      .map((tid) => lanes.findLastIndex(({ name, from }) => from <= time && name.endsWith(`(tid ${tid})`)))
      .filter((lane) => lane !== NO_LANE);
  }
}

/** Unless the story has that moment already. A switch counts for the instruction before it too. */
function addStep(steps: Step[], step: Step): void {
  const isSame = ({ at, lane }: Step): boolean => at !== null && lane === step.lane && Math.abs(at - step.at!) <= 1;
  if (!steps.some(isSame)) steps.push(step);
}
