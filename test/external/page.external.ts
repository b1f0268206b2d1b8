import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { describe, expect, it } from 'vitest';
import { runMonitorCommand } from '../../src/debug/monitor.js';
import { IN_HANDLER } from '../../src/debug/subject.js';
import { builtInKernelDir, packageFile } from '../../src/host/package-files.js';
import { timelineOf } from '../debug/support.js';
import { repris } from '../support/cli.js';
import { recordGuest } from '../support/guest.js';
import { dataInPage, goldenTrace, MARKUP, RACE_KEYS, readersIn } from '../view/support.js';
import {
  areInSight,
  drawn,
  folder,
  goTo,
  momentOf,
  numberIn,
  open,
  pageOf,
  read,
  saved,
  SCREENS,
  type Screen,
  shared,
} from './page-support.js';

const race = shared(() => pageOf(goldenTrace('late-store'), '--source', packageFile('guest')));
const manyFindings = shared(() => pageOf(goldenTrace('lock-reinitialised')));
const writers = shared(() => recordGuest('reference', ['-q', 'run', 'writers 150 80']).trace);
const longOutput = shared(() => pageOf(saved('writers.trace', writers())));
const letters = shared(() => {
  const keys = Buffer.from('åäö\r\n\r').toString('latin1');
  return pageOf(saved('letters.trace', recordGuest('reference', ['-q', 'run', 'line_echo'], keys).trace));
});

const jsonOf = (args: string[], cwd = folder) => JSON.parse(repris([...args, '--json'], { cwd }).stdout);
const eventsInSight = async (page: Page) => numberIn(await read(page, '#log-count'), /([\d,]+) events? in/);

/** From 0 for black to 1 for white, as WCAG defines it. */
function luminance(colour: string) {
  const [red, green, blue] = colour.match(/\d+/g)!.map((value) => ((Number(value) / 255 + 0.055) / 1.055) ** 2.4);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

function contrast(...colours: string[]) {
  const [dark, light] = colours.map(luminance).sort((a, b) => a - b);
  return (light + 0.05) / (dark + 0.05);
}

describe.each(Object.keys(SCREENS) as Screen[])('on a %s', (screen) => {
  it('draws a key when it was taken, before its thread lost the CPU and stored it', async () => {
    const page = await open(race(), screen);
    await page.click('.step:has-text("loses the CPU")');
    const lostAt = await momentOf(page);
    expect(await read(page, '#source [aria-current]')).toContain('putbuf(&key, 1);');
    const [, key] = /"(.)"/.exec(await read(page, '.step:has-text("takes the key")'))!;
    expect(await read(page, '#keys .latest')).toBe(key);
    await page.click(`#keys button:text-is("${key}")`);
    expect(await momentOf(page)).toBeLessThan(lostAt);
    expect(await read(page, '#threads .running')).toContain('input_getc');
  });

  it('plays at Space after a click, with the controls, the timeline and both windows in sight', async () => {
    const page = await open(race(), screen);
    for (const clicked of ['#stories h2 button', '[aria-label="Zoom in"]']) {
      await page.click(clicked);
      await page.keyboard.press('Space');
      expect(await read(page, '#play')).toBe('Pause');
      const start = await momentOf(page);
      await expect.poll(() => momentOf(page), { timeout: 10_000 }).toBeGreaterThan(start);
      expect(await areInSight(page, '#controls, #axis, #rows, #screen, #serial')).toEqual(Array(5).fill(true));
      await page.keyboard.press('Space');
      expect(await read(page, '#play')).toBe('Play');
    }
  });

  it('has each message under its own heading, and both stacks of a race in sight', async () => {
    const { findings } = jsonOf(['check', goldenTrace('lock-reinitialised')]);
    const page = await open(manyFindings(), screen);
    expect(findings.length).toBeGreaterThanOrEqual(4);
    for (const [index, { rule, message, stacks = [] }] of findings.entries()) {
      const article = `#stories article:has(.flag:text-is("${index + 1}"))`;
      await page.click(`${article} h2 button`);
      expect([await read(page, `${article} h2`), await read(page, `${article} .message`)]).toEqual([
        expect.stringContaining(rule),
        message,
      ]);
      for (const { frames } of stacks) expect(await read(page, article)).toContain(frames.join(''));
      if (rule !== 'data-race') continue;
      expect(stacks).toHaveLength(2);
      expect(await areInSight(page, `${article} .stack`)).not.toContain(false);
    }
  });

  it('opens a finding from its flag', async () => {
    const { findings } = jsonOf(['check', goldenTrace('lock-reinitialised')]);
    const page = await open(manyFindings(), screen);
    for (const [index, { at }] of findings.entries()) {
      await page.click('text=Whole run >> nth=0');
      await page.click(`#flags :text-is("${index + 1}")`);
      expect([await read(page, '#stories > [aria-current=true] .flag'), await momentOf(page)]).toEqual([
        `${index + 1}`,
        at,
      ]);
    }
  });

  it('says when the terminal leaves out early output, and then shows all of it, in letters that can be read', async () => {
    const page = await open(longOutput(), screen);
    expect(await read(page, '#serial')).toMatch(/^[\d,]+ earlier bytes not shown/);
    await page.click('#serial button');
    const text = await read(page, '#serial');
    expect([text.slice(0, 16), text.match(/^abcdefg/gim)!.length]).toEqual(['The repris guest', 160]);
    const sizes = await page.$$eval('.terminal', (all) =>
      all.map((each) => parseFloat(getComputedStyle(each).fontSize)),
    );
    expect(Math.min(...sizes)).toBeGreaterThanOrEqual(12);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(SCREENS[screen].viewport.width);
  });

  it("shows what gdb's monitor commands show, at a line's end and as the screen scrolls", async () => {
    const page = await open(longOutput(), screen);
    const { serial, screen: changes } = dataInPage(longOutput());
    const lineEnd = serial.at[serial.byte.indexOf(10, 4000)];
    const scroll = changes.at.find((_, row) => changes.count[row] > 1000 && changes.character[row] < 0 && row > 2500);
    const timeline = timelineOf(writers());
    for (const moment of [scroll + 3000, lineEnd - 1, lineEnd]) {
      await goTo(page, moment);
      Array.from(timeline.seek(moment + IN_HANDLER));
      const rows = (await read(page, '#screen')).trimEnd().split('\n');
      expect(rows.map((row) => row.trimEnd())).toEqual(runMonitorCommand(timeline, 'screen'));
      const lines = Buffer.from(timeline.serial.bytes)
        .toString('latin1')
        .replace(/.{80}(?=.)/g, '$&\n');
      expect(await read(page, '#serial')).toBe(`${lines}\n`);
    }
  });

  it('has one thread running at each instruction of a switch', async () => {
    const page = await open(race(), screen);
    const { lanes } = dataInPage(race());
    for (const at of [lanes[3].running.at[1], Math.min(...lanes.map(({ to }) => to))]) {
      for (const moment of [at - 1, at, at + 5]) {
        await goTo(page, moment);
        const headings = await page.locator('#threads h3').allTextContents();
        expect(headings.filter((text) => /\) running/.test(text))).toHaveLength(1);
      }
    }
  });

  it('shows the letters that were typed, and tells \\r from \\n', async () => {
    const page = await open(letters(), screen);
    expect(await read(page, '#keys tr')).toMatch(/^typedåäö↵↓/);
    expect(await read(page, '#serial')).toContain('åäö');
  });

  it('steps in the port log to keys and interrupts, and keeps the row of a double click', async () => {
    const page = await open(letters(), screen);
    await page.click('#log-tab');
    await goTo(page, dataInPage(letters()).keys.at[0] - 2000);
    const stops: string[] = [];
    for (let n = 0; n < 6; n++) {
      await page.click('[aria-label="Next key or byte"]');
      stops.push(await read(page, '#log .latest'));
    }
    expect(stops.join('\n')).toMatch(/input serial '\\xc3'\n.*irq +4 uart.*\n.*uart\.rbr/);
    await page.keyboard.press('ArrowDown');
    expect(await read(page, '#log .latest')).not.toBe(stops.at(-1));
    await page.locator('#log').scrollIntoViewIfNeeded();
    const { x, y } = (await page.locator('#log').boundingBox())!;
    const rowThere = () => page.evaluate(([x, y]) => document.elementFromPoint(x, y)!.textContent, [x + 50, y + 8]);
    const row = await rowThere();
    await page.mouse.dblclick(x + 50, y + 8, { delay: 60 });
    expect([await read(page, '#log .latest'), await rowThere()]).toEqual([row, row]);
  });

  it('has the whole state of each thread as text, with nothing cut, and the line of the chosen frame', async () => {
    const page = await open(race(), screen);
    await goTo(page, dataInPage(race()).keys.at[0] - 2000);
    const waiter = '#threads article:has-text("waits for the lock")';
    expect(await read(page, waiter)).toMatch(
      /waits for the lock buffer\.lock, which readers \(tid \d\) holds.*in read\(0.*lock_acquire.*user code at/,
    );
    await page.focus(`${waiter} .frame:has-text("read_keyboard")`);
    await page.keyboard.press('Enter');
    expect(await read(page, '#source [aria-current]')).toBe('    char key = next_key();');
    expect(await page.evaluate(() => document.activeElement!.textContent)).toContain('read_keyboard');
    expect(await read(page, '#summary')).toMatch(/holds \d+ source files/);
    expect(await read(page, '.legend')).toContain('held up');
    const cut = (all: Element[]) =>
      all.filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.textContent);
    expect(await page.$$eval('.label, #threads article, #stories article', cut)).toEqual([]);
  });

  it('comes back to the moment, the range and the frame from its address', async () => {
    const page = await open(race(), screen);
    const stateOf = async (shown: Page) => {
      const [moment, place] = [await momentOf(shown), await read(shown, '#source-title')];
      return [
        moment,
        place,
        await shown.locator('#axis canvas').evaluate((axis: HTMLCanvasElement) => axis.toDataURL()),
      ];
    };
    await goTo(page, 700_000);
    await page.click('[aria-label="Zoom in"]');
    await page.click('#threads .frame:has-text("process_wait") >> nth=0');
    await expect.poll(() => page.url()).toMatch(/#at=700000&from=\d+&to=\d+.*frame=/);
    const link = page.url();
    const [moment, place] = await stateOf(page);
    await page.reload();
    await page.waitForSelector('#main');
    expect((await stateOf(page)).slice(0, 2)).toEqual([moment, place]);
    const other = await open(link, screen);
    expect([await stateOf(other), other.url()]).toEqual([await stateOf(page), link]);
  });
});

describe('the page of a two-reader race', () => {
  it('opens at the finding, or where --at says', async () => {
    const page = await open(race());
    const [{ at }] = jsonOf(['check', goldenTrace('late-store')]).findings;
    expect(await momentOf(page)).toBe(at);
    expect(await read(page, '#debug-command')).toBe(`repris debug late-store.trace --at ${at}`);
    const other = await open(pageOf(goldenTrace('late-store'), '--at', '160,123'));
    expect(await momentOf(other)).toBe(160_123);
    expect(await read(other, '#threads .running')).toMatch(/^(?!.*last noted).*\(\S+:\d+\)/);
    expect(await read(other, '#source-note')).toContain('--source DIR');
  });

  it("puts each key in its reader's row, and each echo in its reader's colour in both windows", async () => {
    const page = await open(race());
    await page.click('#windows-tab');
    await page.keyboard.press('End');
    const got = readersIn(await read(page, '#serial'));
    const [typed, ...rows] = await page.locator('#keys tr').allTextContents();
    expect(typed).toBe(`typed${RACE_KEYS}`);
    expect(rows.sort()).toEqual([`readers (tid 4)${got[0]}`, `readers (tid 5)${got[1]}`]);
    for (const window of ['#screen', '#serial']) {
      for (const [n, name] of ['readers (tid 4)', 'readers (tid 5)'].entries()) {
        const own = await page.locator(`${window} [title="${name}"]`).allTextContents();
        expect(own.join('')).toBe(`${got[n]}reader ${n + 1} got ${got[n]}readers: exit(0)`);
      }
    }
  });

  it.each(['light', 'dark'] as const)(
    'tells the readers apart by lightness alone, and is legible, when %s',
    async (colorScheme) => {
      const page = await open(race());
      await page.emulateMedia({ colorScheme });
      await drawn(page);
      const coloursOf = (selector: string) =>
        page.$$eval(selector, (all) =>
          all.map((each) => [getComputedStyle(each).backgroundColor, getComputedStyle(each).color]),
        );
      const [[first], [second]] = await coloursOf('#keys .name');
      expect(contrast(first, second)).toBeGreaterThan(3);
      const [[paper]] = await coloursOf('section');
      expect(luminance(paper) > 0.5).toBe(colorScheme === 'light');
      for (const pair of await coloursOf('section, .name:not(.look-0), .flag'))
        expect(contrast(...pair)).toBeGreaterThan(4.5);
    },
  );

  it("draws a reader's turn on the CPU in its lane and colour, and explains what is pointed at", async () => {
    const page = await open(race());
    const label = page.locator('#labels .label', { hasText: 'readers (tid 5)' });
    const [row, canvas] = [(await label.boundingBox())!, (await page.locator('#rows canvas').boundingBox())!];
    const colour = await label.locator('.name').evaluate((name) => {
      return getComputedStyle(name).getPropertyValue(name.classList[0].replace('look', '--bar'));
    });
    // The first long run of that colour, in reading order.
    const bar = await page.locator('#rows canvas').evaluate((element: HTMLCanvasElement, wanted) => {
      const { data } = element.getContext('2d')!.getImageData(0, 0, element.width, element.height);
      const pixels = new DataView(data.buffer);
      for (let n = 0, run = 0; n < data.length / 4; n++) {
        run = pixels.getUint32(4 * n) >>> 8 === parseInt(wanted.slice(1), 16) ? run + 1 : 0;
        if (run === 16) return { x: (n % element.width) - 8, y: Math.floor(n / element.width) + 1 };
      }
      return null;
    }, colour);
    const [x, y] = [canvas.x + bar!.x, canvas.y + bar!.y];
    expect(y > row.y && y < row.y + row.height).toBe(true);
    await page.mouse.click(x, y);
    expect(await read(page, '#tip')).toMatch(/^running\ninstructions/);
    expect(await label.textContent()).toBe('readers (tid 5)running');
  });

  it('zooms and pans by keys and by the pointer, and the port log follows', async () => {
    const page = await open(race());
    await page.click('#log-tab');
    const atFinding = await eventsInSight(page);
    await page.keyboard.press('0');
    const all = await eventsInSight(page);
    expect(all).toBeGreaterThan(atFinding);
    await page.keyboard.press('+');
    const half = await eventsInSight(page);
    expect(half).toBeLessThan(all);
    const { x, y } = (await page.locator('#rows canvas').boundingBox())!;
    await page.mouse.move(x + 100, y + 10);
    await page.mouse.down();
    await page.mouse.move(x + 500, y + 10);
    await page.mouse.up();
    const panned = await eventsInSight(page);
    expect(panned).not.toBe(half);
    await page.keyboard.down('Control');
    await page.mouse.wheel(0, -400);
    await expect.poll(() => eventsInSight(page), { timeout: 10_000 }).toBeLessThan(panned);
    await page.selectOption('#device', { label: 'pic1' });
    const lines = await page.locator('#log div').allTextContents();
    expect(new Set(lines.map((line) => line.includes('pic1.')))).toEqual(new Set([true]));
  });

  it('zooms to a pinch', async () => {
    const page = await open(race(), 'phone');
    await page.click('#log-tab');
    const before = await eventsInSight(page);
    await page.locator('#rows').evaluate((rows) => rows.scrollIntoView({ block: 'center' }));
    const { x, y, width } = (await page.locator('#rows canvas').boundingBox())!;
    const touch = await page.context().newCDPSession(page);
    const fingers = (reach: number) => [-1, 1].map((side, id) => ({ id, x: x + width / 2 + side * reach, y: y + 60 }));
    await touch.send('Input.dispatchTouchEvent', { type: 'touchStart', touchPoints: fingers(15) });
    for (const reach of [40, 70, 100])
      await touch.send('Input.dispatchTouchEvent', { type: 'touchMove', touchPoints: fingers(reach) });
    await touch.send('Input.dispatchTouchEvent', { type: 'touchEnd', touchPoints: [] });
    expect(await eventsInSight(page)).toBeLessThan(before / 3);
    expect(await page.evaluate(() => visualViewport!.scale)).toBe(1);
  });

  it('steps by output, and plays to the end', async () => {
    const page = await open(race());
    await page.click('#windows-tab');
    await page.keyboard.press('Home');
    expect((await read(page, '#screen')).trim()).toBe('');
    for (let n = 0; n < 7; n++) await page.keyboard.press('.');
    expect((await read(page, '#serial')).trim()).toMatch(/^Th/);
    await goTo(page, dataInPage(race()).duration - 200_000);
    await page.keyboard.press('0');
    await page.keyboard.press('Shift+ArrowRight');
    await page.click('#play');
    await expect.poll(() => read(page, '#screen'), { timeout: 30_000 }).toContain('Powering off');
    await expect.poll(() => read(page, '#play'), { timeout: 10_000 }).toBe('Play');
  });

  it('says so when its file is cut, wherever that is', async () => {
    const whole = readFileSync(race());
    for (const mark of ['<style>', '<main', '<script id="data"', 'stepsToTimes']) {
      const page = await open(saved('cut.html', whole.subarray(0, whole.indexOf(mark) + 100)), 'laptop', true);
      expect(await read(page, '#summary')).toMatch(/^This file is cut short/);
    }
  });
});

describe('the page of other runs', () => {
  it('shows markup as text in both windows, the keys, a finding and the title', async () => {
    const { trace } = recordGuest('read-data', ['-q', 'run', 'readers 40'], `x\b${MARKUP}`.padEnd(80, '.'));
    const page = await open(pageOf(saved('<b>x.trace', trace)));
    await page.click('#windows-tab');
    await page.keyboard.press('End');
    for (const selector of ['#screen', '#serial', '#keys tr', '#stories']) {
      expect(await read(page, selector)).toContain('</script><script>');
    }
    expect(await page.title()).toContain('<b>x.trace');
    expect(await page.evaluate(() => ['hacked' in window, document.scripts.length, document.images.length])).toEqual([
      false,
      3,
      0,
    ]);
  });

  it.each(['panic', 'deadlock', 'hang'])(
    "opens on why's cause of a %s, with each of its steps to click",
    async (variant) => {
      const [{ cause, details, steps }] = jsonOf(['why', goldenTrace(variant)]).failures;
      const page = await open(pageOf(goldenTrace(variant)));
      expect(await read(page, '#stories > [aria-current=true] .message')).toBe([cause, ...details].join('\n'));
      const moments: number[] = [];
      for (let n = 0; n < (await page.locator('.step').count()); n++) {
        await page.click(`.step >> nth=${n}`);
        moments.push(await momentOf(page));
      }
      // A wait stands at its switch, which is a few calls after the place where it is found.
      for (const { at } of steps) expect(Math.min(...moments.map((moment) => Math.abs(moment - at)))).toBeLessThan(500);
      expect(steps.length).toBeGreaterThan(0);
    },
  );

  it.each([['probe', 'read-interleaved']])(
    'opens on each finding of %s in a kernel with %s',
    async (command, image, ...flags) => {
      const { findings } = jsonOf([command, builtInKernelDir(image), '-o', join(folder, command), ...flags]);
      expect(findings.length).toBeGreaterThan(0);
      for (const { trace, rule, message, at } of findings) {
        const page = await open(pageOf(trace));
        expect(await read(page, '#stories > [aria-current=true]')).toContain(message);
        expect([await read(page, '#stories > [aria-current=true] h2'), await momentOf(page)]).toEqual([
          expect.stringContaining(rule),
          at,
        ]);
      }
    },
  );
});
