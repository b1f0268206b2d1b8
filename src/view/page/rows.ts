// What the timeline has a row for: keys, output, each thread, and each kind of interrupt.
import { type Lane, NO_LANE, type PageData, type Spans } from '../page-data.js';
import { element } from './dom.js';
import type { Looks } from './looks.js';
import type { Range } from './painter.js';
import { spanAt } from './search.js';
import { glyphOf } from './terminals.js';
import { boxTrack, byteTrack, stateTrack, tickTrack, type Track } from './tracks.js';

export interface Row {
  label: HTMLElement;
  tracks: Track[];
  /** Above the tracks, and below. */
  padding: number;
  /** It is left out while none of this is in sight. */
  lifetime?: Range;
  /** Brings the label up to the chosen moment. */
  update?(moment: number): void;
}

const THREAD_PADDING = 4;
/** In pixels. Keys are few, and worth reading even when they come in a burst. */
const KEY_LEEWAY = 150;
const OUTPUT_LEEWAY = 40;

export function makeRows(data: PageData, looks: Looks): Row[] {
  const { keys, serial, lanes, interrupts } = data;
  const byteRow = (name: string, { at, byte, lane }: PageData['serial'], verb: string, leeway: number): Row[] => {
    const describe = (row: number): string =>
      glyphOf(byte[row]) + (lane[row] === NO_LANE ? '' : `, ${verb} by ${lanes[lane[row]].name}`);
    const track = byteTrack({ at, byte, leeway, describe, lookOf: (row) => looks.of(lane[row]) });
    return at.length === 0 ? [] : [{ label: element('div', 'label', name), tracks: [track], padding: 2 }];
  };
  const keysByLane = lanes.map((): number[] => []);
  keys.lane.forEach((lane, key) => keysByLane[lane]?.push(key));
  return [
    ...byteRow('Keys typed', keys, 'taken', KEY_LEEWAY),
    ...lanes.map((_, lane) => threadRow(data, looks, lane, keysByLane[lane])),
    ...byteRow('Serial output', serial, 'written', OUTPUT_LEEWAY),
    ...interrupts.map(({ name, at }) => ({
      label: element('div', 'label minor', name),
      tracks: [tickTrack(at, name)],
      padding: 0,
    })),
  ];
}

function threadRow({ lanes, keys, texts }: PageData, looks: Looks, number: number, ownKeys: number[]): Row {
  const lane = lanes[number];
  const look = looks.of(number);
  const taken = ownKeys.sort((a, b) => keys.takenAt[a] - keys.takenAt[b]);
  const byte = taken.map((key) => keys.byte[key]);
  const at = taken.map((key) => keys.takenAt[key]);
  const describe = (row: number): string => `takes ${glyphOf(byte[row])}`;
  const isUsed = (spans: Spans): boolean => spans.at.length > 0;
  const tracks = [
    [lane.calls].filter(isUsed).map((calls) => boxTrack(calls, 'call', texts)),
    stateTrack(lane, look, texts),
    at.length > 0 ? byteTrack({ at, byte, leeway: KEY_LEEWAY, lookOf: () => look, describe }) : [],
    lane.locks.filter(isUsed).map((locks) => boxTrack(locks, 'lock', texts)),
  ].flat();
  const status = element('small', '');
  const update = (moment: number): void => {
    status.title = describeMoment(lane, moment, texts);
    [status.textContent] = status.title.split('\n', 1);
  };
  const label = element('div', 'label', looks.name(number), status);
  return { label, tracks, padding: THREAD_PADDING, lifetime: lane, update };
}

function describeMoment({ from, to, running, ready, blocked }: Lane, moment: number, texts: readonly string[]): string {
  if (moment < from || moment > to) return moment < from ? 'not yet created' : 'has exited';
  // At a switch one span ends and the next begins.
  const [span] = [running, ready, blocked]
    .flatMap((spans) => spanAt(spans, moment) ?? [])
    .sort((a, b) => b.from - a.from);
  return span ? texts[span.text] : '';
}
