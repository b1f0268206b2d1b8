// Reads what `make check` and a test's checker say of a run that fails.
import { readFileSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';

/** The first thing in the output that the checker objects to. */
export interface Complaint {
  /** The line that is wrong or too many, and the one that should be there. A FAIL line has nothing expected. */
  printed?: string;
  expected?: string;
  /** The lines that came before and were right. */
  accepted: string[];
}

const DIFFERENCES = /^Differences in .*\n((?:[-+ ] .*(?:\n|$))+)/gm;

/** Null if the message has no diff. Where several outputs are acceptable, the one that the run followed longest counts. */
export function complaintOf(message: string): Complaint | null {
  const complaints = Array.from(message.matchAll(DIFFERENCES), ([, diff]): Complaint => {
    const lines = diff.replace(/\n$/, '').split('\n');
    const start = Math.max(
      0,
      lines.findIndex((line) => line[0] !== ' '),
    );
    const end = lines.findIndex((line, index) => index > start && line[0] === ' ');
    const changed = lines.slice(start, end < 0 ? undefined : end);
    const first = (mark: string): string | undefined => changed.find((line) => line[0] === mark)?.slice(2);
    return { printed: first('+'), expected: first('-'), accepted: lines.slice(0, start).map((line) => line.slice(2)) };
  });
  return complaints.sort((a, b) => b.accepted.length - a.accepted.length)[0] ?? null;
}

export function isTimeout(message: string): boolean {
  return /TIMEOUT after \d+ seconds/.test(message);
}

/** What `make check` last said of a test, if it failed it. */
export function lastFailureOf(build: string, name: string): string | undefined {
  const result = textOf(join(build, `${name}.result`));
  return result.startsWith('FAIL') ? result : undefined;
}

/** The tests that a `make check` has failed, if it got as far as to list them after `since`, a time in milliseconds. */
export function listedFailures(build: string, since: number): string[] {
  const path = join(build, 'results');
  const isFresh = (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? -1) >= since;
  return isFresh ? Array.from(textOf(path).matchAll(/^FAIL (\S+)$/gm), ([, name]) => name) : [];
}

/** The same for two tests whose checkers say much the same. */
export function symptomOf(name: string, message: string): string {
  const complaint = complaintOf(message);
  const line = complaint ? (complaint.printed ?? 'missing') : (message.split('\n')[1] ?? '');
  return line.replaceAll(basename(name), '').replace(/0x[0-9a-f]+/g, '');
}

function textOf(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
