// System calls as C: `read(0, "abcd", 4) = 4`.
import { hex } from '../base/hex.js';
import { escaped } from '../base/text.js';
import type { Machine } from '../emu/machine.js';
import { isUserMemory } from './addresses.js';
import { programIn } from './programs.js';
import type { SystemCall } from './system-calls.js';

/** `sent` and `received` are buffers. The next argument is the length of the first, and the result of the second. */
type Parameter = 'number' | 'pointer' | 'string' | 'sent' | 'received';
type Signature = readonly [name: string, ...parameters: Parameter[]];

/** By number, which is the same in every tree. */
export const CALLS: readonly Signature[] = [
  ['halt'],
  ['exit', 'number'],
  ['exec', 'string'],
  ['wait', 'number'],
  ['create', 'string', 'number'],
  ['remove', 'string'],
  ['open', 'string'],
  ['filesize', 'number'],
  ['read', 'number', 'received', 'number'],
  ['write', 'number', 'sent', 'number'],
  ['seek', 'number', 'number'],
  ['tell', 'number'],
  ['close', 'number'],
];
export const CALL_NAMES: readonly string[] = CALLS.map(([name]) => name);
/** Their numbers differ from tree to tree, so these go by the name of the library function that makes the call. */
const LATER_CALLS: readonly Signature[] = [
  ['mmap', 'number', 'pointer'],
  ['munmap', 'number'],
  ['chdir', 'string'],
  ['mkdir', 'string'],
  ['readdir', 'number', 'pointer'],
  ['isdir', 'number'],
  ['inumber', 'number'],
  ['sleep', 'number'],
  ['plist'],
];
const BYTES_SHOWN = 32;
/** Whatever is in EAX after these is no result. */
const WITHOUT_RESULT = ['seek', 'close', 'munmap', 'sleep', 'plist'];

export interface DecodedCall {
  /** `open`, or `syscall_17`. Null if the stack pointer is bad. */
  name: string | null;
  /** As in C: `"a.txt"`, `3`, `0x0804a000`. Null if the call is not known. */
  arguments: string[] | null;
  /** Null as the call begins, and for one that has none. */
  result: number | null;
}

/** The caller's memory must be mapped. Without a result, the call is decoded as it begins. */
export function decodeCall(machine: Machine, call: SystemCall, result?: number): DecodedCall {
  const { inspector } = machine;
  const { number, args } = call;
  if (number === undefined) return { name: null, arguments: null, result: result ?? null };
  const signature = CALLS[number] ?? laterCall(machine, call);
  if (!signature) return { name: `syscall_${number}`, arguments: null, result: result ?? null };
  const [name, ...parameters] = signature;
  const words = parameters.map((parameter, n) => {
    const value = args[n];
    if (value === undefined) return '?';
    if (parameter === 'number') return String(value | 0);
    if (parameter === 'pointer' || !isUserMemory(inspector, value, 1, false)) return hex(value);
    const bytes = inspector.readAvailable(value, BYTES_SHOWN + 1);
    const stringLength = bytes.includes(0) ? bytes.indexOf(0) : bytes.length;
    const length = { string: stringLength, sent: args[n + 1], received: result }[parameter] ?? -1;
    return length < 0 ? hex(value) : quote(bytes.subarray(0, length));
  });
  return { name, arguments: words, result: WITHOUT_RESULT.includes(name) ? null : (result ?? null) };
}

/** `open("no-such-file")`, and with a result `open("no-such-file") = -1`. */
export function describeCall(machine: Machine, call: SystemCall, result?: number): string {
  return callText(decodeCall(machine, call, result));
}

export function callText({ name, arguments: words, result }: DecodedCall): string {
  if (name === null) return 'a call with a bad stack pointer';
  return `${name}(${words?.join(', ') ?? '…'})${result === null ? '' : ` = ${result}`}`;
}

function laterCall(machine: Machine, { returnAddress }: SystemCall): Signature | undefined {
  const caller = programIn(machine)?.symbols.functionAt(returnAddress - 1)?.name;
  return LATER_CALLS.find(([name]) => name === caller);
}

function quote(bytes: Uint8Array): string {
  return `"${escaped(bytes.subarray(0, BYTES_SHOWN))}"${bytes.length > BYTES_SHOWN ? '…' : ''}`;
}
