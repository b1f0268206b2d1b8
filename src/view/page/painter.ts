import type { Range } from '../page-data.js';
import { LOOK_COUNT } from './looks.js';

const COLOURS = ['paper', 'ink', 'faint', 'rule', 'call', 'lock', 'alarm'] as const;
const SMALLEST_LABEL = 24;
const LABEL_PADDING = 4;
/** Canvases cannot fill rectangles of any size. */
const OVERHANG = 10;
const HATCH_SIZE = 6;

export type Palette = Record<(typeof COLOURS)[number], string> & {
  looks: { fill: string; ink: string; bar: string }[];
  font: string;
  boldFont: string;
};

/** From style.css, for the colour scheme of the moment. */
export function readPalette(): Palette {
  const style = getComputedStyle(document.documentElement);
  const read = (name: string): string => style.getPropertyValue(`--${name}`);
  const looks = Array.from({ length: LOOK_COUNT + 1 }, (_, n) => ({
    fill: read(`fill-${n}`),
    ink: read(`ink-${n}`),
    bar: read(`bar-${n}`),
  }));
  const colours = Object.fromEntries(COLOURS.map((name) => [name, read(name)]));
  return { ...colours, looks, font: `11px ${read('mono')}`, boldFont: `bold 13px ${read('mono')}` } as Palette;
}

/** One frame of a canvas that has time along it. */
export class Painter {
  readonly context: CanvasRenderingContext2D;
  readonly width: number;
  readonly height: number;
  readonly hatching: CanvasPattern;

  constructor(
    canvas: HTMLCanvasElement,
    readonly range: Range,
    readonly palette: Palette,
  ) {
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    [canvas.width, canvas.height] = [this.width * devicePixelRatio, this.height * devicePixelRatio];
    const context = (this.context = canvas.getContext('2d') as CanvasRenderingContext2D);
    context.scale(devicePixelRatio, devicePixelRatio);
    context.textBaseline = 'middle';
    context.font = palette.font;
    this.hatching = context.createPattern(hatchTile(palette.faint), 'repeat') as CanvasPattern;
  }

  get timePerPixel(): number {
    return (this.range.to - this.range.from) / Math.max(1, this.width);
  }

  x(time: number): number {
    return Math.round(
      Math.max(-OVERHANG, Math.min(this.width + OVERHANG, (time - this.range.from) / this.timePerPixel)),
    );
  }

  time(x: number): number {
    return this.range.from + x * this.timePerPixel;
  }

  fill(style: string | CanvasPattern, x: number, y: number, width: number, height: number): void {
    this.context.fillStyle = style;
    this.context.fillRect(x, y, width, height);
  }

  box(fill: string | CanvasPattern, edge: string, x: number, y: number, width: number, height: number): void {
    this.fill(fill, x, y, width, height);
    this.context.strokeStyle = edge;
    this.context.strokeRect(x + 0.5, y + 0.5, width - 1, height - 1);
  }

  line(colour: string, fromX: number, fromY: number, toX: number, toY: number): void {
    const { context } = this;
    context.strokeStyle = colour;
    context.beginPath();
    context.moveTo(fromX + 0.5, fromY);
    context.lineTo(toX + 0.5, toY);
    context.stroke();
  }

  text(colour: string, text: string, x: number, y: number): void {
    this.context.fillStyle = colour;
    this.context.fillText(text, x, y);
  }

  /** One bold character, centred. */
  glyph(colour: string, glyph: string, x: number, y: number): void {
    const { context, palette } = this;
    context.font = palette.boldFont;
    this.text(colour, glyph, x - context.measureText(glyph).width / 2, y);
    context.font = palette.font;
  }

  /** As much of the text's first line as fits in the visible part of a bar, on a backing of that colour. */
  label(text: string, backing: string, x: number, y: number, width: number, height: number): void {
    const left = Math.max(0, x) + LABEL_PADDING;
    const room = Math.min(this.width, x + width) - left - LABEL_PADDING;
    if (room < SMALLEST_LABEL) return;
    const [line] = text.split('\n', 1);
    const letterWidth = this.context.measureText('0').width;
    const letters = Math.floor(room / letterWidth);
    const shown = line.length <= letters ? line : `${line.slice(0, letters - 1)}…`;
    this.fill(backing, left - 2, y + 3, shown.length * letterWidth + 4, height - 5);
    this.text(this.palette.ink, shown, left, y + height / 2 + 0.5);
  }
}

function hatchTile(colour: string): HTMLCanvasElement {
  const tile = document.createElement('canvas');
  tile.width = tile.height = HATCH_SIZE;
  const context = tile.getContext('2d') as CanvasRenderingContext2D;
  context.fillStyle = colour;
  for (let n = 0; n < HATCH_SIZE; n++) context.fillRect(n, HATCH_SIZE - 1 - n, 1, 1);
  return tile;
}
