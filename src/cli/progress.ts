import { isatty } from 'node:tty';
import { printError } from './output.js';

const STDERR = 2;
const CLEAR_LINE = '\r\x1b[K';

/** Replaces the last line of a terminal. It shows nothing in a log, and '' clears it. */
export function showProgress(text: string): void {
  if (isatty(STDERR)) printError(CLEAR_LINE + text);
}
