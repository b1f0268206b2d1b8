// What a thread is doing at a moment. Nothing here touches the document.
import type { Lane, PageData, Spans } from '../page-data.js';
import { countThrough, type Span, spanAt } from '../search.js';

export interface ThreadState {
  kind: 'running' | 'ready' | 'blocked';
  /** With what it waits for, or where it was preempted. */
  text: string;
  priority: string;
  /** The system call that it is in, with the result that it will have. */
  call: string;
  /** Each with where it was taken. */
  locks: string[];
  /** An index in `PageData.stacks`. */
  stack: number;
  /** The stack is that of this earlier moment. Null if it is the present one. */
  stackAt: number | null;
}

/** Null before its creation and after its exit. Where one span ends and the next begins, the next counts. */
export function stateAt({ texts, to: end }: PageData, lane: Lane, moment: number): ThreadState | null {
  const current = (spans: Spans): Span | undefined => {
    const span = spanAt(spans, moment);
    return span && (moment < span.to || moment === end) ? span : undefined;
  };
  const kind = (['blocked', 'ready', 'running'] as const).find((each) => current(lane[each]));
  if (!kind) return null;
  const textOf = (spans: Spans): string => texts[current(spans)?.text ?? -1] ?? '';
  const { stacks, priorities } = lane;
  const row = countThrough(stacks.at, moment) - 1;
  const isStalled = current(lane.stalled) !== undefined;
  const isExact = row < 0 || kind !== 'running' || moment < stacks.at[row] + stacks.length[row];
  return {
    kind,
    text: isStalled ? 'running, but held up until its time slice ends' : textOf(lane[kind]),
    priority: texts[priorities.text[countThrough(priorities.at, moment) - 1]] ?? '',
    call: textOf(lane.calls),
    locks: lane.locks.map((spans) => textOf(spans).replace('\n', ', ')).filter(Boolean),
    stack: stacks.stack[row] ?? 0,
    stackAt: isExact ? null : stacks.at[row],
  };
}
