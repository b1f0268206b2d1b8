// The tests that take one process.
import { InputError } from '../base/errors.js';
import { CONSOLE_RULE_NAMES } from '../rules/console/rule-names.js';
import * as cases from './cases.js';
import type { Kernel } from './kernel.js';
import { program, type Step } from './program.js';
import { isConsoleCall, type Scorecard } from './scorecard.js';
import { perform, type Session, whatHappened } from './session.js';

/** Without -q second: a kernel that cannot yet wait for a process powers off under it. */
const KERNEL_OPTIONS = [['-q', '-f'], ['-f']];
/** Many time slices, so that a kernel that does not wait has every chance to power off first. */
const WARM_UP_PAUSE = 5_000_000;
/** A call that ends the process costs a boot, to try those after it. */
const MOST_BOOTS_A_LIST = 3;
/** If the plainest calls all end the process, so will the others. */
const PLAIN_CALLS = 3;

/** What the tests of competing processes can build on. */
export interface Abilities {
  kernelOptions: readonly string[];
  /** Whether any valid call of the kind returned. */
  read: boolean;
  write: boolean;
}

class Tester {
  /** Those still to be tried. It is settled when a program first makes a call. */
  optionSets = KERNEL_OPTIONS;

  constructor(
    private readonly kernel: Kernel,
    private readonly card: Scorecard,
  ) {}

  /** Says whether any of the calls returned. */
  try(name: string, steps: readonly Step[], boots = MOST_BOOTS_A_LIST): boolean {
    let hasReturned = false;
    for (let [boot, next] = [0, 0]; boot < boots && next < steps.length; boot++) {
      const session = this.boot(name, steps.slice(next));
      this.card.enter(session);
      const calls = session.attempts.filter(isConsoleCall);
      hasReturned ||= calls.some(({ result }) => result !== null);
      next += calls.length;
      if (!hasReturned && next >= PLAIN_CALLS) break;
    }
    return hasReturned;
  }

  /** Throws if the kernel does not run the program, as then nothing can be tested. */
  private boot(name: string, [opening, ...rest]: readonly Step[]): Session {
    const { kernel, optionSets } = this;
    const tester = program(name, [optionSets.length > 1 ? { ...opening, pause: WARM_UP_PAUSE } : opening, ...rest]);
    let first: Session | undefined;
    for (const options of optionSets) {
      const session = perform(kernel.header([tester], [...options, 'run', name]), [tester]);
      first ??= session;
      if (session.attempts.length === 0) continue;
      this.optionSets = [options];
      return session;
    }
    throw new InputError(`The kernel in ${kernel.build} does not run a user program. ${whatHappened(first!)}`);
  }
}

export function testAlone(kernel: Kernel, card: Scorecard): Abilities {
  const tester = new Tester(kernel, card);
  const write = tester.try('writes', cases.WRITES);
  const read = tester.try('reads', cases.READS);
  // These reads share their keys, so one that takes too many or too few would put the blame on the next.
  if (read && !card.hasFailed('read-count')) tester.try('type-ahead', cases.TYPE_AHEAD, 1);
  const errors = [
    ...(write ? [...cases.BAD_WRITES, cases.WRITE_AFTER_ERRORS] : []),
    ...(read ? [...cases.BAD_READS, cases.READ_AFTER_ERRORS] : []),
  ];
  tester.try('descriptors', errors, 1);

  const abilities = { kernelOptions: tester.optionSets[0], read, write };
  for (const call of ['read', 'write'] as const) {
    const rules = CONSOLE_RULE_NAMES.filter((rule) => rule.startsWith(call) || rule === 'write-blocked');
    if (!abilities[call]) card.cannotTest(rules, `no ${call} returns`);
  }
  if (!read && !write) card.cannotTest(CONSOLE_RULE_NAMES, 'no read or write returns');
  return abilities;
}
