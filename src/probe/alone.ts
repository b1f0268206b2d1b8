// The tests that take one process.
import * as cases from './cases.js';
import { InputError } from '../base/errors.js';
import type { Kernel } from './kernel.js';
import { program, type Step } from './program.js';
import { isConsoleCall } from './relevance.js';
import { Scorecard } from './scorecard.js';
import type { Attempt } from './script-driver.js';
import { type Session, whatHappened } from './session.js';

/** Without -q second: a kernel that cannot yet wait for a process powers off under it. */
const KERNEL_OPTIONS = [['-q', '-f'], ['-f']];
/** Many time slices, so that a kernel that does not wait has every chance to power off first. */
const WARM_UP_PAUSE = 5_000_000;
/** A call that ends the process costs a boot, to try those after it. */
const MOST_BOOTS_A_LIST = 4;
/** If the plainest calls all end the process, so will the others. */
const PLAIN_CALLS = 3;

export type CallName = 'read' | 'write';

/** What the tests of competing processes can build on. */
export interface Abilities {
  kernelOptions: readonly string[];
  /** Whether a read takes keys, and a write prints. */
  works: Record<CallName, boolean>;
  /** The shortest call that the kernel did in more pieces than the plainest, if there was one. */
  splitLength: Partial<Record<CallName, number>>;
}

class Tester {
  /** Those still to be tried. The first stands until the kernel powers off under a program. */
  optionSets = KERNEL_OPTIONS;
  private hasRunAProgram = false;

  constructor(
    private readonly kernel: Kernel,
    private readonly card: Scorecard,
  ) {}

  /** Boots again after a call that does not return, unless `isEnough`. */
  try(name: string, steps: readonly Step[], isEnough = (): boolean => false): Session[] {
    const sessions: Session[] = [];
    for (let next = 0; sessions.length < MOST_BOOTS_A_LIST && next < steps.length;) {
      const session = this.boot(name, steps.slice(next));
      sessions.push(session);
      this.card.enter(session);
      next += session.attempts.filter(isConsoleCall).length;
      if (isEnough() || steps[next - 1]?.isAtEdge || (next >= PLAIN_CALLS && returnedIn(sessions).length === 0)) break;
    }
    return sessions;
  }

  /** Throws if the kernel does not run the program, as then nothing can be tested. */
  boot(name: string, [opening, ...rest]: readonly Step[]): Session {
    const tester = program(name, [this.hasRunAProgram ? opening : { ...opening, pause: WARM_UP_PAUSE }, ...rest]);
    let first: Session | undefined;
    for (const [index, options] of this.optionSets.entries()) {
      const session = this.kernel.run([tester], [...options, 'run', name]);
      first ??= session;
      if (session.attempts.length === 0 || (index + 1 < this.optionSets.length && wasNotAwaited(session))) continue;
      this.optionSets = this.optionSets.slice(index);
      this.hasRunAProgram = true;
      return session;
    }
    throw new InputError(`The kernel in ${this.kernel.build} does not run a user program. ${whatHappened(first!)}`);
  }
}

/** Some unfinished kernels sleep for a while in place of waiting for the process. */
function wasNotAwaited({ ending, attempts, hasLiveProcess }: Session): boolean {
  return ending.kind === 'power-off' && hasLiveProcess && attempts.at(-1)!.step.call !== 'exit';
}

function returnedIn(sessions: readonly Session[]): Attempt[] {
  return sessions.flatMap(({ attempts }) => attempts).filter((each) => isConsoleCall(each) && each.result !== null);
}

function splitLengthIn(sessions: readonly Session[]): number | undefined {
  const [plainest, ...others] = returnedIn(sessions);
  const lengths = others.filter(({ pieces }) => pieces > plainest.pieces).map(({ step }) => step.length!);
  return lengths.filter((length) => length > plainest.step.length!).sort((a, b) => a - b)[0];
}

export function testAlone(kernel: Kernel, card: Scorecard): Abilities {
  const tester = new Tester(kernel, card);
  const sessions = { write: tester.try('writes', cases.WRITES), read: tester.try('reads', cases.READS) };
  const works = {
    write: sessions.write.some(({ exercised }) => exercised.includes('both-windows')) || card.hasPassed('write-data'),
    read: sessions.read.some(({ exercised }) => exercised.includes('read-data')),
  };
  if (works.write) sessions.write.push(...tester.try('long-writes', cases.LONG_WRITES, () => true));
  // These reads share their keys, so one that takes too many or too few would put the blame on the next.
  if (works.read && !card.hasFailed('read-count'))
    sessions.read.push(...tester.try('type-ahead', cases.TYPE_AHEAD, () => true));

  for (const [call, steps] of [
    ['write', cases.BAD_WRITES],
    ['read', cases.BAD_READS],
  ] as const) {
    if (returnedIn(sessions[call]).length > 0) tester.try('descriptors', steps, () => card.hasFailed('bad-fd', call));
    if (!works[call]) card.noteBroken(call);
  }
  for (const step of cases.BAD_BUFFERS) {
    if (works[step.call as CallName]) card.enterBadBuffer(tester.boot('bad-buffer', [step]));
  }
  const splitLength = { read: splitLengthIn(sessions.read), write: splitLengthIn(sessions.write) };
  return { kernelOptions: tester.optionSets[0], works, splitLength };
}
