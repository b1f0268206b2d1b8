// Replays a trace once, under every rule, and gathers all that the page shows.
import { checkTrace, type CheckTraceOptions, type TraceCheck } from '../rules/check-trace.js';
import { reportLines } from '../report/findings.js';
import { describeEvent, namesOf } from '../replay/describe-events.js';
import { describeEnding } from '../replay/endings.js';
import { grouped } from '../base/text.js';
import { codeDescriber } from '../replay/trace-symbols.js';
import type { Symbols } from '../symbols/symbols.js';
import type { Trace } from '../trace/reader.js';
import type { PageData } from './page-data.js';
import { RunWatcher } from './run-watcher.js';
import { Store } from './store.js';

/** For the trace's events, and as many again for all else. A browser takes some seconds to open that. */
const MOST_ROWS = 3_000_000;

export interface ViewOptions extends Omit<CheckTraceOptions, 'listener' | 'prepare'> {
  traceName: string;
  symbols: Symbols | null;
  from?: number;
  mostRows?: number;
}

export function collectPageData(trace: Trace, options: ViewOptions): { data: PageData; check: TraceCheck } {
  const { traceName, symbols, from = 0, mostRows = MOST_ROWS } = options;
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
  const { to, texts } = store;

  const notices = [
    watcher.followsThreads ? [] : "Threads and locks are not shown: that takes a Pintos kernel's kernel.o (--symbols).",
    from > 0 ? `The page begins at instruction ${grouped(from)}. Earlier serial output is left out.` : [],
    to < duration && !check.mismatch
      ? `The page is full at instruction ${grouped(to)} of ${grouped(duration)}. For a later part, use --from N.`
      : [],
  ].flat();
  const ending = end ? describeEnding(end.ending, codeDescriber(symbols)) : 'The trace is cut short.';
  const report = reportLines(check);
  const data: PageData = {
    ...{ traceName, duration, from, to, notices, texts, ...events, ...watched },
    instructionsPerSecond: header.config.timing.instructionsPerSecond,
    ending: check.mismatch ? 'The replay differs from the trace, and the page ends where it does.' : ending,
    findings: check.findings,
    verdict: report.slice(report.lastIndexOf('') + 1),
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
