import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { type JunitSuite, junitXml } from '../check/junit.js';
import { explainFileErrors } from '../trace/file-errors.js';

export function saveJunit(path: string, suites: JunitSuite[]): void {
  explainFileErrors(`write the report ${path}`, () => {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, junitXml(suites));
  });
}
