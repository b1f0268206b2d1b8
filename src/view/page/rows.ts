// What the timeline has a row for: keys, output, each thread, and each kind of interrupt.
import { NO_LANE, type PageData, type Range, type Story } from '../page-data.js';
import { element } from './dom.js';
import { type Lettered, lettered } from './letters.js';
import type { Looks } from './looks.js';
import { stepTrack } from './step-track.js';
import { stateAt } from './thread-state.js';
import { boxTrack, byteTrack, stateTrack, tickTrack, type Track } from './tracks.js';

export interface Row {
  label: HTMLElement;
  tracks: Track[];
  /** Above the tracks, and below. */
  padding: number;
  /** Of a thread's row, which is left out while none of the thread's life is in sight. */
  thread?: Range & { lane: number };
  /** Brings the label up to the chosen moment. */
  update?(moment: number): void;
}

const THREAD_PADDING = 3;
/** In pixels. Keys are few, and worth reading even when they come in a burst. */
const KEY_LEEWAY = 150;
const OUTPUT_LEEWAY = 40;

export class Rows {
  private readonly keys: Lettered<PageData['keys']>;
  private readonly above: Row;
  private readonly threads: Row[];
  private readonly below: Row[];

  constructor(
    private readonly data: PageData,
    private readonly looks: Looks,
  ) {
    const { lanes, serial, interrupts } = data;
    const keys = (this.keys = lettered(data.keys));
    const keysByLane = lanes.map((): number[] => []);
    keys.lane.forEach((lane, key) => keysByLane[lane]?.push(key));
    this.above = this.byteRow('Keys typed', keys, 'taken', KEY_LEEWAY);
    this.threads = lanes.map((_, lane) => this.threadRow(lane, keysByLane[lane]));
    this.below = [
      this.byteRow('Serial output', lettered(serial), 'written', OUTPUT_LEEWAY),
      ...interrupts.map(({ name, at }) => ({
        label: element('div', 'label minor', name),
        tracks: [tickTrack(at, name)],
        padding: 0,
      })),
    ];
  }

  /** The threads of a story come first, each with its steps, and the idle thread comes last. */
  of(story: Story | undefined): Row[] {
    const steps = story?.steps ?? [];
    const rank = (lane: number): number =>
      steps.some((step) => step.lane === lane) ? 0 : this.data.lanes[lane].isIdle ? 2 : 1;
    const threads = [...this.threads.keys()]
      .sort((a, b) => rank(a) - rank(b))
      .map((lane) => {
        const row = this.threads[lane];
        return rank(lane) > 0 ? row : { ...row, tracks: [stepTrack(this.data, steps, lane), ...row.tracks] };
      });
    return [this.above, ...threads, ...this.below];
  }

  private byteRow(name: string, { at, glyph, lane }: Lettered<PageData['serial']>, verb: string, leeway: number): Row {
    const describe = (row: number): string =>
      glyph[row] + (lane[row] === NO_LANE ? '' : `, ${verb} by ${this.data.lanes[lane[row]].name}`);
    const track = byteTrack({ at, glyph, leeway, describe, lookOf: (row) => this.looks.of(lane[row]) });
    return { label: element('div', 'label', name), tracks: [track], padding: 1 };
  }

  private threadRow(number: number, ownKeys: number[]): Row {
    const { data, keys, looks } = this;
    const { texts } = data;
    const lane = data.lanes[number];
    const look = looks.of(number);
    const taken = ownKeys.sort((a, b) => keys.takenAt[a] - keys.takenAt[b]);
    const glyph = taken.map((key) => keys.glyph[key]);
    const at = taken.map((key) => keys.takenAt[key]);
    const describe = (row: number): string => `takes ${glyph[row]}`;
    const tracks = [
      boxTrack(lane.calls, 'call', texts),
      stateTrack(lane, look, texts),
      byteTrack({ at, glyph, leeway: KEY_LEEWAY, lookOf: () => look, describe }),
      lane.locks.map((locks) => boxTrack(locks, 'lock', texts)),
    ].flat();
    const status = element('small', '');
    const update = (moment: number): void => {
      status.textContent = stateAt(data, lane, moment)?.kind ?? (moment < lane.from ? 'not started' : 'exited');
    };
    const label = element('div', 'label', looks.name(number), status);
    return { label, tracks, padding: THREAD_PADDING, thread: { from: lane.from, to: lane.to, lane: number }, update };
  }
}
