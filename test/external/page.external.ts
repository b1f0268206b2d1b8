// The page of `repris view`, in a real browser. CHROMIUM names it, if it is not Debian's.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { repris } from '../support/cli.js';
import { recordGuest } from '../support/guest.js';
import { MARKUP, RACE_KEYS, readersIn, recordRace } from '../view/support.js';

const folder = mkdtempSync(join(tmpdir(), 'repris-test-'));
let browser: Browser;
let race: string;

beforeAll(async () => {
  race = pageOf(recordRace(folder));
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
}, 120_000);

afterAll(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

function pageOf(trace: string) {
  expect(repris(['view', trace]).status).toBe(0);
  return trace.replace(/trace$/, 'html');
}

function pageOfGuest(name: string, image: string, program: string, keys: string) {
  const path = join(folder, `${name}.trace`);
  writeFileSync(path, recordGuest(image, ['-q', 'run', program], keys).trace);
  return pageOf(path);
}

/** Offline. The test fails if the page reports an error or asks for anything. */
async function open(path: string, options = {}) {
  const page = await browser.newPage({ offline: true, viewport: { width: 1280, height: 1400 }, ...options });
  const url = pathToFileURL(path).href;
  const trouble: string[] = [];
  page.on('pageerror', (error) => trouble.push(String(error)));
  page.on('console', (message) => trouble.push(message.text()));
  page.on('request', (request) => request.url() === url || trouble.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(trouble).toEqual([]);
  });
  await page.goto(url);
  await page.waitForSelector('#main');
  return page;
}

const drawn = (page: Page) => page.evaluate(() => new Promise(requestAnimationFrame));

async function read(page: Page, selector: string) {
  await drawn(page);
  return (await page.textContent(selector))!;
}

const numberIn = (text: string, pattern: RegExp) => Number(pattern.exec(text)![1].replaceAll(',', ''));
const momentOf = async (page: Page) => numberIn(await read(page, '#moment'), /instruction ([\d,]+)/);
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

describe('the page of a two-reader race', () => {
  it('opens at the finding, and goes back to it from the list', async () => {
    const page = await open(race);
    const at = numberIn(repris(['check', race.replace(/html$/, 'trace')]).stdout, /at instruction ([\d,]+)/);
    expect(await momentOf(page)).toBe(at);
    await page.keyboard.press('Home');
    expect(await momentOf(page)).toBe(0);
    await page.click('#finding-list button');
    expect(await momentOf(page)).toBe(at);
    expect(await read(page, '#debug-command')).toBe(`repris debug race.trace --at ${at}`);
  });

  it("puts each key in its reader's row, and each echo in its reader's colour in both windows", async () => {
    const page = await open(race);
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

  it.each(['light', 'dark'])(
    'tells the readers apart by lightness alone, and is legible, when %s',
    async (colorScheme) => {
      const page = await open(race, { colorScheme });
      const coloursOf = (selector: string) =>
        page.$$eval(selector, (all) =>
          all.map((each) => [getComputedStyle(each).backgroundColor, getComputedStyle(each).color]),
        );
      const [[first], [second]] = await coloursOf('#keys .name');
      expect(contrast(first, second)).toBeGreaterThan(3);
      const [[paper]] = await coloursOf('section');
      expect(luminance(paper) > 0.5).toBe(colorScheme === 'light');
      for (const pair of await coloursOf('section, .name:not(.look-0), .number'))
        expect(contrast(...pair)).toBeGreaterThan(4.5);
    },
  );

  it("draws a reader's turn on the CPU in its lane and colour, and explains what is pointed at", async () => {
    const page = await open(race);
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
    const page = await open(race);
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

  it('steps by output and plays', async () => {
    const page = await open(race);
    await page.keyboard.press('Home');
    expect((await read(page, '#screen')).trim()).toBe('');
    for (let n = 0; n < 7; n++) await page.keyboard.press('.');
    expect((await read(page, '#serial')).trim()).toMatch(/^Th/);
    await page.keyboard.press('0');
    await page.click('#play');
    await expect.poll(() => read(page, '#screen'), { timeout: 30_000 }).toContain('Powering off');
    await expect.poll(() => read(page, '#play'), { timeout: 10_000 }).toBe('Play');
  });
});

describe('the page of other runs', () => {
  it('shows markup as text in both windows, the keys, a finding and the title', async () => {
    const page = await open(pageOfGuest('<b>x', 'read-data', 'readers 40', `x\b${MARKUP}`.padEnd(80, '.')));
    await page.keyboard.press('End');
    for (const selector of ['#screen', '#serial', '#keys tr', '#findings']) {
      expect(await read(page, selector)).toContain('</script><script>');
    }
    expect(await page.title()).toContain('<b>x.trace');
    expect(await page.evaluate(() => ['hacked' in window, document.scripts.length, document.images.length])).toEqual([
      false,
      2,
      0,
    ]);
  });

  it('shows the stacks of a finding', async () => {
    const page = await open(pageOfGuest('panic', 'panic', 'line_echo', 'a\r\r'));
    expect(await page.locator('#finding pre').first().innerText()).toMatch(/lock_release \(kernel\/synch\.c:\d+\)/);
  });
});
