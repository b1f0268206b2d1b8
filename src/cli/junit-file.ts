import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { type JunitSuite, junitXml } from '../report/junit.js';
import { explainFileErrors } from '../host/file-errors.js';

export function saveJunit(path: string, suites: JunitSuite[]): void {
  explainFileErrors(`write the report ${path}`, () => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, junitXml(suites));
  });
}
