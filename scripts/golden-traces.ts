// Records guest/scenarios.json as golden traces: npm run traces [-- FOLDER]
// Fails unless each faulty kernel is caught under its own rule, and the others break none.
// A released trace is never written: its scenario is run and judged on today's guest, and the file stays.
import { existsSync, mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, join } from 'node:path';
import { rulesOf } from '../src/grade/golden/judge.js';
import { withExpectations } from '../src/grade/golden/rewrite.js';
import { builtInKernel, check, explore, readTrace, record, type Trace } from '../src/index.js';
import { wholeTrace } from '../src/library/trace.js';
import { releasedTraces } from './released-traces.js';

interface Scenario {
  image: string;
  rule: string | null;
  args: string[];
  keys: string;
  needsUnluckySchedule: boolean;
  alsoBreaks?: string[];
}

const MOST_SEEDS = 10;

async function traceOf({ image, rule, args, keys, needsUnluckySchedule }: Scenario): Promise<Trace> {
  const launch = { buildDir: builtInKernel(image), args, keys };
  if (!needsUnluckySchedule) return record(launch);
  for (let seed = 1; seed <= MOST_SEEDS; seed++) {
    const { trace } = await explore({ ...launch, seed, workers: 1 });
    if (trace && rulesOf(check(trace)).includes(rule!)) return trace;
  }
  throw new Error(`No schedule of ${image} breaks ${rule}.`);
}

/** The same for every spelling of a path. The file need not exist. */
const canonical = (path: string): string =>
  existsSync(path) ? realpathSync(path) : join(canonical(join(path, '..')), basename(path));

const released = new Set([...releasedTraces().keys()].map(canonical));
const folder = process.argv[2] ?? 'traces';
const scenarios = JSON.parse(readFileSync('guest/scenarios.json', 'utf8')) as Scenario[];
for (const scenario of scenarios) {
  const { image, rule, args, alsoBreaks = [] } = scenario;
  const trace = await traceOf(scenario);
  const findings = rulesOf(check(trace));
  const isRight = (!rule || findings.includes(rule)) && findings.every((each) => [rule, ...alsoBreaks].includes(each));
  if (!isRight) {
    console.error(`${image} should break ${rule ?? 'no rule'}, and breaks ${findings.join(', ') || 'none'}.`);
    process.exitCode = 1;
    continue;
  }
  const [group, name] = image === 'reference' ? [image, args.at(-1)!.split(' ')[0]] : ['variants', image];
  const path = join(folder, group, `${name}.trace`);
  if (released.has(canonical(path))) {
    console.log(`kept  ${path} ${findings.join(', ')}`);
    continue;
  }
  const golden = readTrace(withExpectations(wholeTrace(trace), { findings, ignore: [] }));
  const isUnchanged = existsSync(path) && readFileSync(path).equals(golden.bytes);
  mkdirSync(join(folder, group), { recursive: true });
  if (!isUnchanged) golden.save(path);
  console.log(`${isUnchanged ? 'same ' : 'wrote'} ${path} ${findings.join(', ')}`);
}
