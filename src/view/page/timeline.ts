import type { PageData } from '../page-data.js';
import { drawAxis, OVERVIEW_HEIGHT } from './axis.js';
import { byId } from './dom.js';
import type { Looks } from './looks.js';
import { Painter, readPalette } from './painter.js';
import { makeRows, type Row } from './rows.js';
import { describeTarget, type Target } from './tracks.js';
import type { Viewpoint } from './viewpoint.js';

/** In pixels: a press that moves less is a click. */
const DRAG_DISTANCE = 4;
/** A wheel that turns this many pixels doubles the range. */
const WHEEL_PER_DOUBLING = 200;
const PIXELS_PER_WHEEL_LINE = 32;
const TIP_OFFSET = 14;

interface PlacedRow {
  row: Row;
  top: number;
  height: number;
}

/** The rows scroll under a canvas that stays in place, so a thousand threads cost no more to draw than ten. */
export class Timeline {
  private readonly rows: Row[];
  private readonly scroller = byId('rows');
  private readonly canvas = this.scroller.querySelector('canvas') as HTMLCanvasElement;
  private readonly axis = byId('axis').querySelector('canvas') as HTMLCanvasElement;
  private placed: PlacedRow[] = [];
  private painter: Painter | null = null;

  constructor(
    private readonly data: PageData,
    looks: Looks,
    private readonly viewpoint: Viewpoint,
  ) {
    this.rows = makeRows(data, looks);
    this.scroller.onscroll = () => this.render(viewpoint);
    this.followPointer();
    this.followPointerOnAxis();
    for (const canvas of [this.canvas, this.axis]) {
      canvas.addEventListener('wheel', (event) => this.turnWheel(event), { passive: false });
    }
  }

  render(viewpoint: Viewpoint): void {
    const { canvas, scroller, axis, data } = this;
    const { from, to, moment } = viewpoint;
    const palette = readPalette();
    this.place();
    canvas.style.height = `${Math.min(scroller.clientHeight, byId('labels').offsetHeight)}px`;
    axis.style.width = `${canvas.clientWidth}px`;
    drawAxis(new Painter(axis, { from, to }, palette), data, viewpoint);
    const painter = (this.painter = new Painter(canvas, { from, to }, palette));
    for (const { row, top, height } of this.placed) {
      let y = top - scroller.scrollTop;
      if (y + height < 0 || y > painter.height) continue;
      row.update?.(moment);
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
    for (const { at } of data.findings) painter.fill(palette.alarm, painter.x(at) - 1, 0, 3, painter.height);
  }

  /** Lays out the rows of the threads that are alive in the visible range. */
  private place(): void {
    const { from, to } = this.viewpoint;
    const rows = this.rows.filter(({ lifetime }) => !lifetime || (lifetime.from <= to && lifetime.to >= from));
    if (rows.length === this.placed.length && rows.every((row, n) => row === this.placed[n].row)) return;
    const labels = document.createDocumentFragment();
    let top = 0;
    this.placed = rows.map((row) => {
      const height = row.tracks.reduce((sum, track) => sum + track.height, 2 * row.padding);
      row.label.style.height = `${height}px`;
      labels.append(row.label);
      top += height;
      return { row, top: top - height, height };
    });
    byId('labels').replaceChildren(labels);
  }

  private targetAt({ offsetX, offsetY }: MouseEvent): Target | undefined {
    const y = offsetY + this.scroller.scrollTop;
    const placed = this.placed.findLast(({ top }) => top <= y);
    if (!placed || !this.painter) return undefined;
    let bottom = placed.top + placed.row.padding;
    return placed.row.tracks.find(({ height }) => (bottom += height) > y)?.targetAt(this.painter, offsetX);
  }

  private timeAt({ offsetX }: MouseEvent): number {
    return this.viewpoint.from + offsetX * this.timePerPixel;
  }

  private get timePerPixel(): number {
    return this.viewpoint.width / this.canvas.clientWidth;
  }

  private followPointer(): void {
    const { canvas, viewpoint } = this;
    let press: { x: number; isDrag: boolean } | null = null;
    canvas.onpointerdown = ({ pointerId, clientX, button }) => {
      if (button !== 0) return;
      canvas.setPointerCapture(pointerId);
      press = { x: clientX, isDrag: false };
    };
    canvas.onpointermove = (event) => {
      this.showTip(event, press ? undefined : this.targetAt(event));
      if (!press || (!press.isDrag && Math.abs(event.clientX - press.x) < DRAG_DISTANCE)) return;
      viewpoint.pan((press.x - event.clientX) * this.timePerPixel);
      press = { x: event.clientX, isDrag: true };
    };
    canvas.onpointerup = (event) => {
      const target = this.targetAt(event);
      if (press?.isDrag === false)
        viewpoint.choose(target && target.from === target.to ? target.from : this.timeAt(event));
      press = null;
    };
    canvas.onpointercancel = () => (press = null);
    canvas.onpointerleave = (event) => this.showTip(event, undefined);
    canvas.ondblclick = (event) => {
      const target = this.targetAt(event);
      if (target && target.to > target.from) viewpoint.zoomTo(target);
      else viewpoint.zoom(1 / 4, this.timeAt(event));
    };
  }

  /** Dragging in the overview moves the visible range, and along the scale it moves the moment. */
  private followPointerOnAxis(): void {
    const { axis, viewpoint } = this;
    const { whole } = viewpoint;
    let isInOverview = false;
    const move = (event: PointerEvent): void => {
      if (!axis.hasPointerCapture(event.pointerId)) return;
      if (isInOverview) viewpoint.centreOn(whole.from + (event.offsetX / axis.clientWidth) * (whole.to - whole.from));
      else
        viewpoint.choose(Math.max(Math.ceil(viewpoint.from), Math.min(Math.floor(viewpoint.to), this.timeAt(event))));
    };
    axis.onpointermove = move;
    axis.onpointerdown = (event) => {
      axis.setPointerCapture(event.pointerId);
      isInOverview = event.offsetY < OVERVIEW_HEIGHT;
      move(event);
    };
  }

  /** A plain turn is left to scroll. A pinch comes as Ctrl and a turn. */
  private turnWheel(event: WheelEvent): void {
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_WHEEL_LINE;
    const { deltaX, deltaY } = event;
    if (event.ctrlKey || event.metaKey)
      this.viewpoint.zoom(2 ** ((deltaY * unit) / WHEEL_PER_DOUBLING), this.timeAt(event));
    else if (event.shiftKey || Math.abs(deltaX) > Math.abs(deltaY))
      this.viewpoint.pan((deltaX || deltaY) * unit * this.timePerPixel);
    else return;
    event.preventDefault();
  }

  private showTip({ clientX, clientY }: MouseEvent, target: Target | undefined): void {
    const tip = byId('tip');
    tip.hidden = !target;
    if (!target) return;
    tip.textContent = describeTarget(target);
    const { clientWidth, clientHeight } = document.documentElement;
    tip.style.left = `${Math.max(0, Math.min(clientX + TIP_OFFSET, clientWidth - tip.offsetWidth))}px`;
    tip.style.top = `${Math.max(0, Math.min(clientY + TIP_OFFSET, clientHeight - tip.offsetHeight))}px`;
  }
}
