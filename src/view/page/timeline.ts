import type { PageData } from '../page-data.js';
import { Axis } from './axis.js';
import { byId } from './dom.js';
import { followPointers, followWheel, timeAt } from './gestures.js';
import type { Looks } from './looks.js';
import { Painter, readPalette } from './painter.js';
import { type Row, Rows } from './rows.js';
import { ownFrameOf } from './stack-list.js';
import type { StoryList } from './story-list.js';
import { stateAt } from './thread-state.js';
import { describeTarget, type Target, tickAt } from './tracks.js';
import type { Viewpoint } from './viewpoint.js';

const TIP_OFFSET = 14;

interface PlacedRow {
  row: Row;
  top: number;
  height: number;
}

/** The rows scroll under a canvas that stays in place, so a thousand threads cost no more to draw than ten. */
export class Timeline {
  private readonly allRows: Rows;
  private readonly axis: Axis;
  private readonly scroller = byId('rows');
  private readonly canvas = this.scroller.querySelector('canvas') as HTMLCanvasElement;
  private shown: { story?: number; rows: Row[] } = { rows: [] };
  private placed: PlacedRow[] = [];
  private painter: Painter | null = null;

  constructor(
    private readonly data: PageData,
    looks: Looks,
    private readonly viewpoint: Viewpoint,
    private readonly stories: StoryList,
  ) {
    const { canvas } = this;
    this.allRows = new Rows(data, looks);
    this.axis = new Axis(data, viewpoint, stories);
    this.scroller.onscroll = () => this.render(viewpoint);
    followPointers(canvas, viewpoint, { click: (event) => this.click(event), hover: (event) => this.showTip(event) });
    followWheel(canvas, viewpoint);
    canvas.ondblclick = (event) => {
      const target = this.targetAt(event);
      if (target && target.to > target.from) viewpoint.zoomTo(target);
      else viewpoint.zoom(1 / 4, timeAt(viewpoint, canvas, event.clientX));
    };
  }

  render({ from, to, moment, story }: Viewpoint): void {
    const { canvas, scroller, data } = this;
    const palette = readPalette();
    if (story !== this.shown.story) {
      this.shown = { story, rows: this.allRows.of(data.stories[story]) };
      scroller.scrollTop = 0;
    }
    this.place();
    canvas.style.height = `${Math.min(scroller.clientHeight, byId('labels').offsetHeight)}px`;
    this.axis.draw(palette, canvas.clientWidth);
    const painter = (this.painter = new Painter(canvas, { from, to }, palette));
    for (const { row, top, height } of this.placed) {
      let y = top - scroller.scrollTop;
      row.update?.(moment);
      if (y + height < 0 || y > painter.height) continue;
      if (row.padding > 0) painter.fill(palette.rule, 0, y + height - 1, painter.width, 1);
      y += row.padding;
      for (const track of row.tracks) {
        track.draw(painter, y);
        y += track.height;
      }
    }
    // Behind the rest, so that they hide no letter.
    painter.context.globalCompositeOperation = 'destination-over';
    painter.fill(palette.ink, Math.min(painter.x(moment), painter.width - 1), 0, moment <= to ? 1 : 0, painter.height);
    for (const { at } of data.stories[story]?.steps ?? []) {
      if (at !== null) painter.fill(palette.alarm, painter.x(at), 0, 1, painter.height);
    }
  }

  /** Lays out the threads that are alive in the visible range, and the tracks that have something there. */
  private place(): void {
    const { viewpoint, placed } = this;
    const rows = this.shown.rows
      .filter(({ thread }) => !thread || (thread.from <= viewpoint.to && thread.to >= viewpoint.from))
      .map((row) => ({ ...row, tracks: row.tracks.filter((track) => !track.isEmptyIn?.(viewpoint)) }))
      .filter(({ tracks }) => tracks.length > 0);
    const [wanted, present] = [rows, placed.map(({ row }) => row)].map((some) => some.flatMap(({ tracks }) => tracks));
    if (wanted.length === present.length && wanted.every((track, n) => track === present[n])) return;
    const labels = document.createDocumentFragment();
    for (const { label, tracks, padding } of rows) {
      label.style.minHeight = `${tracks.reduce((sum, track) => sum + track.height, 2 * padding)}px`;
      labels.append(label);
    }
    byId('labels').replaceChildren(labels);
    // A name that takes two lines may need more room than its tracks.
    this.placed = rows.map((row) => ({ row, top: row.label.offsetTop, height: row.label.offsetHeight }));
  }

  private rowAt({ offsetY }: MouseEvent): PlacedRow | undefined {
    return this.placed.findLast(({ top }) => top <= offsetY + this.scroller.scrollTop);
  }

  private targetAt(event: MouseEvent): Target | undefined {
    const placed = this.rowAt(event);
    if (!placed || !this.painter) return undefined;
    let bottom = placed.top + placed.row.padding - this.scroller.scrollTop;
    const track = placed.row.tracks.find(({ height }) => (bottom += height) > event.offsetY);
    return track?.targetAt(this.painter, event.offsetX);
  }

  /** In a thread's row it chooses that thread too, and a moment within reach at which its stack is known. */
  private click(event: MouseEvent): void {
    const { data, viewpoint, canvas } = this;
    const target = this.targetAt(event);
    if (target?.step) return this.stories.goTo(target.step);
    const number = this.rowAt(event)?.row.thread?.lane ?? -1;
    const lane = data.lanes[number];
    const known = lane?.stacks.at[tickAt(this.painter!, event.offsetX, lane.stacks.at) ?? -1];
    const isPoint = target && target.from === target.to;
    viewpoint.choose(isPoint ? target.from : (known ?? timeAt(viewpoint, canvas, event.clientX)));
    const state = lane && stateAt(data, lane, viewpoint.moment);
    if (state) viewpoint.picked = { lane: number, frame: ownFrameOf(data, state.stack) };
  }

  private showTip(event: MouseEvent | null): void {
    const tip = byId('tip');
    const target = event && this.targetAt(event);
    tip.hidden = !target;
    if (!target) return;
    tip.textContent = describeTarget(target);
    const { clientWidth, clientHeight } = document.documentElement;
    tip.style.left = `${Math.max(0, Math.min(event.clientX + TIP_OFFSET, clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${Math.max(0, Math.min(event.clientY + TIP_OFFSET, clientHeight - tip.offsetHeight))}px`;
  }
}
