// The strip above the timeline: where the visible range lies in the whole run, and the scale.
import { grouped } from '../../base/text.js';
import type { PageData } from '../page-data.js';
import type { Painter } from './painter.js';
import type { Viewpoint } from './viewpoint.js';

export const OVERVIEW_HEIGHT = 16;
const PIXELS_PER_MARK = 130;
const FLAG_SIZE = 17;

export function drawAxis(painter: Painter, { findings }: PageData, { whole, from, to, moment }: Viewpoint): void {
  const { palette, width, height } = painter;
  const place = (time: number): number =>
    Math.round(((time - whole.from) / (whole.to - whole.from || 1)) * (width - 2));
  painter.fill(palette.rule, 0, OVERVIEW_HEIGHT / 2 - 2, width, 4);
  painter.box(
    palette.call,
    palette.faint,
    place(from),
    2,
    Math.max(4, place(to) - place(from) + 2),
    OVERVIEW_HEIGHT - 4,
  );
  for (const { at } of findings) painter.fill(palette.alarm, place(at) - 1, 0, 4, OVERVIEW_HEIGHT);
  painter.fill(palette.ink, place(moment), 0, 2, OVERVIEW_HEIGHT);

  const step = roundStep(PIXELS_PER_MARK * painter.timePerPixel);
  const middle = (OVERVIEW_HEIGHT + height) / 2;
  for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
    painter.fill(palette.faint, painter.x(time), OVERVIEW_HEIGHT + 4, 1, height);
    painter.text(palette.faint, grouped(time), painter.x(time) + 4, middle + 1);
  }
  findings.forEach(({ at }, index) => {
    const x = painter.x(at);
    const flagWidth = FLAG_SIZE + (index + 1 < 10 ? 0 : 8);
    if (at < from || at > to) return;
    const left = Math.max(0, Math.min(width - flagWidth, x - flagWidth / 2));
    painter.fill(palette.alarm, left, height - FLAG_SIZE, flagWidth, FLAG_SIZE);
    painter.glyph(palette.paper, String(index + 1), left + flagWidth / 2, height - FLAG_SIZE / 2 + 1);
  });
}

/** The least of 1, 2, 5, 10, 20 and so on that is no less. */
function roundStep(least: number): number {
  const power = 10 ** Math.max(0, Math.floor(Math.log10(least)));
  return power * ([1, 2, 5].find((digit) => digit * power >= least) ?? 10);
}
