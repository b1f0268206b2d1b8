// call-results: the results of a round's calls must fit some order of the calls, one at a time.
import { escaped } from '../../base/text.js';
import type { Finding } from '../../rules/finding.js';
import type { LoggedCall } from '../../search/complete/call-log.js';
import { type Call, callText } from './calls.js';
import type { CallTable } from './programs.js';

export const CALL_RESULTS = 'call-results';
/** No read of a scenario is longer. */
const LONGEST_READ = 4;
const MOST_CALLS_SHOWN = 10;

/** What correct kernels differ in. */
export interface FileRules {
  /** A write past the end makes the file longer. */
  grows: boolean;
  /** Each byte of a read is judged by itself. */
  isBytewise: boolean;
}

interface Made extends LoggedCall {
  call: Call;
  program: string;
}

/** What a kernel that does one call at a time would remember. A step makes a new one. */
interface World {
  /** By name, an index into `contents`. */
  names: Record<string, number | undefined>;
  contents: string[];
  /** By thread and `as`. */
  descriptors: Record<string, { file: number; position: number } | undefined>;
  /** By program, until it has been waited for. */
  children: Record<string, { id: number; status?: number } | undefined>;
  /** By program. A child may exit before its `exec` has returned. */
  statuses: Record<string, number | undefined>;
}

/** The world after a call, or what it should have returned. */
type Step = World | string;

function withMember<Key extends keyof World>(world: World, key: Key, name: string, value: unknown): World {
  return { ...world, [key]: { ...world[key], [name]: value } };
}

function stepOfProcess(world: World, { call, program, result }: Made, programs: ReadonlySet<string>): Step {
  if (call.name === 'exit') return withMember(world, 'statuses', program, call.status);
  if (call.name === 'exec') {
    if (!programs.has(call.program)) return result === -1 ? world : '-1';
    const isTaken = Object.values(world.children).some((child) => child?.id === result);
    if (result === -1 || isTaken) return isTaken ? 'an id that no other live process has' : 'a process id';
    return withMember(world, 'children', call.as, { id: result });
  }
  const child = (call as { of: string }).of;
  const status = world.statuses[child];
  if (status === undefined) return 'only once the child has exited';
  return result === status ? withMember(world, 'children', child, undefined) : `${status}, the child's exit status`;
}

function stepOfName(world: World, { call, threadId, result }: Made): Step {
  const { file: name } = call as { file: string };
  const file = world.names[name];
  // A C function that returns a bool sets only the low byte.
  const hasSucceeded = call.name === 'open' ? result! > 1 : (result! & 0xff) === 1;
  const shouldSucceed = (file === undefined) === (call.name === 'create');
  const state = file === undefined ? 'there is no such file' : 'the file exists';
  const [failure, success] = call.name === 'open' ? ['-1', 'a descriptor'] : ['false', 'true'];
  if (!shouldSucceed)
    return (call.name === 'open' ? result === -1 : (result! & 0xff) === 0) ? world : `${failure}, as ${state}`;
  if (!hasSucceeded) return `${success}, as ${state}`;
  if (call.name === 'open') return withMember(world, 'descriptors', `${threadId} ${call.as}`, { file, position: 0 });
  if (call.name !== 'create') return withMember(world, 'names', name, undefined);
  const contents = [...world.contents, '\0'.repeat(call.size)];
  return withMember({ ...world, contents }, 'names', name, world.contents.length);
}

/** `byte` is the only one of a read to judge, if it is given. */
function stepOfDescriptor(world: World, made: Made, grows: boolean, byte?: number): Step {
  const { call, threadId, result, data = '' } = made;
  const key = `${threadId} ${(call as { of: string }).of}`;
  const descriptor = world.descriptors[key];
  // The console has rules of its own.
  if (!descriptor || call.name === 'close') return world;
  const { file, position } = descriptor;
  const movedTo = (to: number, from = world): World => withMember(from, 'descriptors', key, { file, position: to });
  const old = world.contents[file];
  if (call.name === 'read') {
    const expected = old.slice(position, position + call.length);
    const isRight = byte === undefined ? data === expected && result === data.length : data[byte] === expected[byte];
    return isRight ? movedTo(position + data.length) : `${expected.length}, with ${quoted(expected)}`;
  }
  if (call.name !== 'write') return movedTo((call as { position: number }).position);
  const text = grows ? call.text : call.text.slice(0, Math.max(0, old.length - position));
  if (Math.max(0, result!) !== text.length) return String(text.length);
  if (text === '') return world;
  const changed = old.padEnd(position, '\0').slice(0, position) + text + old.slice(position + text.length);
  return movedTo(position + text.length, { ...world, contents: world.contents.with(file, changed) });
}

function quoted(text: string): string {
  return `"${escaped(Buffer.from(text, 'latin1'))}"`;
}

/** Null if some order fits. Otherwise the call that the order that got furthest stopped at. */
function findMisfit(
  calls: readonly Made[],
  step: (world: World, made: Made) => Step,
): { made: Made; expected: string } | null {
  let furthest = { left: Infinity, made: calls[0], expected: '' };
  const fits = (world: World, left: readonly Made[]): boolean => {
    if (left.length === 0) return true;
    // A call can come next unless another had returned before it began.
    const firstEnd = Math.min(...left.map(({ endAt }) => endAt));
    return left
      .filter(({ at }) => at <= firstEnd)
      .some((made) => {
        const next = step(world, made);
        if (typeof next !== 'string')
          return fits(
            next,
            left.filter((other) => other !== made),
          );
        if (left.length <= furthest.left) furthest = { left: left.length, made, expected: next };
        return false;
      });
  };
  return fits({ names: {}, contents: [], descriptors: {}, children: {}, statuses: {} }, calls) ? null : furthest;
}

function resultText({ call, result, data }: Made): string {
  if (call.name === 'create' || call.name === 'remove') return ['false', 'true'][result! & 0xff] ?? String(result);
  return call.name === 'read' && data ? `${result}, with ${quoted(data)}` : String(result);
}

function lineOf(made: Made, calls: readonly Made[]): string {
  const hasResult = made.result !== null && !['close', 'seek'].includes(made.call.name);
  const isReturning = ({ result }: Made): boolean => result !== null;
  const during = calls.find((other) => isReturning(other) && other.at < made.at && made.at < other.endAt);
  const when = during ? `, begun during the ${during.call.name} of ${during.thread}` : '';
  return `  ${made.thread}: ${callText(made.call)}${hasResult ? ` = ${resultText(made)}` : ''}${when}`;
}

/** Whether these calls show that a write makes a file longer. Undefined if they do not tell. */
export function showsGrowth(logged: readonly LoggedCall[], table: CallTable): boolean | undefined {
  const calls = logged.map((each) => ({ ...each, call: table.get(each.tag)?.call }));
  const isEmpty = calls.some(({ call }) => call?.name === 'create' && call.size === 0);
  const written = calls.find(({ call }) => call?.name === 'write');
  return isEmpty && written ? (written.result ?? 0) > 0 : undefined;
}

export function judgeCalls(
  logged: readonly LoggedCall[],
  table: CallTable,
  rules: FileRules,
  endedAt: number,
): Finding | null {
  const calls = logged.flatMap((each) => (table.has(each.tag) ? { ...each, ...table.get(each.tag)! } : []));
  const lost = calls.find(({ call, result }) => result === null && call.name !== 'exit');
  if (lost) {
    const message = `${callText(lost.call)} never returned: the process was ended.`;
    return { rule: CALL_RESULTS, message, at: endedAt, thread: lost.thread };
  }
  const programs = new Set(Array.from(table.values(), ({ program }) => program));
  for (const byte of rules.isBytewise ? Array.from({ length: LONGEST_READ }, (_, n) => n) : [undefined]) {
    const misfit = findMisfit(calls, (world, made) => {
      if (['exec', 'wait', 'exit'].includes(made.call.name)) return stepOfProcess(world, made, programs);
      return 'file' in made.call ? stepOfName(world, made) : stepOfDescriptor(world, made, rules.grows, byte);
    });
    if (!misfit) continue;
    const { made, expected } = misfit;
    const shown = calls.filter(({ call, at }) => call.name !== 'seek' && at <= made.endAt).slice(-MOST_CALLS_SHOWN);
    const message = [
      `${callText(made.call)} returned ${resultText(made)}, but should return ${expected}.`,
      'No order of these calls, one at a time, gives their results:',
      ...shown.map((each) => lineOf(each, calls)),
    ];
    return { rule: CALL_RESULTS, message: message.join('\n'), at: made.endAt, thread: made.thread };
  }
  return null;
}
