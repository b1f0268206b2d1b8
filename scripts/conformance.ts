// Runs the CPU conformance image on QEMU and on repris, and compares every case field by field.
//   node scripts/run-ts.js scripts/conformance.ts [--seed N | --update]
// --seed draws other random operands. --update rewrites the results that `npm test` uses.
import { writeFileSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { Assembler } from '../test/conformance/assembler.js';
import type { Case } from '../test/conformance/case.js';
import { Image } from '../test/conformance/image.js';
import { differences } from '../test/conformance/outcome.js';
import { ENGINES, RECORDED, againstManual, allGroups, digestsByGroup, runOnRepris } from '../test/conformance/suite.js';
import { qemuVersion, runOnQemu } from './conformance-qemu.js';

const { values: options } = parseArgs({ options: { seed: { type: 'string' }, update: { type: 'boolean' } } });
if (options.seed !== undefined && (options.update || !/^\d+$/.test(options.seed))) {
  console.error('--seed takes a whole number, and cannot be used with --update.');
  process.exit(2);
}

const assembler = new Assembler(true);
const groups = allGroups(Number(options.seed ?? 0));
const image = new Image(groups, assembler);
const qemu = qemuVersion();
const reference = runOnQemu(image);
if (options.update) {
  assembler.save();
  writeFileSync(RECORDED, `${JSON.stringify({ qemu, digests: digestsByGroup(groups, reference) }, null, 2)}\n`);
}

function judge(who: string, problemsOf: (test: Case, index: number) => string[]): void {
  let failures = 0;
  image.cases.forEach((test, index) => {
    const problems = problemsOf(test, index);
    if (problems.length === 0) return;
    failures++;
    process.exitCode = 1;
    console.log([`${who}: ${test.name}`, ...problems].join('\n  '));
  });
  console.log(`${who}: ${image.cases.length - failures} of ${image.cases.length} cases pass.`);
}

// This checks the cases themselves: an expectation that QEMU does not meet needs a reason.
judge(`QEMU ${qemu}`, (test, index) => (test.qemuDiffers ? [] : againstManual(test, reference[index])));
for (const [engine, machineOptions] of Object.entries(ENGINES)) {
  const outcomes = runOnRepris(image, machineOptions);
  judge(engine, (test, index) =>
    test.qemuDiffers ? againstManual(test, outcomes[index]) : differences(reference[index], outcomes[index]),
  );
}

const reasons = new Map<string, { cases: number; differing: number }>();
image.cases.forEach((test, index) => {
  if (!test.qemuDiffers) return;
  const { cases, differing } = reasons.get(test.qemuDiffers) ?? { cases: 0, differing: 0 };
  const differs = againstManual(test, reference[index]).length > 0;
  reasons.set(test.qemuDiffers, { cases: cases + 1, differing: differing + Number(differs) });
});
console.log('Judged by the manual alone, because QEMU');
for (const [reason, { cases, differing }] of reasons) console.log(`  ${reason} (seen in ${differing} of ${cases})`);
