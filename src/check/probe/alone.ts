// The tests that take one process.
import { InputError } from '../../emu/errors.js';
import { CONSOLE_RULE_NAMES } from '../console/rule-names.js';
import * as cases from './cases.js';
import type { Kernel } from './kernel.js';
import { type Program, program, type Step } from './program.js';
import { isConsoleCall, type Scorecard } from './scorecard.js';
import { hasFinished, perform, type Session, whatHappened } from './session.js';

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

/** Throws if the kernel runs no user program, as then nothing can be tested. */
function findKernelOptions(kernel: Kernel): readonly string[] {
  const trial: Program = { name: 'start', steps: [{ call: 'exit', pause: WARM_UP_PAUSE }] };
  let first: Session | undefined;
  for (const options of KERNEL_OPTIONS) {
    const session = perform(kernel.header([trial], [...options, 'run', trial.name]), [trial]);
    if (hasFinished(session, trial)) return options;
    first ??= session;
  }
  throw new InputError(`The kernel in ${kernel.build} does not run a user program. ${whatHappened(first!)}`);
}

export function testAlone(kernel: Kernel, card: Scorecard): Abilities {
  const kernelOptions = findKernelOptions(kernel);

  /** Says whether any of the calls returned. */
  const attempt = (name: string, steps: readonly Step[], boots = MOST_BOOTS_A_LIST): boolean => {
    let hasReturned = false;
    for (let [boot, next] = [0, 0]; boot < boots && next < steps.length; boot++) {
      const tester = program(name, steps.slice(next));
      const session = perform(kernel.header([tester], [...kernelOptions, 'run', name]), [tester]);
      card.enter(session);
      const calls = session.attempts.filter(isConsoleCall);
      hasReturned ||= calls.some(({ result }) => result !== null);
      next += calls.length;
      if (calls.length === 0 || (!hasReturned && next >= PLAIN_CALLS)) break;
    }
    return hasReturned;
  };

  const write = attempt('writes', cases.WRITES);
  const read = attempt('reads', cases.READS);
  // These reads share their keys, so one that takes too many or too few would put the blame on the next.
  if (read && !card.hasFailed('read-count')) attempt('type-ahead', cases.TYPE_AHEAD, 1);
  const errors = [
    ...(write ? [...cases.BAD_WRITES, cases.WRITE_AFTER_ERRORS] : []),
    ...(read ? [...cases.BAD_READS, cases.READ_AFTER_ERRORS] : []),
  ];
  attempt('descriptors', errors, 1);

  const abilities = { kernelOptions, read, write };
  for (const call of ['read', 'write'] as const) {
    const rules = CONSOLE_RULE_NAMES.filter((rule) => rule.startsWith(call) || rule === 'write-blocked');
    if (!abilities[call]) card.cannotTest(rules, `no ${call} returns`);
  }
  if (!read && !write) card.cannotTest(CONSOLE_RULE_NAMES, 'no read or write returns');
  return abilities;
}
