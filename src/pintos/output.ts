// What Pintos and its tests print, for those who judge a run by its output.
import type { Ending } from '../trace/schema.js';

export const BOOT_BANNER = 'Pintos booting';
/** Before a program or test gets a thread, and after it has ended. */
export const RUN_STARTS = "Executing '";
export const RUN_ENDS = "Execution of '";
/** In a line of a test that is not content. */
export const FAILURE_MARK = 'FAIL';

const PANIC = 'Kernel PANIC';
const PANIC_LINE = new RegExp(`${PANIC} at \\S+:\\d+ in \\S+\\(\\): .*`);
const PANIC_PLACE = new RegExp(`${PANIC}( at [ -~]{1,200}?)\\.?\\n`);
const COMPLAINT = new RegExp(`^.*(${PANIC}|load: |dying due to|Page fault at).*$`, 'm');
const CALL_STACK = /^Call stack:((?: (?:0x)?[0-9a-f]+)*)/;

/** What the launcher's -k stops at, and its word for each. */
export const FAILURE_CAUSES: readonly [text: string, cause: string][] = [
  [PANIC, 'kernel panic'],
  ['User process ABORT', 'user process abort'],
  ['FAILED', 'test failure'],
];

export function mentionsPanic(text: string): boolean {
  return text.includes(PANIC);
}

/** The whole message, if the line holds one. */
export function panicMessageIn(line: string): string | undefined {
  return PANIC_LINE.exec(line)?.[0];
}

/** ` at file.c:12 in function(): message`, or nothing. */
export function panicPlaceIn(text: string): string {
  return PANIC_PLACE.exec(text)?.[1] ?? '';
}

/** How the message begins, for a panic that has yet to print it. */
export function panicHeading(file: string, line: number, functionName: string): string {
  return `${PANIC} at ${file}:${line} in ${functionName}().`;
}

/** The return addresses, if this is the line of the backtrace that follows a panic's message. */
export function callStackIn(line: string): number[] | undefined {
  const words = CALL_STACK.exec(line)?.[1].split(' ').slice(1);
  return words?.map((word) => parseInt(word, 16));
}

/** The first line in which the kernel says why it gave up on a program, or on itself. */
export function complaintIn(output: string): string | undefined {
  return COMPLAINT.exec(output)?.[0].trim();
}

/** Whether the text has the line that is printed as this process ends. */
export function mentionsExitOf(processName: string, text: string): boolean {
  return text.includes(`${processName.split(' ')[0]}: exit(`);
}

/** What the launcher prints for the course's checkers. `cause` is the failure that -k saw. */
export function closingLines(ending: Ending, cause: string | null, timeoutSeconds: number | null): string[] {
  if (ending.kind === 'triple-fault') {
    // They know a triple fault by a second boot banner.
    return [
      `A real PC would now reset, and show "${BOOT_BANNER}" again.`,
      'Simulation terminated due to triple fault.',
    ];
  }
  if (!['killed', 'timeout', 'stuck', 'halted', 'boot-failed'].includes(ending.kind)) return [];
  if (cause !== null) return [`Simulation terminated due to ${cause}.`];
  return timeoutSeconds === null ? [] : ['', `TIMEOUT after ${timeoutSeconds} seconds`];
}
