// Compares the emulated x87 with this host's real one (x86-64 Linux, gcc).
//   node scripts/run-ts.js scripts/conformance-x87.ts [--cases N] [--update]
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import {
  GROUPS,
  RECORD_BYTES,
  areClose,
  describeRecord,
  digest,
  emulate,
  makeCases,
  outcome,
  recordedCount,
  withoutPointers,
} from '../test/x87/cases.js';

const SHOWN_PER_GROUP = 2;

const { values: options } = parseArgs({
  options: { cases: { type: 'string', default: '5000' }, update: { type: 'boolean' } },
});
const folder = mkdtempSync(join(tmpdir(), 'repris-x87-'));
process.on('exit', () => rmSync(folder, { recursive: true }));
const program = join(folder, 'hardware');
execFileSync('gcc', ['-O1', '-mno-red-zone', '-o', program, 'test/x87/hardware.c'], { stdio: 'inherit' });

function onHardware(cases: Buffer[]): Buffer[] {
  const output = execFileSync(program, { input: Buffer.concat(cases), maxBuffer: Infinity });
  return cases.map((_, i) => withoutPointers(output.subarray(i * RECORD_BYTES, (i + 1) * RECORD_BYTES)));
}

const results: Record<string, string> = {};
let total = 0;
let failures = 0;
for (const group of GROUPS) {
  const cases = makeCases(group, Math.max(Number(options.cases), recordedCount(group)));
  const expected = onHardware(cases);
  let failed = 0;
  cases.forEach((input, i) => {
    const actual = withoutPointers(emulate(input));
    if (group.approximate ? areClose(outcome(actual), outcome(expected[i])) : actual.equals(expected[i])) return;
    if (failed++ >= SHOWN_PER_GROUP) return;
    console.log(`${group.name}, case ${i}\n  before   ${describeRecord(input)}`);
    console.log(`  hardware ${describeRecord(expected[i])}\n  repris   ${describeRecord(actual)}`);
  });
  if (failed) console.log(`${group.name}: ${failed} of ${cases.length} differ`);
  total += cases.length;
  failures += failed;
  const recorded = expected.slice(0, recordedCount(group));
  results[group.name] = group.approximate ? Buffer.concat(recorded.map(outcome)).toString('base64') : digest(recorded);
}

const processor = cpus()[0].model;
console.log(`${total - failures} of ${total} cases agree with ${processor}.`);
if (options.update) writeFileSync('test/x87/hardware.json', `${JSON.stringify({ processor, results }, null, 2)}\n`);
process.exitCode = failures ? 1 : 0;
