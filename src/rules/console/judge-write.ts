// The rules for a write to the screen that has returned.
import { counted, grouped } from '../../base/text.js';
import { pageOf } from '../../pintos/addresses.js';
import type { Allowances } from '../course.js';
import { likeliest, type Mark } from './marks.js';
import { commonPrefix, holdsInOrder, matchWrite } from './output-match.js';
import { repeatedCount, repeatsItself } from './repeats.js';
import { type Call, canFollowScreen, type ConsoleState, quoted } from './state.js';
import { report, reportOneWindow } from './verdicts.js';

const LONG_WRITE = 32;
/** Far more than the debug lines of one call come to. */
const MOST_DEBUG_OUTPUT = 1 << 16;

export function judgeWrite(state: ConsoleState, call: Call): void {
  const { data, after, length, result, screen, serial } = call;
  state.exercised.add('write-count');
  if (result !== length) report(state, 'write-count', call, `should return ${length}, but returned ${result}.`);
  if (!data) return;

  if (length > 0) state.exercised.add('write-data');
  const isOnSerial = (): boolean => matchWrite(serial, data, after) !== null;
  if (!canFollowScreen(state)) {
    const isWrong = call.isSerialComplete && !(call.isAlone ? isOnSerial() : holdsInOrder(serial, data));
    if (isWrong) reportData(state, call, data, serial);
    return;
  }

  const places = matchWrite(screen, data, after);
  const repeated = places ? repeatedCount(screen, places, data) : 0;
  if (repeated > 0) return reportRepeats(state, call, length + repeated);
  if (places && length > 1 && !maySplit(state.allows, call)) judgeIntrusions(state, call, data, places);
  if (length > 0 && call.isSerialComplete) state.exercised.add('both-windows');
  if (places) {
    if (call.isSerialComplete && !mayBeOnSerial(call, data) && !isOnSerial())
      reportOneWindow(state, call, quoted(data), true);
  } else if (holdsInOrder(screen, data)) {
    reportData(state, call, data, screen);
  } else if (call.isAlone ? isOnSerial() : screen.length === 0 && holdsInOrder(serial, data)) {
    reportOneWindow(state, call, quoted(data), false);
  } else if (call.isSerialComplete || screen.length > 0) {
    reportData(state, call, data, screen.length === 0 && call.isAlone ? serial : screen);
  }
}

/** Others' bytes may be mixed in on the serial line. If they are not, a debug line must not stand in for these. */
export function mayBeOnSerial(call: Call, bytes: Uint8Array | readonly number[]): boolean {
  return (!call.isAlone || call.serial.length >= call.screen.length) && holdsInOrder(call.serial, bytes);
}

function reportRepeats(state: ConsoleState, call: Call, printed: number): void {
  const what = `should print ${counted(call.length, 'byte')}, but printed ${grouped(printed)}, some of them twice.`;
  report(state, 'write-data', call, what, { cause: 'write-twice' });
}

function reportData(state: ConsoleState, call: Call, data: Uint8Array, marks: readonly Mark[]): void {
  const same = commonPrefix(marks, 0, data);
  if (holdsInOrder(marks, data) && repeatsItself(marks, data)) return reportRepeats(state, call, marks.length);
  const printed = marks.map((mark, index) => (index < same ? data[index] : likeliest(mark)));
  const actual = printed.length === 0 ? 'nothing' : quoted(printed, same);
  const hasStopped = same > 0 && same === marks.length;
  let hint = '';
  if (hasStopped) hint = ` It stopped after ${counted(same, 'byte')}.`;
  else if (same === data.length) hint = ' It went on past the end.';
  else if (holdsInOrder(marks, data)) hint = ' If the rest is debug output, end that with a newline.';
  // A kernel that takes the buffer for a string stops at a NUL, and runs past the end of the shortest write.
  const isMiscounted = hasStopped ? data[same] !== 0 : same === data.length && same > LONG_WRITE;
  const what = `should print ${quoted(data, same)}, but printed ${actual}.${hint}`;
  report(state, 'write-data', call, what, { cause: isMiscounted ? 'write-length' : 'write-data' });
}

/** A write that has not returned, and never will if it goes on like this. */
export function judgeEndlessWrite(state: ConsoleState, call: Call): void {
  if (!call.isValid || call.screen.length <= 2 * call.length + MOST_DEBUG_OUTPUT) return;
  const what = `should print ${counted(call.length, 'byte')}, but had printed ${grouped(call.screen.length)} and not returned when the run ended.`;
  report(state, 'write-data', call, what, { cause: 'write-length' });
}

function maySplit({ splitWritesOver }: Allowances, { buffer, length }: Call): boolean {
  return splitWritesOver !== null && (length > splitWritesOver || pageOf(buffer) !== pageOf(buffer + length - 1));
}

function judgeIntrusions(state: ConsoleState, call: Call, data: Uint8Array, places: readonly number[]): void {
  if (call.hasRival) state.exercised.add('write-interleaved');
  const intrusion = call.intrusions.find(({ shown }) => shown > places[0] && shown <= places[places.length - 1]);
  if (!intrusion) return;
  const done = places.findIndex((place) => place >= intrusion.shown);
  const what =
    `should print its bytes in one piece, but output of ${intrusion.by} came after the first ${done}, ` +
    `between ${quoted(data.subarray(0, done), done)} and ${quoted(data.subarray(done))}.`;
  report(state, 'write-interleaved', call, what, { at: intrusion.at, rival: intrusion.rival });
}
