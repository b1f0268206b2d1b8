// node scripts/run-ts.js bench/view.ts: how soon Chromium shows the page of a trace of over a million events.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { median } from './measure.js';

const CHROMIUM = process.env.CHROMIUM ?? '/usr/bin/chromium';
/** Two processes write 96,000 bytes, so the lanes and both windows are as busy as the port log. */
const KERNEL_ARGS = ['-q', 'run', 'writers 16000 3'];
const LEAST_EVENTS = 1_000_000;
const LIMIT_SECONDS = 2;
const ROUNDS = 5;

if (!existsSync(CHROMIUM)) {
  console.error('Chromium is missing. On Debian: apt-get install chromium. Name another in CHROMIUM.');
  process.exit(2);
}
const cwd = mkdtempSync(join(tmpdir(), 'repris-bench-'));
process.on('exit', () => rmSync(cwd, { recursive: true }));
const repris = (...args: string[]): unknown =>
  execFileSync(process.execPath, [resolve('dist/repris.cjs'), ...args], { cwd, stdio: 'pipe' });
const secondsSince = (start: number): number => (performance.now() - start) / 1000;

repris('record', '-o', 'run.trace', '--', ...KERNEL_ARGS);
const viewStart = performance.now();
repris('view', 'run.trace');
const path = join(cwd, 'run.html');
console.log(`repris view: ${secondsSince(viewStart).toFixed(1)} s, ${(statSync(path).size / 1e6).toFixed(1)} MB`);

const browser = await chromium.launch({ executablePath: CHROMIUM });
const [opening, openingCpu, zooming]: number[][] = [[], [], []];
let events = 0;
for (let round = 0; round < ROUNDS; round++) {
  const page = await browser.newPage({ offline: true });
  // The frame after next begins when the next has been painted.
  const painted = (): Promise<unknown> =>
    page.evaluate(() => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))));
  const devTools = await page.context().newCDPSession(page);
  await devTools.send('Performance.enable');
  const start = performance.now();
  await page.goto(pathToFileURL(path).href);
  await page.waitForSelector('#serial div');
  await painted();
  opening.push(secondsSince(start));
  const { metrics } = await devTools.send('Performance.getMetrics');
  openingCpu.push(metrics.find(({ name }) => name === 'ProcessTime')?.value ?? NaN);
  await page.click('#log-tab');
  await page.keyboard.press('0');
  await painted();
  events = Number(/([\d,]+) events/.exec((await page.textContent('#log-count')) ?? '')?.[1].replaceAll(',', ''));

  const zoomStart = performance.now();
  await page.keyboard.press('+');
  await painted();
  zooming.push(secondsSince(zoomStart));
  await page.close();
}
console.log(`Chromium ${browser.version()}, ${events.toLocaleString('en')} events, median of ${ROUNDS} rounds`);
console.log(
  `Open: ${median(opening).toFixed(2)} s (limit ${LIMIT_SECONDS}), ${median(openingCpu).toFixed(2)} s of CPU`,
);
console.log(`Zoom: ${median(zooming).toFixed(2)} s`);
await browser.close();
if (!(events >= LEAST_EVENTS && median(opening) < LIMIT_SECONDS)) process.exitCode = 1;
