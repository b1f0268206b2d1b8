// The buttons and keys that move the viewpoint.
import { grouped } from '../../base/text.js';
import type { PageData } from '../page-data.js';
import { neighbour } from '../search.js';
import { byId } from './dom.js';
import type { PortLog } from './port-log.js';
import type { StoryList } from './story-list.js';
import { TABS, type Viewpoint } from './viewpoint.js';

/** Play crosses the visible range in this time, so zooming sets its speed. */
const PLAY_MS = 8000;
/** As shares of the visible range. */
const MOVE_SHARE = 1 / 100;
const PAN_SHARE = 1 / 5;

type Direction = 1 | -1;
type Action = (isShifted: boolean) => void;

export class Controls {
  private readonly box = byId<HTMLInputElement>('moment');
  private shownMoment = -1;

  constructor(
    private readonly data: PageData,
    viewpoint: Viewpoint,
    stories: StoryList,
    log: PortLog,
  ) {
    const actions = actionsOf(data, viewpoint, stories, log);
    for (const button of document.querySelectorAll<HTMLElement>('[data-key]')) {
      button.onclick = () => actions[button.dataset.key!](false);
    }
    for (const tab of TABS) byId(`${tab}-tab`).onclick = () => viewpoint.turnTo(tab);
    document.onkeydown = (event) => {
      const { key, target, ctrlKey, metaKey, altKey, shiftKey } = event;
      const isTaken = key !== ' ' && (target instanceof HTMLSelectElement || target === this.box);
      const isForLog = key === 'ArrowUp' || key === 'ArrowDown';
      if (ctrlKey || metaKey || altKey || isTaken || !Object.hasOwn(actions, key)) return;
      if (isForLog && viewpoint.tab !== 'log') return;
      event.preventDefault();
      actions[key](shiftKey);
    };
    // Space plays wherever the focus is, and Enter presses a button. Firefox would press it as Space comes up.
    document.onkeyup = (event) => event.key !== ' ';
    this.box.onchange = () => {
      const digits = this.box.value.replace(/[,_\s]/g, '');
      this.shownMoment = -1;
      viewpoint.choose(/^\d+$/.test(digits) ? Number(digits) : viewpoint.moment);
      this.box.blur();
    };
  }

  render({ moment, tab }: Viewpoint): void {
    if (moment !== this.shownMoment) this.box.value = grouped(moment);
    this.shownMoment = moment;
    byId('seconds').textContent = `${(moment / this.data.instructionsPerSecond).toFixed(4)} s`;
    byId('main').dataset.tab = tab;
    for (const each of TABS) {
      byId(`${each}-tab`).setAttribute('aria-selected', String(each === tab));
      byId(`${each}-panel`).hidden = each !== tab;
    }
  }
}

/** By key. */
function actionsOf(data: PageData, viewpoint: Viewpoint, stories: StoryList, log: PortLog): Record<string, Action> {
  const { lanes, keys, serial, cursor } = data;
  const { whole } = viewpoint;
  const switches = lanes.map(({ running }) => running.at);
  const places = lanes.map(({ stacks }) => stacks.at);
  const bytes = [keys.at, keys.takenAt.toSorted((a, b) => a - b), serial.at, cursor.at];
  const jump = (lists: number[][], direction: Direction): void =>
    viewpoint.choose(neighbour(lists, viewpoint.moment, direction) ?? viewpoint.moment);
  const both = (
    back: string,
    on: string,
    act: (direction: Direction, isShifted: boolean) => void,
  ): Record<string, Action> => ({
    [back]: (isShifted) => act(-1, isShifted),
    [on]: (isShifted) => act(1, isShifted),
  });
  const zoomIn = (): void => viewpoint.zoom(1 / 2);
  return {
    ' ': player(viewpoint),
    '+': zoomIn,
    '=': zoomIn,
    '-': () => viewpoint.zoom(2),
    '0': () => viewpoint.zoomTo(whole),
    ...both('Home', 'End', (direction) => viewpoint.choose(direction * Infinity)),
    ...both('ArrowLeft', 'ArrowRight', (direction, isShifted) => {
      if (isShifted) viewpoint.pan(direction * viewpoint.width * PAN_SHARE);
      else viewpoint.choose(viewpoint.moment + direction * Math.max(1, viewpoint.width * MOVE_SHARE));
    }),
    ...both('ArrowUp', 'ArrowDown', (direction) => log.step(direction)),
    ...both(',', '.', (direction) => (viewpoint.tab === 'log' ? log.jump(direction) : jump(bytes, direction))),
    ...both('[', ']', (direction) => jump(places, direction)),
    ...both('<', '>', (direction) => jump(switches, direction)),
    ...both('p', 'n', (direction) => stories.turn(direction)),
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
    // A page opens near the end of its range, where there would be little left to play.
    if (moment < from || moment >= to - viewpoint.width * PAN_SHARE) viewpoint.choose(Math.ceil(from));
    viewpoint.turnTo('windows');
    // On a narrow screen the findings come first.
    byId('timeline-panel').scrollIntoView();
    byId('play').textContent = 'Pause';
    playFrom(performance.now(), 0);
  };
}
