// The system calls of a run, for a course's own checks.
import { InputError } from '../base/errors.js';
import { callText, decodeCall } from '../pintos/call-text.js';
import { SystemCallNumber, SystemCalls } from '../pintos/system-calls.js';
import { describeProcess, hasDied, type Process, runningProcess } from '../pintos/threads.js';
import { describeMismatch } from '../replay/describe-events.js';
import { Replay } from '../replay/player.js';
import { codeDescriber, symbolsOf } from '../replay/trace-symbols.js';
import type { Trace } from '../trace/reader.js';

export interface SystemCall {
  /** The instruction count. */
  at: number;
  /** As `line_echo (tid 3)`. */
  thread: string;
  /** These two are null if the stack pointer is bad. */
  number: number | null;
  name: string | null;
  /** Signed. Three for a call that is not known, and null for one that is not in memory. */
  args: (number | null)[];
  /** What a `write` was given, or a `read` returned, as far as it was in memory. Null for other calls. */
  data: Uint8Array | null;
  /** Null if it never returned, or has no result. */
  result: number | null;
  /** Null if it never returned. */
  returnedAt: number | null;
  /** As in C, with long strings cut: `open("a.txt") = 2`. */
  text: string;
}

/** In the order that they began. */
export function systemCallsOf(trace: Trace): SystemCall[] {
  const replay = new Replay(trace);
  const { machine } = replay;
  const { inspector } = machine;
  const calls: SystemCall[] = [];
  const begun = new WeakMap<object, { call: SystemCall; process: Process }>();
  const bytesAt = (address = 0, length = 0): Uint8Array =>
    inspector.readAvailable(address, Math.max(0, Math.min(length, machine.memory.size)));
  const observer = new SystemCalls(machine, {
    entered(system) {
      const { at, number = null, args } = system;
      const decoded = decodeCall(machine, system);
      const process = runningProcess(machine);
      const call: SystemCall = {
        ...{ at, thread: describeProcess(process), number, name: decoded.name },
        args: args.slice(0, decoded.arguments?.length).map((word) => (word === undefined ? null : word | 0)),
        data: number === SystemCallNumber.write ? bytesAt(args[1], args[2]) : null,
        ...{ result: null, returnedAt: null, text: callText(decoded) },
      };
      calls.push(call);
      begun.set(system, { call, process });
    },
    returned(system, eax) {
      const { call, process } = begun.get(system)!;
      // A later process on the page of a dead one may come to the same place.
      if (hasDied(inspector, process)) return;
      const decoded = decodeCall(machine, system, eax);
      Object.assign(call, { result: decoded.result, returnedAt: machine.now, text: callText(decoded) });
      const [, buffer, length] = system.args;
      if (call.number === SystemCallNumber.read) call.data = bytesAt(buffer, eax);
      // The pages of the buffer may only now be in memory.
      else if (call.data && call.data.length < length!) call.data = bytesAt(buffer, length);
    },
  });
  machine.observers.add(observer);
  const mismatch = replay.complete();
  if (mismatch) throw new InputError(describeMismatch(mismatch, codeDescriber(symbolsOf(trace.header))));
  return calls;
}
