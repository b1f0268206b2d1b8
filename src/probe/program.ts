// The programs of `probe`: their calls, what each is for, and what to type meanwhile.
import type { Keyboard } from '../emu/observers.js';
import { USER_MEMORY } from '../pintos/addresses.js';
import { SystemCallNumber } from '../pintos/system-calls.js';
import { assemble, type CodeCall, DATA } from './executable.js';

const FIRST_TAG = 0x5e70_0000;
const TAGS_PER_PROGRAM = 0x1000;
/** It follows a buffer, so that a kernel that takes the buffer for a string shows it. */
const BEYOND = '<beyond>\0';
/** The last bytes of each program's read-only memory. */
export const LAST_CONSTANT = 'The last constant\n';

export interface Step extends Pick<CodeCall, 'pause' | 'stackPointer'> {
  call: 'read' | 'write' | 'exec' | 'wait' | 'exit';
  /** Completes "The test: …". */
  title?: string;
  fd?: number;
  /** Of the buffer. Without one, `bytes` are passed as a read-only constant. */
  address?: number;
  length?: number;
  /** In the buffer when the call is made. Latin-1. */
  bytes?: string;
  /** It and the steps after it only try the kernel's checks of a pointer. */
  isAtEdge?: boolean;
  /** What to type for it. Latin-1. */
  keys?: string;
  keyboard?: Keyboard;
  /** Type as fast as the kernel takes the keys, from this call on, rather than each when it is waited for. */
  typesAhead?: boolean;
  /** For a write: type another process's keys meanwhile, so that their echo has its chance to land in it. */
  invitesEcho?: boolean;
}

export interface Program {
  name: string;
  /** The last is `exit`. */
  steps: Step[];
}

export function program(name: string, steps: readonly Step[]): Program {
  return { name, steps: [...steps, { call: 'exit', title: 'the exit of a process' }] };
}

export function tagOf(programIndex: number, stepIndex: number): number {
  return FIRST_TAG + programIndex * TAGS_PER_PROGRAM + stepIndex;
}

const encode = (text: string): Uint8Array => Buffer.from(text, 'latin1');

function fillsOf(address: number, bytes: string): CodeCall['fills'] {
  const end = address + bytes.length;
  const room = (address <= DATA.end ? DATA.end : USER_MEMORY.end) - end;
  const fills = [
    { address, bytes: encode(bytes) },
    { address: end, bytes: encode(BEYOND.slice(0, room)) },
  ];
  return fills.filter((fill) => fill.bytes.length > 0);
}

function operandsOf(step: Step, steps: readonly Step[]): Pick<CodeCall, 'args' | 'fills'> {
  const { call, fd = 0, address, length = 0, bytes } = step;
  if (call === 'exit') return { args: [0] };
  if (call === 'wait') return { args: [{ resultOf: steps.findIndex((other) => other.call === 'exec') }] };
  if (call === 'exec') return { args: [DATA.start], fills: fillsOf(DATA.start, `${bytes}\0`) };
  if (address === undefined) return { args: [fd, encode(bytes === LAST_CONSTANT ? bytes : bytes + BEYOND), length] };
  return { args: [fd, address, length], fills: bytes === undefined ? [] : fillsOf(address, bytes) };
}

/** The ELF file of the program that has this place among those of a run. */
export function executable({ steps }: Program, programIndex: number): Uint8Array {
  const calls = steps.map((step, index) => ({
    number: SystemCallNumber[step.call],
    ...operandsOf(step, steps),
    pause: step.pause,
    stackPointer: step.stackPointer,
    tag: tagOf(programIndex, index),
  }));
  return assemble(calls, encode(LAST_CONSTANT));
}
