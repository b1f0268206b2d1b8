// Gives each finding of the console rules the student's file and line, and advice that fits what the code did.
// The rules themselves need no symbols and cost little, so this is a second run, made only when they find something.
import { visible } from '../../base/text.js';
import type { MachineOptions } from '../../emu/machine.js';
import { type Cause, CONSOLE_ADVICE } from '../../pintos/advice.js';
import { isFileSystemCode, isIn, isSuppliedCode } from '../../pintos/kernel/functions.js';
import { KernelModel } from '../../pintos/kernel/model.js';
import { Symbols } from '../../symbols/symbols.js';
import type { Trace } from '../../trace/reader.js';
import { namedStack, withUserFrames } from '../context.js';
import { type Finding, isHazard, isSymptom } from '../finding.js';
import { CallHistory, type Deed, historiesOf } from './call-history.js';
import type { Suspect } from './state.js';

const TITLES: Record<Deed, string> = {
  handler: 'The call is handled in',
  load: 'The buffer is read in',
  store: 'The buffer is stored in',
  key: 'The keys are taken in',
  device: 'The output is sent in',
  result: 'The result is set in',
  fault: 'The fault is in',
  exit: 'The process is ended in',
  panic: 'The kernel panics in',
  end: 'The call stands in',
};

const DEATHS: Deed[] = ['fault', 'panic', 'exit'];
/** By rule or cause: the deeds that show where to look, the most telling first. */
const DEEDS: Partial<Record<Cause, Deed[]>> = {
  'read-count': ['key', 'result', 'end'],
  'read-result': ['result', 'key'],
  'read-data': ['store', 'key'],
  'read-cr': ['store', 'key'],
  'read-overrun': ['store', 'key'],
  'read-echo': ['key'],
  'read-interleaved': ['key'],
  'write-count': ['result', 'load'],
  'write-data': ['load', 'result'],
  'both-windows': ['device', 'key', 'load'],
  'bad-fd': ['result', 'end'],
  'bad-fd-exit': DEATHS,
  'bad-fd-crash': [...DEATHS, 'end'],
  'no-return': [...DEATHS, 'end'],
  'write-interleaved': ['device', 'load'],
  'write-blocked': ['end'],
  hang: ['end'],
};
/** With these a handler that never looked at the arguments is a stub. With others it may have refused them. */
const SIGNS_OF_A_STUB: readonly Cause[] = [
  'no-return',
  'zero-length',
  'buffer-at-end',
  'buffer-at-start',
  'buffer-read-only',
  'read-count',
  'read-result',
  'read-data',
  'write-count',
  'write-data',
  'write-length',
];
/** A function that only ends the process is not where that was decided. */
const EXIT_WRAPPER = /exit|kill|terminate|abort|panic/i;

/** Changes the findings in place. `others` are the run's findings of other rules, which may explain these. */
export function locateFindings(
  trace: Trace,
  symbols: Symbols,
  suspects: readonly Suspect[],
  others: readonly Finding[],
  options: MachineOptions = {},
): void {
  const spans = suspects.flatMap(({ finding: { at }, call, rival, until = at }) =>
    [call, rival ?? call].map((each) => ({ call: each, until })),
  );
  const { model, histories } = historiesOf(trace, symbols, spans, options);
  suspects.forEach((suspect, index) => {
    const [own, rival] = histories.slice(2 * index);
    const { finding } = suspect;
    const cause = refine(suspect, own, rival);
    finding.advice = adviceFrom(suspect, others) ?? CONSOLE_ADVICE[cause];
    const isRivalAtFault = cause === 'past-the-lock' && !own.last.has('device');
    addPlace(model, suspect, isRivalAtFault ? rival : own, cause);
  });
}

function refine({ cause, call }: Suspect, own: CallHistory, rival: CallHistory): Cause {
  if (SIGNS_OF_A_STUB.includes(cause) && call.length > 0 && !own.hasReadArguments) return 'not-written';
  if (cause === 'write-interleaved' && [own, rival].some(({ last }) => last.has('device'))) return 'past-the-lock';
  if (cause !== 'read-interleaved') return cause;
  const [mine = [], theirs = []] = [own, rival].map(({ last }) => last.get('key')?.locks);
  if (mine.length === 0 || theirs.length === 0) return cause;
  const isShared = mine.some((lock) => theirs.includes(lock));
  return isShared ? 'read-lock-gap' : 'read-own-locks';
}

/** A call that dies or waits for ever may only suffer from a fault that another rule has named. */
function adviceFrom({ finding, call, until = finding.at }: Suspect, others: readonly Finding[]): string | undefined {
  if (!['no-return', 'bad-fd', 'read-count', 'hang'].includes(finding.rule)) return undefined;
  const isInCall = ({ at, thread }: Finding): boolean => thread === finding.thread && at >= call.at && at <= until;
  const cause = others.find(
    (other) => !isSymptom(other) && !isHazard(other) && other.rule !== 'kernel-fault' && isInCall(other),
  );
  return cause && `Mend the ${cause.rule} in this call first.`;
}

function addPlace(model: KernelModel, { finding, cause: first }: Suspect, history: CallHistory, cause: Cause): void {
  const { symbols } = model;
  const deeds = cause === 'not-written' ? ['exit' as const] : (DEEDS[first] ?? DEEDS[finding.rule as Cause]!);
  const deed = [...deeds, 'handler' as const].find((each) => history.last.has(each));
  if (!deed) return;
  const { code } = history.last.get(deed)!;
  const decides = (name = ''): boolean => !DEATHS.includes(deed) || !EXIT_WRAPPER.test(name);
  // No call on the console has business in the file system, so the mistake came before.
  const isOwn = (address: number): boolean =>
    !isSuppliedCode(symbols, address) &&
    !isFileSystemCode(symbols, address) &&
    !isIn(symbols, address, 'block') &&
    decides(symbols.functionAt(address)?.name);
  const own = Math.max(0, code.findIndex(isOwn));
  // One frame of Pintos's own says what was called, and more say nothing.
  const stack = namedStack(model, TITLES[deed], code.slice(Math.max(0, own - 1)));
  finding.stacks = [withUserFrames(stack, history.userFrames)];
  const inlined = symbols.describeStack([code[own]]);
  finding.place = visible(inlined.find((frame) => decides(frame.split(' ')[0])) ?? inlined[0]);
  if (deed === 'fault') finding.message += ` The kernel had taken ${history.fault}.`;
  if (deed === 'end' && history.wait) finding.message += `\n${history.wait}.`;
}
