// Pages of `repris view` in a real browser. CHROMIUM names it, if it is not Debian's.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, type BrowserContext, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { repris } from '../support/cli.js';

export const SCREENS = {
  laptop: { viewport: { width: 1366, height: 768 } },
  phone: { viewport: { width: 390, height: 844 }, hasTouch: true, isMobile: true },
};
export type Screen = keyof typeof SCREENS;

export const folder = mkdtempSync(join(tmpdir(), 'repris-test-'));
const contexts = new Map<Screen, BrowserContext>();
let browser: Browser;
let pageCount = 0;

beforeAll(async () => {
  browser = await chromium.launch({ executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium' });
}, 120_000);

afterAll(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

export function pageOf(trace: string, ...flags: string[]) {
  const path = join(folder, `${pageCount++}.html`);
  const { status, stderr } = repris(['view', trace, '-o', path, ...flags], { cwd: folder });
  expect(status, stderr).toBe(0);
  return path;
}

export function saved(name: string, bytes: Uint8Array) {
  writeFileSync(join(folder, name), bytes);
  return join(folder, name);
}

/** Makes it when it is first asked for. */
export function shared<Value>(make: () => Value) {
  let value: Value;
  return () => (value ??= make());
}

/** Offline. The test fails if the page reports an error or asks for anything. */
export async function open(path: string, screen: Screen = 'laptop', isDamaged = false) {
  if (!contexts.has(screen)) contexts.set(screen, await browser.newContext({ offline: true, ...SCREENS[screen] }));
  const page = await contexts.get(screen)!.newPage();
  const url = path.startsWith('file:') ? path : pathToFileURL(path).href;
  const trouble: string[] = [];
  page.on('pageerror', (error) => trouble.push(String(error)));
  page.on('console', (message) => isDamaged || trouble.push(message.text()));
  page.on('request', (request) => request.url().startsWith(url.split('#')[0]) || trouble.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(trouble).toEqual([]);
  });
  await page.goto(url);
  await page.waitForSelector(isDamaged ? '#summary' : '#main');
  return page;
}

export const drawn = (page: Page) => page.evaluate(() => new Promise(requestAnimationFrame));

export async function read(page: Page, selector: string) {
  await drawn(page);
  return (await page.textContent(selector))!;
}

export const numberIn = (text: string, pattern: RegExp) => Number(pattern.exec(text)![1].replaceAll(',', ''));

export async function momentOf(page: Page) {
  await drawn(page);
  return numberIn(await page.inputValue('#moment'), /(.+)/);
}

export async function goTo(page: Page, moment: number) {
  await page.fill('#moment', String(moment));
  await page.keyboard.press('Enter');
  expect(await momentOf(page)).toBe(moment);
}

/** Whether all of each element is on the screen, and no panel cuts any of it off. */
export function areInSight(page: Page, selector: string) {
  return page.$$eval(selector, (elements) =>
    Promise.all(
      elements.map(
        (element) =>
          new Promise((done) =>
            new IntersectionObserver(([seen]) => done(seen.intersectionRatio > 0.99)).observe(element),
          ),
      ),
    ),
  );
}
