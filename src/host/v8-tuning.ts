// V8's defaults suit a server. These change only how soon it does things, and nothing that a guest can see.
import { readdirSync } from 'node:fs';
import { getPriority, setPriority } from 'node:os';
import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** By major version of Node. V8 complains on stderr of a flag that it does not know. */
type Flags = Readonly<Record<number, readonly string[] | undefined>>;

/** The young heap would double up to 32 MB in a long run. A run's garbage dies at once, so that gains nothing. */
const SMALL_YOUNG_HEAP = '--semi-space-growth-factor=1';
/** Six times the default. The optimiser's threads share the cores with the run, so they get only what is hot. */
const PATIENT_OPTIMISER = '--interrupt-budget=400000';
/** We compile guest code only when it is hot, so V8 may optimise it at once, in the background. */
const EARLY_WASM_OPTIMISER = ['--no-wasm-dynamic-tiering', '--no-wasm-lazy-compilation'];
/** With less inlining the optimiser is done with a function much sooner, and so can take on more of them. */
const LESS_INLINING = '--max-inlined-bytecode-size-cumulative=300';
const LESS_PATIENT_OPTIMISER = '--interrupt-budget=100000';

const FOR_ANY_RUN: Flags = {
  20: [SMALL_YOUNG_HEAP, PATIENT_OPTIMISER, ...EARLY_WASM_OPTIMISER],
  22: [SMALL_YOUNG_HEAP, ...EARLY_WASM_OPTIMISER],
  24: EARLY_WASM_OPTIMISER,
};
/** Node 24 has a quick optimiser of its own. */
const FOR_SHORT_RUNS: Flags = { 20: [LESS_INLINING, LESS_PATIENT_OPTIMISER], 22: [LESS_INLINING] };

/** The rules are hundreds of small functions, and each is called at every lock, port or interrupt. */
const EAGER_OPTIMISER = '--interrupt-budget=40000';
const FOR_RULES: Flags = { 20: [LESS_INLINING, EAGER_OPTIMISER], 22: [LESS_INLINING] };

const FOR_BUSY_CORES: Flags = { 20: [LESS_INLINING, '--interrupt-budget=600000'], 22: [LESS_INLINING] };

const GROWING_YOUNG_HEAP = '--semi-space-growth-factor=2';
const FOR_LONG_WORK: Flags = { 20: [GROWING_YOUNG_HEAP], 22: [GROWING_YOUNG_HEAP] };

const YOUNG_HEAP_IN_ONE_STEP: Flags = { 20: ['--semi-space-growth-factor=4'], 22: ['--semi-space-growth-factor=4'] };
const STEADY_YOUNG_HEAP: Flags = { 20: [SMALL_YOUNG_HEAP], 22: [SMALL_YOUNG_HEAP] };
/** Of these, a hundred are more than the young heap holds at first. */
const BALLAST_LENGTH = 4096;
const MOST_BALLAST = 100;

/** In instructions: about half a second. */
const SHORT_RUN = 200_000_000;

/** The threads that Node starts first, for V8's compilers and its collector. */
const HELPER_THREADS = 5;
/** Together they then weigh about as much as one other thread. */
const HELPER_NICENESS = 7;
const LOWEST_PRIORITY = 19;

const GARBAGE_BYTES_TOLERATED = 2 << 20;
/** What the collections of the young heap leave behind comes to about a megabyte in this many. */
const YOUNG_COLLECTIONS_PER_FULL = 64;

/** Null in a process that is not ours to tune. */
let garbageBytes: number | null = null;
let collections = 0;
let isYoungHeapEnlarged = false;
let collectGarbage: ((options?: { type: 'minor' }) => void) | undefined;

function setFlags(flags: Flags): void {
  for (const flag of flags[parseInt(process.versions.node, 10)] ?? []) setFlagsFromString(flag);
}

/** Call just before the run: Node's own modules lose their code cache once a flag has changed. */
export function tuneV8(): void {
  setFlags(FOR_ANY_RUN);
  if (garbageBytes === null) favourOwnThreads();
  garbageBytes = 0;
}

/** On a host with few cores, V8's helpers would take turns with the run itself. Linux gives each thread a priority. */
function favourOwnThreads(): void {
  try {
    const helpers = readdirSync('/proc/self/task').slice(1, 1 + HELPER_THREADS);
    const niceness = Math.min(getPriority(process.pid) + HELPER_NICENESS, LOWEST_PRIORITY);
    for (const thread of helpers) setPriority(Number(thread), niceness);
  } catch {
    // Another system, or one that forbids it.
  }
}

/** After `tuneV8`. Takes a tenth off a short run, and slows a long one that spends its time in JavaScript. */
export function expectShortRun(): void {
  setFlags(FOR_SHORT_RUNS);
}

/** In place of `tuneV8`, for a search with a thread on each core. What the optimiser takes is then taken from those. */
export function expectBusyCores(): void {
  setFlags(FOR_BUSY_CORES);
}

/** After `tuneV8`, for minutes of runs under the rules, which do keep some of what they make. */
export function expectLongWork(): void {
  setFlags(FOR_LONG_WORK);
}

/** After `tuneV8`, for a run whose length in instructions is known. */
export function expectRunOf(duration: number, { isChecked = false } = {}): void {
  if (duration < SHORT_RUN) expectShortRun();
  else if (isChecked) setFlags(FOR_RULES);
  if (isChecked) enlargeYoungHeap();
}

/**
 * After `tuneV8`, for work that makes much garbage: each collection has a fixed cost. The heap gets four times its size
 * and no more, so that memory does not grow with the run. V8 enlarges it when enough has survived.
 */
export function enlargeYoungHeap(): void {
  if (isYoungHeapEnlarged) return;
  isYoungHeapEnlarged = true;
  const size = (): number | undefined =>
    getHeapSpaceStatistics().find((each) => each.space_name === 'new_space')?.space_size;
  const [before, ballast] = [size(), [] as number[][]];
  setFlags(YOUNG_HEAP_IN_ONE_STEP);
  while (size() === before && ballast.length < MOST_BALLAST) ballast.push(new Array(BALLAST_LENGTH));
  setFlags(STEADY_YOUNG_HEAP);
}

/** For a buffer that will be dropped at once. They lie outside V8's heap, so it would let some 30 MB of them pile up. */
export function expectGarbage(bytes: number): void {
  if (garbageBytes === null || (garbageBytes += bytes) < GARBAGE_BYTES_TOLERATED) return;
  garbageBytes = 0;
  if (!collectGarbage) setFlagsFromString('--expose-gc');
  collectGarbage ??= runInNewContext('gc') as NonNullable<typeof collectGarbage>;
  if (++collections % YOUNG_COLLECTIONS_PER_FULL === 0) collectGarbage();
  else collectGarbage({ type: 'minor' });
}
