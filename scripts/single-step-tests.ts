// Runs Daniel Balsom's SingleStepTests/80286, captured from a real chip, on the interpreter.
//   node scripts/run-ts.js scripts/single-step-tests.ts FOLDER [FILE_PREFIX…]
// FOLDER is a clone of https://github.com/SingleStepTests/80286.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { FS, GENERAL_PROTECTION, GS } from '../src/emu/cpu/constants.js';
import { runCapture } from './single-step-tests-cpu.js';
import { readCaptures, type Capture } from './single-step-tests-moo.js';

const SHOWN_PER_FILE = 4;
/** docs/cpu-evidence.md goes through them. They count against the pass rate, but not the exit status. */
const EXPLAINED = new Set('ba5bb16b 7df1d2a9 ab0cea0f 1b586a46 0038b4ba de153d1e dce03c62 38a27640'.split(' '));
const PREFIXES = [0x26, 0x2e, 0x36, 0x3e, 0xf0, 0xf2, 0xf3];
const LOCK = 0xf0;
const LONGEST_ON_286 = 10;
const LOCKABLE = /^([0-2][0189]|3[01]|8[0-3]\.[0-6]|8[67]|F[67]\.[23]|F[EF]\.[01])$/;
const STRING = /^(6[C-F]|A[4-7A-F])$/;

/** `form` is the file's name: the opcode, and any reg field after a dot. */
type Rule = (capture: Capture, form: string) => boolean;

const opcodeIndex = (bytes: Buffer) => bytes.findIndex((byte) => !PREFIXES.includes(byte));

/** Where a 286 and a later CPU differ. A rule sees only the capture, never what the emulator made of it. */
const LEFT_OUT: Record<string, Rule> = {
  'lock where later CPUs refuse it': ({ bytes }, form) => {
    const at = opcodeIndex(bytes);
    return bytes.subarray(0, at).includes(LOCK) && !(LOCKABLE.test(form) && bytes[at + 1] < 0xc0);
  },
  'longer than the 286 allows': ({ bytes }) => bytes.length - 1 > LONGEST_ON_286,
  'a string instruction that faults': ({ exception }, form) => STRING.test(form) && exception !== undefined,
  'pop to memory that faults': ({ exception }, form) => form === '8F' && exception?.vector === GENERAL_PROTECTION,
  'aam 0': ({ exception }, form) => form === 'D4' && exception !== undefined,
  'FS and GS, which the 286 lacks': ({ bytes }, form) =>
    ['8C', '8E'].includes(form) && [FS, GS].includes((bytes[opcodeIndex(bytes) + 1] >> 3) & 7),
  'x87 opcode with no coprocessor': (_capture, form) => form === 'D8',
};

function fail(message: string): never {
  console.error(message);
  process.exit(2);
}

const [root, ...wanted] = process.argv.slice(2);
if (root === undefined) fail('Name a folder that holds a clone of https://github.com/SingleStepTests/80286.');
const folder = [join(root, 'v1_real_mode'), root].find((path) => existsSync(join(path, 'metadata.json')));
if (!folder) fail(`${root} has no v1_real_mode/metadata.json. Name a clone of SingleStepTests/80286.`);
const { opcodes } = JSON.parse(readFileSync(join(folder, 'metadata.json'), 'utf8'));
const revocations = join(folder, '..', 'revocation_list.txt');
const revoked = new Set(existsSync(revocations) ? readFileSync(revocations, 'utf8').split(/\s+/) : []);
LEFT_OUT['revoked by its author'] = ({ hash }) => revoked.has(hash);

const files = readdirSync(folder)
  .filter((file) => /\.MOO(\.gz)?$/.test(file))
  .filter((file) => wanted.length === 0 || wanted.some((prefix) => file.startsWith(prefix.toUpperCase())))
  .sort();
if (files.length === 0) fail(`${folder} has no matching .MOO or .MOO.gz file.`);

function capturesIn(path: string): Capture[] {
  try {
    const data = readFileSync(path);
    return [...readCaptures(path.endsWith('.gz') ? gunzipSync(data) : data)];
  } catch (error) {
    return fail(`Cannot read ${path}: ${(error as Error).message}. Fetch it again.`);
  }
}

const leftOut = new Map(Object.keys(LEFT_OUT).map((reason) => [reason, 0]));
let [total, ran, passed] = [0, 0, 0];
for (const file of files) {
  const form = file.slice(0, file.indexOf('.MOO'));
  const [opcode, reg] = form.split('.');
  const definedFlags = (opcodes[opcode].reg?.[reg] ?? opcodes[opcode])['flags-mask'] ?? 0xffff;
  let failures = 0;
  for (const capture of capturesIn(join(folder, file))) {
    total++;
    const reason = Object.keys(LEFT_OUT).find((name) => LEFT_OUT[name](capture, form));
    if (reason) {
      leftOut.set(reason, leftOut.get(reason)! + 1);
      continue;
    }
    ran++;
    const problems = runCapture(capture, definedFlags);
    if (problems.length > 0 && !EXPLAINED.has(capture.hash.slice(0, 8))) process.exitCode = 1;
    if (problems.length === 0) passed++;
    else if (failures++ < SHOWN_PER_FILE) {
      const exception = capture.exception ? `, exception ${capture.exception.vector}` : '';
      console.log(
        `${form} ${capture.hash.slice(0, 8)} (${capture.name}${exception}): ${problems.slice(0, 4).join('; ')}`,
      );
    }
  }
  if (failures > 0) console.log(`${form}: ${failures} failed`);
}

console.log(`${files.length} files, ${total} cases. Left out:`);
for (const [reason, count] of leftOut) console.log(`${String(count).padStart(8)}  ${reason}`);
console.log(`${passed} of the other ${ran} pass (${Math.floor((1e6 * passed) / ran) / 1e4}%).`);
