import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { type JunitSuite, junitXml } from '../report/junit.js';
import { explainFileErrors } from '../host/file-errors.js';
import { writeWholeFile } from '../host/output-file.js';

export function saveJunit(path: string, suites: JunitSuite[]): void {
  explainFileErrors(`write the report ${path}`, () => mkdirSync(dirname(path), { recursive: true }));
  writeWholeFile(path, 'the report', junitXml(suites));
}
