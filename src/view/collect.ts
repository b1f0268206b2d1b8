// Replays a trace under every rule, asks `why` about it, and gathers all that the page shows.
import { checkTrace, type CheckTraceOptions, type TraceCheck } from '../rules/check-trace.js';
import { summaryLines } from '../report/findings.js';
import { describeEvent, namesOf } from '../replay/describe-events.js';
import { describeEnding } from '../replay/endings.js';
import { counted, grouped, latin1 } from '../base/text.js';
import { RUN_STARTS } from '../pintos/output.js';
import { codeDescriber } from '../replay/trace-symbols.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import { explain } from '../why/explain.js';
import type { PageData, Range, Story } from './page-data.js';
import { addStacks, momentsOfStacks } from './revisit.js';
import { RunWatcher } from './run-watcher.js';
import { countThrough } from './search.js';
import { readSources } from './sources.js';
import { NO_STACK } from './stack-table.js';
import { Store } from './store.js';
import { StoryTeller } from './stories.js';

/** For the trace's events, and as many again for all else. A browser takes some seconds to open that. */
const MOST_ROWS = 3_000_000;

export interface ViewOptions extends Omit<CheckTraceOptions, 'listener' | 'prepare'> {
  traceName: string;
  symbols: Symbols | null;
  from?: number;
  at?: number;
  sourceFolder?: string | null;
  mostRows?: number;
}

export function collectPageData(trace: Trace, options: ViewOptions): { data: PageData; check: TraceCheck } {
  const { traceName, symbols, from = 0, at = null, sourceFolder = null, mostRows = MOST_ROWS } = options;
  const { duration, end, header } = trace;
  const store = new Store(from, duration, mostRows);
  const events = readEvents(trace, store);
  store.rowsLeft = mostRows;

  let watcher!: RunWatcher;
  const check = checkTrace(trace, {
    ...options,
    listener: {
      key: (key) => watcher.key(key),
      output: (byte, at, author) => watcher.output(byte, at, author),
      author: (index, author) => watcher.author(index, author),
    },
    prepare: (machine, { model }) => (watcher = new RunWatcher(machine, model, store, trace.cues)),
  });
  store.to = Math.max(from, Math.min(store.to, check.mismatch?.at ?? Infinity));
  const watched = watcher.finish();
  const { to, texts, stacks: table } = store;
  const run = { from, to, texts, ...watched, action: actionIn(watched, store) };

  const rerun = symbols && watcher.followsThreads ? { ...options, trace, symbols } : null;
  const moments = rerun ? momentsOfStacks(rerun, check.findings) : new Map();
  const explanation = check.mismatch ? null : explain(trace, null, { ...options, races: false });
  const teller = new StoryTeller(run, table, watcher.preemptions, moments);
  const { stories, mainStory } = teller.tell(check.findings, end?.reported ?? [], explanation, traceName);
  const wanted = [
    at,
    ...[...stories.slice(mainStory), ...stories].flatMap((story) => [story.at, ...story.steps.map((step) => step.at)]),
  ];
  const covered = wanted.filter((time): time is number => time !== null && store.covers(time));
  if (rerun) addStacks(rerun, covered, run.lanes, table);
  completeSteps(stories, run.lanes);

  const notices = [
    watcher.followsThreads ? [] : "Threads and locks are not shown: that takes a Pintos kernel's kernel.o (--symbols).",
    from > 0 ? `The page begins at instruction ${grouped(from)}. Earlier serial output is left out.` : [],
    to < duration && !check.mismatch
      ? `The page is full at instruction ${grouped(to)} of ${grouped(duration)}. For a later part, use --from N.`
      : [],
    at !== null && at > to ? `Instruction ${grouped(at)} is not on the page.` : [],
  ].flat();
  const ending = end ? describeEnding(end.ending, codeDescriber(symbols)) : 'The trace is cut short.';
  const count = stories.filter(({ number }) => number > 0).length;
  const report = summaryLines(count === 0 ? 'No findings.' : `${counted(count, 'finding')}.`, check);
  const data: PageData = {
    ...{ traceName, duration, notices, stories, mainStory, ...events, ...run },
    instructionsPerSecond: header.config.timing.instructionsPerSecond,
    opensAt: at,
    ending: check.mismatch ? 'The replay differs from the trace, and the page ends where it does.' : ending,
    verdict: report,
    frames: table.frames,
    stacks: table.stacks,
    sources: sourceFolder === null ? null : readSources(sourceFolder, table.frames, header.config),
  };
  return { data, check };
}

function readEvents(trace: Trace, store: Store): Pick<PageData, 'log' | 'devices'> {
  const log: PageData['log'] = { at: [], text: [] };
  const devices: PageData['devices'] = {};
  for (const event of trace.events()) {
    if (event.at > store.to) break;
    if (event.at < store.from || event.type === 'hash') continue;
    const text = store.indexOf(describeEvent(event));
    devices[text] ??= namesOf(event).device ?? 'other';
    store.add(log, { at: event.at, text });
  }
  return { log, devices };
}

/** It ends with the last byte or key, or the last turn on the CPU of a thread that is not idle. */
function actionIn({ serial, keys, lanes }: Pick<PageData, 'serial' | 'keys' | 'lanes'>, page: Range): Range {
  const from = serial.at[latin1(serial.byte).indexOf(RUN_STARTS)] ?? page.from;
  const turns = lanes.map(({ isIdle, running }) => (isIdle ? 0 : running.at.at(-1)! + running.length.at(-1)! || 0));
  const to = turns.reduce((a, b) => Math.max(a, b), Math.max(serial.at.at(-1) ?? 0, keys.at.at(-1) ?? 0));
  return { from, to: to > from ? Math.min(to, page.to) : page.to };
}

/** Gives each step that lacks a stack the one that its thread had then. */
function completeSteps(stories: Story[], lanes: PageData['lanes']): void {
  for (const step of stories.flatMap(({ steps }) => steps)) {
    const stacks = lanes[step.lane]?.stacks;
    if (step.stack !== NO_STACK || !stacks || step.at === null) continue;
    step.stack = stacks.stack[countThrough(stacks.at, step.at) - 1] ?? NO_STACK;
  }
}
