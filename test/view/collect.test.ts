import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { runMonitorCommand } from '../../src/debug/monitor.js';
import { IN_HANDLER } from '../../src/debug/subject.js';
import { latin1 } from '../../src/base/text.js';
import { symbolsOf } from '../../src/replay/trace-symbols.js';
import { Trace } from '../../src/trace/reader.js';
import { collectPageData } from '../../src/view/collect.js';
import { ScreenHistory, serialAt } from '../../src/view/page/terminals.js';
import { lettered } from '../../src/view/page/letters.js';
import { stateAt } from '../../src/view/page/thread-state.js';
import { timelineOf } from '../debug/support.js';
import { recordGuest } from '../support/guest.js';
import { goldenTrace } from './support.js';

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

const framesOf = (data, stack) => data.stacks[stack].map((frame) => data.frames[frame].text);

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

  it('have one thread running at each instruction of a switch, and at the end', () => {
    const switches = data.lanes.flatMap(({ running }) => running.at.flatMap((at) => [at - 1, at, at + 1]));
    for (const moment of [...switches.filter((at) => at >= 0), data.duration]) {
      expect(data.lanes.filter((each) => stateAt(data, each, moment)?.kind === 'running')).toHaveLength(1);
    }
  });

  it('have the very line that a debugger has, at and round the moment that was asked for', () => {
    const at = data.keys.takenAt[1] + 300;
    const asked = collect(echo.trace, { at });
    const timeline = timelineOf(echo.trace);
    const lines = new Set();
    for (let moment = at - 300; moment < at + 100; moment += 7) {
      Array.from(timeline.seek(moment));
      const [{ stack, stackAt }] = asked.lanes
        .flatMap((each) => stateAt(asked, each, moment) ?? [])
        .filter(({ kind }) => kind === 'running');
      const { eip } = timeline.machine.inspector;
      if (timeline.symbols!.describeCode(eip).startsWith('switch_')) continue;
      expect([framesOf(asked, stack)[0].replace('user code at ', ''), stackAt]).toEqual([
        timeline.symbols!.describeCode(eip),
        null,
      ]);
      lines.add(stack);
    }
    expect(lines.size).toBeGreaterThan(5);
  });

  it('show system calls with their buffers and results', () => {
    const calls = textsOf(lane.calls);
    expect(calls.slice(0, 3)).toEqual(['read(0, "h", 1) = 1', 'read(0, "i", 1) = 1', 'read(0, "\\n", 1) = 1']);
    expect(calls.at(-1)).toBe('exit(0)');
  });

  it('say what a thread is blocked on and where, and which locks it holds', () => {
    const wait = stateAt(data, lane, data.keys.at[0] - 1000)!;
    expect(wait).toMatchObject({ kind: 'blocked', text: 'waits for a key', call: 'read(0, "h", 1) = 1' });
    expect(framesOf(data, wait.stack).join()).toMatch(/^thread_block.*,read_keyboard \(.*,user code at/);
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
    expect(textOf(new ScreenHistory(rest).at(from))).toMatch(/Executing 'line_echo':\nh$/);
  });
});

describe('the two windows', () => {
  // Enough to scroll the screen, and to need a second keyframe.
  const writers = recordGuest('reference', ['-q', 'run', 'writers 1500 3']);
  const data = collect(writers.trace);
  const history = new ScreenHistory(data);

  it("show what gdb's monitor commands show, at a byte, at a line's end and in the middle of a scroll", () => {
    const { screen, serial } = data;
    const timeline = timelineOf(writers.trace);
    const scrolls = screen.at.flatMap((at, row) => (screen.count[row] > 1000 ? at + 300 * screen.period[row] : []));
    const some = (times: number[]) => fc.sample(fc.constantFrom(...times), 8).flatMap((at) => [at - 1, at]);
    const lineEnds = serial.at.filter((_, row) => serial.byte[row] === 10);
    for (const moment of [scrolls, screen.at, serial.at, lineEnds].flatMap(some).sort((a, b) => a - b)) {
      Array.from(timeline.seek(moment + IN_HANDLER));
      expect(textOf(history.at(moment))).toBe(runMonitorCommand(timeline, 'screen').join('\n'));
      const [shown, sent] = [textOf(serialAt(serial, moment)), runMonitorCommand(timeline, 'serial').join('')];
      expect(shown.replaceAll(/\s/g, '').slice(-100)).toBe(sent.replaceAll(/\s/g, '').slice(-100));
    }
    expect(screen.at.length).toBeGreaterThan(8192);
    // A scroll is a few rows, not one for each cell.
    expect(screen.at.length).toBeLessThan(1.2 * writers.output.length);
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

it('gives each character of the keys a mark of its own, unless two threads share its bytes', () => {
  const glyphs = (text: string, laneOf = (_: number) => 1) => {
    const byte = [...Buffer.from(text)];
    return lettered({ at: [...byte.keys()], byte, lane: byte.map((_, n) => laneOf(n)) }).glyph.join('');
  };
  expect(glyphs('åäö€\r\n')).toBe('åäö€↵↓');
  expect(glyphs('å', (n) => n)).toBe('Ã¥');
});

describe('the story', () => {
  const open = (name: string) => collect(readFileSync(goldenTrace(name)), { races: true });
  const told = (data, story = data.stories[data.mainStory]) =>
    story.steps.map(({ lane, text, stack }) => {
      const own = data.stacks[stack].map((frame) => data.frames[frame]).find(({ isOwn }) => isOwn);
      return `${data.lanes[lane].name}: ${text}: ${own.text.split(' ')[0]}`;
    });

  it('of a race has each key where it was taken, before its echo and its store', () => {
    const data = open('late-store');
    const { keys, screen } = data;
    expect(keys.takenAt).toEqual(keys.takenAt.toSorted((a, b) => a - b));
    keys.byte.forEach((byte, key) => {
      const echoAt = screen.at.find((at, row) => screen.lane[row] === keys.lane[key] && screen.character[row] === byte);
      expect(keys.takenAt[key]).toBeLessThan(echoAt!);
    });
    const steps = told(data).filter((step) => /takes the key|loses/.test(step));
    expect(steps.join('\n')).toMatch(/^(.*): It takes the key.*\n\1: It loses the CPU: \w+\n(?!\1).*It takes the key/);
  });

  it('of a use after free has the allocation, the free and the access', () => {
    const data = open('use-after-free');
    const story = data.stories.find(({ title }) => title === 'use-after-free');
    expect(told(data, story).filter((step) => !step.includes('loses'))).toEqual([
      expect.stringMatching(/allocated it in/),
      expect.stringMatching(/freed it in: process_wait$/),
      expect.stringMatching(/The access: process_wait$/),
    ]);
  });

  it("of a deadlock is why's, has who took each lock and who waits, and leaves out the idle end", () => {
    const data = open('deadlock');
    const [story] = data.stories;
    expect([data.mainStory, story.number, story.message]).toEqual([
      0,
      0,
      expect.stringMatching(/^deadlock: 2 threads/),
    ]);
    expect(
      told(data)
        .map((step) => step.replace(/^.*?: It |, which.*holds/g, ''))
        .sort(),
    ).toEqual([
      expect.stringMatching(/^loses the CPU: sys_ex/),
      'takes file_lock: sys_exec',
      'takes process_lock: sys_exit',
      'waits for the lock file_lock: sys_exit',
      'waits for the lock process_lock: sys_exec',
    ]);
    expect(story.to).toBeLessThan(data.duration / 2);
  });
});
