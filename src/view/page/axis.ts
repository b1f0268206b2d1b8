// The strip above the timeline: where the visible range lies in the whole run, the scale, and a flag for each story.
import { grouped } from '../../base/text.js';
import type { PageData } from '../page-data.js';
import { button, byId } from './dom.js';
import { followWheel, timeAt } from './gestures.js';
import { Painter, type Palette } from './painter.js';
import { spread } from './spread.js';
import { flagOf, type StoryList } from './story-list.js';
import { clamp, type Viewpoint } from './viewpoint.js';

const OVERVIEW_HEIGHT = 14;
const PIXELS_PER_MARK = 110;
const FLAG = { width: 12, perLetter: 9 };

export class Axis {
  private readonly canvas = byId('axis').querySelector('canvas') as HTMLCanvasElement;
  private readonly flags: HTMLElement[];

  constructor(
    private readonly data: PageData,
    private readonly viewpoint: Viewpoint,
    stories: StoryList,
  ) {
    this.flags = data.stories.map((story, index) => {
      const flag = button('flag', () => stories.open(index), flagOf(story));
      // The list of findings has the same buttons.
      return Object.assign(flag, { title: story.title, tabIndex: -1 });
    });
    byId('flags').append(...this.flags);
    this.followPointer();
    followWheel(this.canvas, viewpoint);
  }

  draw(palette: Palette, width: number): void {
    const { whole, from, to, moment } = this.viewpoint;
    this.canvas.style.width = `${width}px`;
    const painter = new Painter(this.canvas, { from, to }, palette);
    const place = (time: number): number =>
      Math.round(((time - whole.from) / (whole.to - whole.from || 1)) * (width - 2));
    painter.fill(palette.rule, 0, OVERVIEW_HEIGHT / 2 - 2, width, 4);
    const visibleWidth = Math.max(4, place(to) - place(from) + 2);
    painter.box(palette.call, palette.faint, place(from), 2, visibleWidth, OVERVIEW_HEIGHT - 4);
    for (const { at } of this.data.stories) painter.fill(palette.alarm, place(at) - 1, 0, 4, OVERVIEW_HEIGHT);
    painter.fill(palette.ink, place(moment), 0, 2, OVERVIEW_HEIGHT);

    const step = roundStep(PIXELS_PER_MARK * painter.timePerPixel);
    const middle = (OVERVIEW_HEIGHT + painter.height) / 2;
    for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
      painter.fill(palette.faint, painter.x(time), OVERVIEW_HEIGHT + 4, 1, painter.height);
      painter.text(palette.faint, grouped(time), painter.x(time) + 4, middle + 1);
    }
    this.placeFlags(painter);
  }

  private placeFlags(painter: Painter): void {
    const boxes = this.data.stories.flatMap((story, index) => {
      const flag = this.flags[index];
      const width = FLAG.width + FLAG.perLetter * flagOf(story).length;
      flag.hidden = story.at < painter.range.from || story.at > painter.range.to;
      return flag.hidden ? [] : { flag, width, left: painter.x(story.at) - width / 2 };
    });
    for (const { flag, left, width } of spread(
      boxes.sort((a, b) => a.left - b.left),
      painter.width,
    )) {
      Object.assign(flag.style, { left: `${left}px`, width: `${width - 1}px` });
    }
  }

  /** Dragging in the overview moves the visible range, and along the scale it moves the moment. */
  private followPointer(): void {
    const { canvas, viewpoint } = this;
    const { whole } = viewpoint;
    let isInOverview = false;
    const move = ({ pointerId, offsetX, clientX }: PointerEvent): void => {
      if (!canvas.hasPointerCapture(pointerId)) return;
      if (isInOverview) viewpoint.centreOn(whole.from + (offsetX / canvas.clientWidth) * (whole.to - whole.from));
      else
        viewpoint.choose(
          clamp(timeAt(viewpoint, canvas, clientX), Math.ceil(viewpoint.from), Math.floor(viewpoint.to)),
        );
    };
    canvas.onpointermove = move;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      isInOverview = event.offsetY < OVERVIEW_HEIGHT;
      move(event);
    };
  }
}

/** The least of 1, 2, 5, 10, 20 and so on that is no less. */
function roundStep(least: number): number {
  const power = 10 ** Math.max(0, Math.floor(Math.log10(least)));
  return power * ([1, 2, 5].find((digit) => digit * power >= least) ?? 10);
}
