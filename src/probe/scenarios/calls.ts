// The language that the scenarios are written in.
import type { Round } from '../../search/complete/script.js';

/** A call on a descriptor or a child names the `open` or `exec` that gave it, by that call's `as`. */
export type Call = (
  | { name: 'create'; file: string; size: number }
  | { name: 'remove'; file: string }
  | { name: 'open'; file: string; as: string }
  | { name: 'close'; of: string }
  | { name: 'seek'; of: string; position: number }
  /** Without `of`, from the keyboard and to the screen. */
  | { name: 'read'; of?: string; length: number }
  | { name: 'write'; of?: string; text: string }
  | { name: 'exec'; program: string; as: string }
  | { name: 'wait'; of: string }
  | { name: 'exit'; status: number }
) & {
  /** First let the others get as far as they can, or wait for the next phase. */
  after?: 'others' | 'phase';
};

/** For each of the scenario's actors, its calls. Outside a contest they go one actor at a time, in this order. */
export type Parts = readonly (readonly Call[])[];

export interface ScenarioRound extends Omit<Round, 'orders' | 'isSearched'> {
  before?: Parts;
  contest?: Parts;
  after?: Parts;
  /** The default is one order: that of the actors. */
  orders?: Round['orders'];
  /** Its contest is one call, which needs keys. That is not searched. */
  isAlone?: boolean;
}

export interface ScenarioText {
  /** The programs that make the rounds' calls. The first starts the others. */
  actors: readonly string[];
  /** Other programs, for them to start. Each ends with `exit`. */
  children?: Readonly<Record<string, readonly Call[]>>;
  rounds: readonly ScenarioRound[];
}

export const create = (file: string, size = 0): Call => ({ name: 'create', file, size });
export const remove = (file: string): Call => ({ name: 'remove', file });
export const open = (file: string, as = file): Call => ({ name: 'open', file, as });
export const close = (of: string): Call => ({ name: 'close', of });
export const seek = (of: string, position: number): Call => ({ name: 'seek', of, position });
export const read = (of: string, length: number): Call => ({ name: 'read', of, length });
export const write = (of: string, text: string): Call => ({ name: 'write', of, text });
export const readKeys = (length: number): Call => ({ name: 'read', length });
export const print = (text: string): Call => ({ name: 'write', text });
export const exec = (program: string): Call => ({ name: 'exec', program, as: program });
export const wait = (of: string): Call => ({ name: 'wait', of });
export const exit = (status: number): Call => ({ name: 'exit', status });
export const last = (call: Call): Call => ({ ...call, after: 'others' });

const LONGEST_QUOTE = 12;

/** `open("a")`. A descriptor goes by its file, and a process id by its program. */
export function callText(call: Call): string {
  const quoted = (text: string): string =>
    JSON.stringify(text.slice(0, LONGEST_QUOTE)) + (text.length > LONGEST_QUOTE ? '…' : '');
  const words = [
    'file' in call && quoted(call.file),
    'program' in call && quoted(call.program),
    'of' in call ? `<${call.of}>` : call.name === 'read' ? '0' : call.name === 'write' && '1',
    'text' in call && quoted(call.text),
    ...(['size', 'position', 'length', 'status'] as const).map((key) => key in call && String(call[key as never])),
  ];
  return `${call.name}(${words.filter((word) => word !== false).join(', ')})`;
}
