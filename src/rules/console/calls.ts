// A read or write from its start to its end, and the rules that need no more than that.
import { hex } from '../../base/hex.js';
import { latin1 } from '../../base/text.js';
import type { Inspector } from '../../emu/inspector.js';
import { isUserMemory, pageOf } from '../../pintos/addresses.js';
import type { Cause } from '../../pintos/advice.js';
import { mentionsExitOf, mentionsPanic, panicPlaceIn } from '../../pintos/output.js';
import { STDIN, STDOUT, type SystemCall, SystemCallNumber } from '../../pintos/system-calls.js';
import { processAt } from '../../pintos/threads.js';
import { likeliest } from './marks.js';
import type { Call, ConsoleState } from './state.js';
import { report } from './verdicts.js';

/** The call's number and three arguments. */
const ARGUMENT_BYTES = 16;
/** How much of the memory after a buffer is kept. */
const AFTER_BYTES = 16;
export const KILLED = 'the process was killed';

/** Null for any other system call, and for one on a file. */
export function beginCall(state: ConsoleState, inspector: Inspector, system: SystemCall): Call | null {
  const { number, args, thread } = system;
  if (number !== SystemCallNumber.read && number !== SystemCallNumber.write) return null;
  if (!isUserMemory(inspector, system.stackPointer, ARGUMENT_BYTES, false)) return null;
  const [fd, buffer, length] = args as number[];
  if (fd > STDOUT && state.openedFds.has(fd)) return null;
  const process = processAt(inspector, thread);
  if (state.closedFds.has(`${process.id}:${fd}`)) return null;

  const name = number === SystemCallNumber.read ? 'read' : 'write';
  const isValid = isUserMemory(inspector, buffer, length, name === 'read');
  const edges = isValid ? [] : [buffer, buffer + length - 1].map(pageOf);
  return {
    system,
    process,
    name,
    fd: fd | 0,
    buffer,
    length,
    hasBadFd: fd !== (name === 'read' ? STDIN : STDOUT),
    isValid,
    edge: isValid ? edgeOf(inspector, system, buffer, length) : 'no-return',
    isExiting: false,
    hasRival: false,
    frames: [],
    endAt: Infinity,
    result: null,
    data: isValid && name === 'write' ? inspector.readAvailable(buffer, length) : null,
    after: inspector.readAvailable(buffer + length, AFTER_BYTES),
    screen: [],
    serial: [],
    isSerialComplete: false,
    isAlone: true,
    intrusions: [],
    rests: [],
    waitsBeside: null,
    stores: [],
    storeCount: 0,
    sleptUntil: new Set(),
    absentPages: edges.filter((page) => !inspector.mapping(page)),
    hasOverrun: false,
    keysAtEnd: 0,
  };
}

function edgeOf(inspector: Inspector, { stackPointer }: SystemCall, buffer: number, length: number): Cause {
  const isMapped = (address: number): boolean => isUserMemory(inspector, address, 1, false);
  if (!isMapped(stackPointer + ARGUMENT_BYTES)) return 'arguments-at-end';
  if (length === 0) return 'zero-length';
  if (!isMapped(buffer + length)) return 'buffer-at-end';
  if (!isMapped(buffer - 1)) return 'buffer-at-start';
  return isUserMemory(inspector, buffer, length, true) ? 'no-return' : 'buffer-read-only';
}

/** Keeps track of which descriptors are files. */
export function noteDescriptors(state: ConsoleState, inspector: Inspector, system: SystemCall, result: number): void {
  const { number = 0, args, thread } = system;
  // Calls after `close` differ from course to course. Any of them may give a descriptor, as `dup` does.
  if ((number === SystemCallNumber.open || number > SystemCallNumber.close) && result > STDOUT)
    state.openedFds.add(result);
  if (number === SystemCallNumber.close && (args[0] === STDIN || args[0] === STDOUT)) {
    state.closedFds.add(`${processAt(inspector, thread).id}:${args[0]}`);
  }
}

/** Looks at the buffer as the call returns. Says whether the call was one that had to work. */
export function inspectReturn(inspector: Inspector, call: Call): boolean {
  const { buffer, length, result } = call;
  const isPresent = isUserMemory(inspector, buffer, length, false);
  if (isPresent && (call.name === 'read' || !call.data)) call.data = inspector.readAvailable(buffer, length);
  // A buffer that was not in memory may have been lazily loaded, swapped out, or part of a stack that has now grown.
  return call.isValid || (isPresent && result === length);
}

export function judgeBadFd(state: ConsoleState, call: Call, outcome: string | null, cause: Cause = 'bad-fd'): void {
  // Returning 0 for no bytes, before looking at the descriptor, harms nobody.
  if (call.length === 0) return;
  state.exercised.add('bad-fd');
  if (outcome === null) return;
  const reasons = { [STDIN]: 'is the keyboard', [STDOUT]: 'is the screen' } as Record<number, string | undefined>;
  const reason = reasons[call.fd] ?? 'was never opened';
  report(state, 'bad-fd', call, `should return -1, as descriptor ${call.fd} ${reason}, but ${outcome}.`, { cause });
}

export function judgeStore(state: ConsoleState, call: Call, address: number, size: number, at: number): void {
  const { buffer, length } = call;
  const end = buffer + length;
  for (let byte = Math.max(address, buffer); byte < Math.min(address + size, end); byte++) {
    if (!call.stores[byte - buffer]) call.storeCount++;
    call.stores[byte - buffer] = { keys: state.keys.length, shown: call.screen.length, at };
  }
  if (address >= buffer && address + size <= end) return;
  // Some kernels test a page by storing its first byte back.
  const isProbe = address < buffer && address === pageOf(buffer);
  if (isProbe || call.frames.length > 0 || call.absentPages.includes(pageOf(address))) return;
  reportOverrun(state, call, address < buffer ? address : Math.max(address, end), at);
}

/** A kernel that stores through its own mapping of the page escapes the watch on user memory. */
export function judgeUnseenStores(state: ConsoleState, inspector: Inspector, call: Call): void {
  if (call.storeCount > 0 || call.length === 0) return;
  const end = call.buffer + call.length;
  const changed = inspector.readAvailable(end, call.after.length).findIndex((byte, n) => byte !== call.after[n]);
  if (changed >= 0) reportOverrun(state, call, end + changed, call.endAt);
}

function reportOverrun(state: ConsoleState, call: Call, address: number, at: number): void {
  if (call.hasOverrun) return;
  call.hasOverrun = true;
  const place = `buffer[${address - call.buffer}] (${hex(address)})`;
  report(state, 'read-overrun', call, `should store only inside its buffer, but stored into ${place}.`, { at });
}

/** What the call's own output says of its fate, for when the machine stops before the thread is gone. */
export function lastWords(call: Call): string | null {
  const text = latin1(call.screen.map(likeliest));
  const own = call.data ? latin1(call.data) : '';
  const says = (mentions: (words: string) => boolean): boolean => mentions(text) && !mentions(own);
  if (says(mentionsPanic)) return `the kernel panicked${panicPlaceIn(text)}`;
  return says((words) => mentionsExitOf(call.process.name, words)) ? KILLED : null;
}

export function judgeDeath(state: ConsoleState, call: Call, fate: string): void {
  if (!call.isValid) return;
  state.callsJudged[`${call.name}s`]++;
  const isKilled = fate === KILLED;
  if (call.hasBadFd) {
    judgeBadFd(
      state,
      call,
      isKilled && state.allows.badFdExit ? null : fate,
      isKilled ? 'bad-fd-exit' : 'bad-fd-crash',
    );
  } else {
    const details = {
      at: call.system.at,
      until: call.endAt,
      cause: isKilled || call.edge === 'buffer-at-end' ? call.edge : 'crash',
    } as const;
    report(state, 'no-return', call, `is a valid call and should return, but ${fate}.`, details);
  }
}
