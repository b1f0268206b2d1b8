import { isatty } from 'node:tty';
import { printError } from './output.js';

const STDERR = 2;
const CLEAR_LINE = '\r\x1b[K';
const BAR_WIDTH = 40;

export function progressBar(done: number, all: number): string {
  const share = all > 0 ? done / all : 1;
  return `[${'#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '.')}] ${Math.floor(share * 100)}%`;
}

/** Replaces the last line of a terminal. It shows nothing in a log, and '' clears it. */
export function showProgress(text: string): void {
  if (isatty(STDERR)) printError(CLEAR_LINE + text);
}
