// The steps of a story that are one thread's, as lettered tags above its lane.
import type { PageData, Step } from '../page-data.js';
import type { Painter } from './painter.js';
import { spread } from './spread.js';
import { letterOf } from './story-list.js';
import type { Track } from './tracks.js';

const TAG_HEIGHT = 16;
const STALK = 6;
const LETTER_WIDTH = 16;
const GAP = 8;

interface Tag {
  step: Step;
  letter: string;
  words: string;
  left: number;
  width: number;
}

export function stepTrack({ lanes }: PageData, steps: readonly Step[], lane: number): Track {
  /** Without their words, if there is no room for those. */
  const place = (painter: Painter): Tag[] => {
    const { range, context } = painter;
    const tags = steps.flatMap((step, index) => {
      if (step.lane !== lane || step.at === null || step.at < range.from || step.at > range.to) return [];
      const words = step.text.replace(lanes[lane].name, '').replace(/^ |^It | in$|, (which|holding) .*/g, '');
      const width = LETTER_WIDTH + context.measureText(words).width + GAP;
      return { step, letter: letterOf(index), words, left: painter.x(step.at) - LETTER_WIDTH / 2, width };
    });
    const isCrowded = tags.reduce((sum, { width }) => sum + width, 0) > painter.width;
    return spread(
      isCrowded ? tags.map((tag) => ({ ...tag, words: '', width: LETTER_WIDTH + 2 })) : tags,
      painter.width,
    );
  };
  return {
    height: TAG_HEIGHT + STALK,
    draw(painter, top) {
      const { alarm, paper } = painter.palette;
      for (const { step, letter, words, left, width } of place(painter)) {
        const x = painter.x(step.at!);
        painter.line(alarm, left + LETTER_WIDTH / 2, top + TAG_HEIGHT, x, top + TAG_HEIGHT + STALK);
        painter.box(paper, alarm, left, top, width - 2, TAG_HEIGHT);
        painter.fill(alarm, left, top, LETTER_WIDTH, TAG_HEIGHT);
        painter.glyph(paper, letter, left + LETTER_WIDTH / 2, top + TAG_HEIGHT / 2 + 0.5);
        painter.text(alarm, words, left + LETTER_WIDTH + 3, top + TAG_HEIGHT / 2 + 0.5);
      }
    },
    targetAt(painter, x) {
      const step = place(painter).find(({ left, width }) => left <= x && x < left + width)?.step;
      return step && { from: step.at!, to: step.at!, text: step.text, step };
    },
  };
}
