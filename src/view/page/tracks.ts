// The strips that the timeline is made of. Drawing one costs a search for each pixel, however long the run is.
import { grouped } from '../../base/text.js';
import type { Lane, Range, Spans, Step } from '../page-data.js';
import type { Painter } from './painter.js';
import { countBefore, countThrough, type Span, spanAt, spanIn } from '../search.js';
import { spread } from './spread.js';

/** What is under the pointer. */
export interface Target extends Range {
  text: string;
  step?: Step;
}

export interface Track {
  height: number;
  /** Whether it has nothing to draw there, and so needs no room. */
  isEmptyIn?(range: Range): boolean;
  draw(painter: Painter, top: number): void;
  targetAt(painter: Painter, x: number): Target | undefined;
}

/** Keys or output bytes, in order of time. */
export interface Bytes {
  at: number[];
  glyph: string[];
  /** In pixels: how far from its true place a letter may be put. */
  leeway: number;
  lookOf(row: number): number;
  describe(row: number): string;
}

const BAR_HEIGHT = 15;
const LOCK_HEIGHT = 14;
const TICK_HEIGHT = 15;
const CHIP = { width: 15, height: 17, stalk: 4 };
/** In pixels: how near the pointer must be to something thin. */
const REACH = 3;
const NARROWEST_BOX = 4;

type DrawSpan = (x: number, width: number, span: Span) => void;

/** Of the spans that begin in one pixel, only the first and the last are drawn. */
function drawSpans(painter: Painter, spans: Spans, draw: DrawSpan): void {
  const { from, to } = painter.range;
  for (let row = Math.max(0, countThrough(spans.at, from) - 1); spans.at[row] <= to;) {
    const span = spanIn(spans, row);
    const x = painter.x(span.from);
    if (span.to >= from) draw(x, Math.max(1, painter.x(span.to) - x), span);
    row = Math.max(row + 1, countThrough(spans.at, painter.time(x + 0.5)) - 1);
  }
}

/** Spans with no more than a pixel between them make one bar. */
function joinedBars(painter: Painter, spans: Spans): { x: number; width: number }[] {
  const bars: { x: number; width: number }[] = [];
  drawSpans(painter, spans, (x, width) => {
    const last = bars.at(-1);
    if (last && x <= last.x + last.width + 1) last.width = x + width - last.x;
    else bars.push({ x, width });
  });
  return bars;
}

function hasNone(times: readonly number[], { from, to }: Range): boolean {
  return countBefore(times, from) === countThrough(times, to);
}

function drawTicks(painter: Painter, times: readonly number[], draw: (x: number, row: number) => void): void {
  for (let row = countBefore(times, painter.range.from); times[row] <= painter.range.to;) {
    const x = painter.x(times[row]);
    draw(x, row);
    row = Math.max(row + 1, countThrough(times, painter.time(x + 0.5)));
  }
}

function spanTarget(painter: Painter, x: number, texts: readonly string[], ...all: Spans[]): Target | undefined {
  for (const slack of [0, REACH * painter.timePerPixel]) {
    const [span] = all.flatMap((spans) => spanAt(spans, painter.time(x), slack) ?? []);
    if (span) return { ...span, text: texts[span.text] };
  }
  return undefined;
}

export function tickAt(painter: Painter, x: number, times: readonly number[]): number | undefined {
  const next = countThrough(times, painter.time(x));
  const distance = (row: number): number => Math.abs(painter.x(times[row] ?? Infinity) - x);
  const nearest = distance(next - 1) < distance(next) ? next - 1 : next;
  return distance(nearest) <= REACH ? nearest : undefined;
}

/** Running is a solid bar, ready a line, and blocked is hatched. */
export function stateTrack({ running, stalled, ready, blocked }: Lane, look: number, texts: readonly string[]): Track {
  return {
    height: BAR_HEIGHT + 2,
    draw(painter, top) {
      const { paper, faint, looks } = painter.palette;
      drawSpans(painter, blocked, (x, width, { text }) => {
        painter.fill(painter.hatching, x, top, width, BAR_HEIGHT);
        painter.label(texts[text], paper, x, top, width, BAR_HEIGHT);
      });
      drawSpans(painter, ready, (x, width, { text }) => {
        painter.fill(faint, x, top + BAR_HEIGHT / 2 - 1, width, 2);
        painter.label(texts[text], paper, x, top, width, BAR_HEIGHT);
      });
      drawSpans(painter, running, (x, width) => painter.fill(looks[look].bar, x, top, width, BAR_HEIGHT));
      for (const { x, width } of joinedBars(painter, stalled)) {
        if (width < NARROWEST_BOX) continue;
        painter.fill(paper, x, top + 2, width - 1, BAR_HEIGHT - 4);
        painter.label(texts[stalled.text[0]], 'transparent', x, top, width, BAR_HEIGHT);
      }
    },
    targetAt: (painter, x) => spanTarget(painter, x, texts, stalled, running, ready, blocked),
  };
}

export function boxTrack(spans: Spans, kind: 'call' | 'lock', texts: readonly string[]): Track {
  const height = kind === 'call' ? BAR_HEIGHT : LOCK_HEIGHT;
  return {
    height: height + 2,
    isEmptyIn: (range) => hasNone(spans.at, range) && !spanAt(spans, range.from),
    draw(painter, top) {
      const { palette } = painter;
      drawSpans(painter, spans, (x, width, { text }) => {
        if (width < NARROWEST_BOX) return painter.fill(palette.faint, x, top, width, height);
        painter.box(palette[kind], kind === 'call' ? palette.faint : palette.lock, x, top, width, height);
        if (kind === 'lock') painter.fill(palette.ink, x, top + height - 2, width, 2);
        painter.label(texts[text], 'transparent', x, top, width, kind === 'lock' ? height - 2 : height);
      });
    },
    targetAt: (painter, x) => spanTarget(painter, x, texts, spans),
  };
}

export function tickTrack(times: readonly number[], name: string): Track {
  return {
    height: TICK_HEIGHT,
    isEmptyIn: (range) => hasNone(times, range),
    draw: (painter, top) =>
      drawTicks(painter, times, (x) => painter.fill(painter.palette.faint, x, top + 2, 1, TICK_HEIGHT - 4)),
    targetAt(painter, x) {
      const row = tickAt(painter, x, times);
      return row === undefined ? undefined : { from: times[row], to: times[row], text: name };
    },
  };
}

/** Bytes as letters where there is room, each on a stalk from its true place, and as ticks where there is not. */
export function byteTrack({ at, glyph, leeway, lookOf, describe }: Bytes): Track {
  return {
    height: CHIP.stalk + CHIP.height + 1,
    isEmptyIn: (range) => hasNone(at, range),
    draw(painter, top) {
      const { looks, faint } = painter.palette;
      const chips = placeChips(painter, at, leeway);
      const lettered = new Set(chips.map(({ row }) => row));
      drawTicks(painter, at, (x, row) => {
        if (!lettered.has(row)) painter.fill(looks[lookOf(row)].bar, x, top + CHIP.stalk, 2, CHIP.height);
      });
      for (const { row, x } of chips) {
        const { fill, ink, bar } = looks[lookOf(row)];
        painter.line(faint, painter.x(at[row]), top - 2, x, top + CHIP.stalk);
        painter.box(fill, bar, x - (CHIP.width - 1) / 2, top + CHIP.stalk, CHIP.width - 1, CHIP.height);
        painter.glyph(ink, glyph[row], x, top + CHIP.stalk + CHIP.height / 2 + 0.5);
      }
    },
    targetAt(painter, x) {
      const chip = placeChips(painter, at, leeway).find((each) => Math.abs(each.x - x) <= CHIP.width / 2);
      const row = chip?.row ?? tickAt(painter, x, at);
      return row === undefined ? undefined : { from: at[row], to: at[row], text: describe(row) };
    },
  };
}

/** Those that would overlap are spread out to both sides. There are none if one is then further off than the leeway. */
function placeChips(painter: Painter, times: readonly number[], leeway: number): { row: number; x: number }[] {
  const { width } = CHIP;
  const first = countBefore(times, painter.range.from);
  const count = countThrough(times, painter.range.to) - first;
  if (count * width > painter.width) return [];
  const boxes = Array.from({ length: count }, (_, n) => ({ left: painter.x(times[first + n]) - width / 2, width }));
  const chips = spread(boxes, painter.width).map(({ left }, n) => ({ row: first + n, x: left + (width - 1) / 2 }));
  return chips.every(({ row, x }) => Math.abs(x - painter.x(times[row])) <= leeway) ? chips : [];
}

export function describeTarget({ from, to, text }: Target): string {
  const [first, ...others] = text.split('\n');
  const when = from === to ? `at instruction ${grouped(from)}` : `instructions ${grouped(from)} to ${grouped(to)}`;
  return [first, when, ...others].join('\n');
}
