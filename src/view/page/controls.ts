// The buttons and keys that move the viewpoint.
import type { PageData } from '../page-data.js';
import { byId } from './dom.js';
import type { FindingList } from './findings.js';
import { neighbour } from './search.js';
import type { Viewpoint } from './viewpoint.js';

/** Play crosses the visible range in this time, so zooming sets its speed. */
const PLAY_MS = 8000;
/** As shares of the visible range. */
const MOVE_SHARE = 1 / 100;
const PAN_SHARE = 1 / 5;

export function addControls(
  { lanes, keys, serial, screen }: PageData,
  viewpoint: Viewpoint,
  findings: FindingList,
): void {
  const { whole } = viewpoint;
  const switches = lanes.map(({ running }) => running.at);
  const bytes = [keys.takenAt.toSorted((a, b) => a - b), serial.at, screen.at];
  const jump = (lists: number[][], direction: 1 | -1) => (): void =>
    viewpoint.choose(neighbour(lists, viewpoint.moment, direction) ?? viewpoint.moment);
  const move =
    (direction: 1 | -1) =>
    (isShifted: boolean): void => {
      if (isShifted) viewpoint.pan(direction * viewpoint.width * PAN_SHARE);
      else viewpoint.choose(viewpoint.moment + direction * Math.max(1, viewpoint.width * MOVE_SHARE));
    };
  const zoomIn = (): void => viewpoint.zoom(1 / 2);
  const actions: Record<string, (isShifted: boolean) => void> = {
    ' ': player(viewpoint),
    '+': zoomIn,
    '=': zoomIn,
    '-': () => viewpoint.zoom(2),
    '0': () => viewpoint.zoomTo(whole),
    ArrowLeft: move(-1),
    ArrowRight: move(1),
    Home: () => viewpoint.choose(whole.from),
    End: () => viewpoint.choose(whole.to),
    ',': jump(bytes, -1),
    '.': jump(bytes, 1),
    '<': jump(switches, -1),
    '>': jump(switches, 1),
    p: () => findings.step(-1),
    n: () => findings.step(1),
  };

  const buttonKeys = { play: ' ', 'zoom-in': '+', 'zoom-out': '-', whole: '0' };
  for (const [id, key] of Object.entries(buttonKeys)) byId(id).onclick = () => actions[key](false);
  document.onkeydown = (event) => {
    const { key, target, ctrlKey, metaKey, altKey, shiftKey } = event;
    const isTaken = target instanceof HTMLSelectElement || (key === ' ' && target instanceof HTMLButtonElement);
    if (ctrlKey || metaKey || altKey || isTaken || !Object.hasOwn(actions, key)) return;
    event.preventDefault();
    actions[key](shiftKey);
  };
}

/** Returns the action that starts and stops it. */
function player(viewpoint: Viewpoint): () => void {
  let frame: number | null = null;
  const stop = (): void => {
    if (frame !== null) cancelAnimationFrame(frame);
    frame = null;
    byId('play').textContent = 'Play';
  };
  /** `owed` is the part of an instruction that is left over. */
  const playFrom = (lastMs: number, owed: number): void => {
    frame = requestAnimationFrame(() => {
      const nowMs = performance.now();
      const distance = owed + ((nowMs - lastMs) / PLAY_MS) * viewpoint.width;
      viewpoint.choose(viewpoint.moment + Math.floor(distance));
      if (viewpoint.moment < viewpoint.whole.to) playFrom(nowMs, distance % 1);
      else stop();
    });
  };
  return () => {
    if (frame !== null) return stop();
    const { moment, from, to } = viewpoint;
    if (moment < from || moment >= Math.floor(to)) viewpoint.choose(Math.ceil(from));
    byId('play').textContent = 'Pause';
    playFrom(performance.now(), 0);
  };
}
