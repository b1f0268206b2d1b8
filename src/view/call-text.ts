// System calls as C: `read(0, "abcd", 4) = 4`.
import { hex } from '../base/hex.js';
import { escaped } from '../base/text.js';
import type { Inspector } from '../emu/inspector.js';
import { isUserMemory } from '../pintos/addresses.js';
import type { SystemCall } from '../pintos/system-calls.js';

/** `sent` and `received` are buffers. The next argument is the length of the first, and the result of the second. */
type Parameter = 'number' | 'string' | 'sent' | 'received';

/** By number. Those after `close` differ from course to course. */
const CALLS: readonly [name: string, ...parameters: Parameter[]][] = [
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
const BYTES_SHOWN = 32;
/** Whatever is in EAX after these is no result. */
const WITHOUT_RESULT = ['seek', 'close'];

/** The caller's memory must be mapped. Without a result, the call is described as it begins. */
export function describeCall(inspector: Inspector, { number, args }: SystemCall, result?: number): string {
  if (number === undefined) return 'a call with a bad stack pointer';
  const [name, ...parameters] = CALLS[number] ?? [`syscall_${number}`];
  const words = parameters.map((parameter, n) => {
    const value = args[n];
    if (value === undefined) return '?';
    if (parameter === 'number') return String(value | 0);
    if (!isUserMemory(inspector, value, 1, false)) return hex(value);
    const bytes = inspector.readAvailable(value, BYTES_SHOWN + 1);
    const stringLength = bytes.includes(0) ? bytes.indexOf(0) : bytes.length;
    const length = { string: stringLength, sent: args[n + 1], received: result }[parameter] ?? -1;
    return length < 0 ? hex(value) : quote(bytes.subarray(0, length));
  });
  const outcome = result === undefined || WITHOUT_RESULT.includes(name) ? '' : ` = ${result}`;
  return `${name}(${number < CALLS.length ? words.join(', ') : '…'})${outcome}`;
}

function quote(bytes: Uint8Array): string {
  return `"${escaped(bytes.subarray(0, BYTES_SHOWN))}"${bytes.length > BYTES_SHOWN ? '…' : ''}`;
}
