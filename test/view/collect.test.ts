import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Replay } from '../../src/replay/player.js';
import { latin1 } from '../../src/base/text.js';
import { screenLines } from '../../src/replay/screen-text.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { Trace } from '../../src/trace/reader.js';
import { collectPageData } from '../../src/view/collect.js';
import { ScreenHistory, serialAt } from '../../src/view/page/terminals.js';
import { recordGuest } from '../support/guest.js';

function collect(bytes: Uint8Array, options = {}) {
  const trace = new Trace(bytes);
  const symbols = symbolsOf(trace.header);
  return collectPageData(trace, { traceName: 'run.trace', symbols, races: false, ...options }).data;
}

const textOf = ({ rows }) =>
  rows
    .map((cells) =>
      cells
        .map(({ character }) => character)
        .join('')
        .trimEnd(),
    )
    .join('\n')
    .trimEnd();

const echo = recordGuest('reference', ['-q', 'run', 'line_echo'], 'hi\r\r');

describe('the lanes', () => {
  const data = collect(echo.trace);
  const lane = data.lanes.find(({ name }) => name === 'line_echo (tid 3)')!;
  const textsOf = (spans) => spans.text.map((index) => data.texts[index]);

  it('have exactly one thread running at any time', () => {
    const turns = data.lanes.flatMap(({ running }) => running.at.map((at, n) => [at, at + running.length[n]]));
    turns.sort((a, b) => a[0] - b[0]);
    expect(turns.length).toBeGreaterThan(5);
    expect([...turns.map(([from]) => from), data.duration]).toEqual([0, ...turns.map(([, to]) => to)]);
  });

  it('show system calls with their buffers and results', () => {
    const calls = textsOf(lane.calls);
    expect(calls.slice(0, 3)).toEqual(['read(0, "h", 1) = 1', 'read(0, "i", 1) = 1', 'read(0, "\\n", 1) = 1']);
    expect(calls.at(-1)).toBe('exit(0)');
  });

  it('say what a thread is blocked on and where, and which locks it holds', () => {
    expect(textsOf(lane.blocked)).toContainEqual(expect.stringMatching(/^waits for a key\n[^]*read_keyboard \(/));
    expect(textsOf(lane.locks[0])).toContain('holds keyboard_lock\ntaken in read_keyboard (userprog/syscall.c:49)');
    expect(textsOf(lane.locks[1])).toContainEqual(expect.stringMatching(/^holds console_lock/));
  });

  it("hold the trace's every port access and interrupt", () => {
    const events = [...new Trace(echo.trace).events()];
    const ticks = events.filter((event) => event.type === 'irq' && event.line === 0);
    expect(data.log.at).toEqual(events.map(({ at }) => at));
    expect(data.interrupts.find(({ name }) => name.startsWith('timer'))!.at).toEqual(ticks.map(({ at }) => at));
  });

  it('still tell calls and keys by process when there are no symbols', () => {
    const bare = collect(echo.trace, { symbols: null });
    expect(bare.lanes.map(({ name }) => name)).toEqual(['CPU', 'line_echo (tid 3)']);
    expect(bare.lanes[1].calls.at).toEqual(lane.calls.at);
    expect(bare.keys.lane).toEqual([1, 1, 1, 1]);
    expect(bare.notices).toEqual([expect.stringContaining('--symbols')]);
  });

  it('end where the page is full, and begin where they are told to', () => {
    const full = collect(echo.trace, { mostRows: 1000 });
    expect(full.to).toBe(data.log.at[999]);
    expect(full.notices).toEqual([expect.stringContaining('--from')]);
    const from = data.keys.at[1];
    const rest = collect(echo.trace, { from });
    expect(latin1(rest.keys.byte)).toBe('i\r\r');
    expect(rest.keys.takenAt).toEqual(data.keys.takenAt.slice(1));
    expect(textOf(new ScreenHistory(rest.screen).at(from))).toMatch(/Executing 'line_echo':\nh$/);
  });
});

describe('the two windows', () => {
  // Enough to scroll the screen, and to need a second keyframe.
  const writers = recordGuest('reference', ['-q', 'run', 'writers 1500 3']);
  const data = collect(writers.trace);
  const history = new ScreenHistory(data.screen);

  it('show what the machine showed, at any moment', () => {
    const replay = new Replay(new Trace(writers.trace));
    const moments = [...fc.sample(fc.constantFrom(...data.screen.at), 20), data.duration - 1];
    for (const moment of moments.sort((a, b) => a - b)) {
      while (replay.machine.now <= moment) replay.advance(moment + 1);
      expect(textOf(history.at(moment))).toBe(screenLines(replay.machine.inspector.screen()).join('\n'));
    }
    expect(data.screen.at.length).toBeGreaterThan(8192);
    expect(latin1(data.serial.byte)).toBe(writers.output);
  });

  it('give each letter to the process that wrote it, also after scrolling', () => {
    // The parent writes small letters, and its child capitals.
    const moments = [3100, 4600, 6100, 7600].map((count) => data.screen.at[count]);
    for (const pictures of [moments.map((at) => history.at(at)), [serialAt(data.serial, data.duration)]]) {
      const cells = pictures.flatMap(({ rows }) => rows.flat()).filter(({ character }) => /[jJ]/.test(character));
      const pairs = new Set(cells.map(({ character, lane }) => `${character} ${data.lanes[lane].name}`));
      expect(pairs).toEqual(new Set(['j writers (tid 3)', 'J writers (tid 4)']));
    }
  });

  it.each([
    ['abc\rX', 'Xbc'],
    ['ab\b \bc', 'ac'],
    ['a\tb', 'a       b'],
    ['\x1b[1;31mred\x1b[0m', 'red'],
    ['r\xc3\xa4v r\xe4v', 'räv räv'],
    ['\0\x07\xe2\x80\xae', '␀␇\ufffd'],
    ['x'.repeat(81), `${'x'.repeat(80)}\nx`],
  ])('show serial output %j as %j', (sent, shown) => {
    const byte = [...Buffer.from(sent, 'latin1')];
    expect(textOf(serialAt({ at: byte.map((_, n) => n), byte, lane: byte.map(() => 0) }, Infinity))).toBe(shown);
  });
});
