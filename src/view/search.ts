// Searches in series, for the page's script as well as for those who fill them.
import type { Spans } from './page-data.js';

/** How many of these times, which are in order, are at or before `time`. */
export function countThrough(times: readonly number[], time: number): number {
  let [low, high] = [0, times.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function countBefore(times: readonly number[], time: number): number {
  return countThrough(times, Math.ceil(time) - 1);
}

export interface Span {
  from: number;
  to: number;
  text: number;
}

export function spanIn(spans: Spans, row: number): Span {
  return { from: spans.at[row], to: spans.at[row] + spans.length[row], text: spans.text[row] };
}

/** The span that holds `time`, or else one that comes within `slack` of it. */
export function spanAt(spans: Spans, time: number, slack = 0): Span | undefined {
  const next = countThrough(spans.at, time);
  if (next > 0 && spanIn(spans, next - 1).to + slack >= time) return spanIn(spans, next - 1);
  return spans.at[next] <= time + slack ? spanIn(spans, next) : undefined;
}

/** The nearest of all these times that is after `time`, or before it. */
export function neighbour(lists: readonly (readonly number[])[], time: number, direction: 1 | -1): number | undefined {
  let nearest: number | undefined;
  for (const times of lists) {
    const candidate = times[direction > 0 ? countThrough(times, time) : countBefore(times, time) - 1];
    if (nearest === undefined || (candidate - nearest) * direction < 0) nearest = candidate;
  }
  return nearest;
}
