// The Grading file, which gives each Rubric file a percentage, and the Rubric files, which give each test points.
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { InputError } from '../../base/errors.js';
import { explainFileErrors } from '../../host/file-errors.js';
import type { Suite } from './makefile.js';

export interface RubricSection {
  /** From the source folder. */
  file: string;
  /** What each test is worth, in percent of the grade. It may name tests that the Makefile does not run. */
  shares: [test: string, percent: number][];
}

/** Empty if the Makefile names no Grading file. */
export function readRubric({ source, gradingFile }: Suite): RubricSection[] {
  if (gradingFile === null) return [];
  const sections = rowsOf(gradingFile, /^\s*(#|$)/, /^\s*(\d+(?:\.\d+)?)%\s+([^#\s]+)/, '"35%", a tab and a file');
  return sections.map(([percent, file]) => {
    const tests = rowsOf(join(source, file), /^(-|\s*$)/, /^(\d+)\s+(\S+)/, 'points, a tab and a test', 1);
    const possible = tests.reduce((sum, [points]) => sum + points, 0) || 1;
    const folder = posix.dirname(file);
    return { file, shares: tests.map(([points, name]) => [`${folder}/${name}`, (points / possible) * percent]) };
  });
}

function rowsOf(path: string, comment: RegExp, row: RegExp, expected: string, titleLines = 0): [number, string][] {
  const lines = explainFileErrors(`read ${path}`, () => readFileSync(path, 'utf8')).split(/\r?\n/);
  return lines.flatMap((line, index): [number, string][] => {
    if (index < titleLines || comment.test(line)) return [];
    const found = row.exec(line);
    if (!found) throw new InputError(`${path}:${index + 1} should have ${expected}.`);
    return [[Number(found[1]), found[2]]];
  });
}
