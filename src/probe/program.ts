// Makes user programs out of lists of system calls. guest/user/probe.c is the other half.
import { readFileSync } from 'node:fs';
import type { Keyboard } from '../emu/observers.js';
import { packageFile } from '../host/package-files.js';
import { SystemCallNumber } from '../pintos/system-calls.js';

const TEMPLATE = 'guest/images/programs/probe';
const SCRIPT_MARK = 'The script goes here.';
const SCRIPT_SIZE = 2560;
const PLACES = ['data', 'stack', 'read-only'] as const;
const WORD = 4;
const INSTRUCTIONS_PER_ROUND = 4;
const FIRST_ID = 0x5e70_0000;
const IDS_PER_PROGRAM = 0x100;

/** What a call returns if the kernel sets no result. */
export const NO_RESULT = 123456789;
/** From the stack pointer at a call to its step's id. */
export const ID_OFFSET = 4 * WORD;

export interface Step {
  call: 'read' | 'write' | 'exec' | 'wait' | 'exit';
  /** Completes "The call was …". */
  title?: string;
  /** For `exit`, the status. */
  fd?: number;
  place?: (typeof PLACES)[number];
  offset?: number;
  length?: number;
  /** In the buffer, and beyond it, when the call is made. Latin-1. */
  bytes?: string;
  /** Instructions to compute for before the call. */
  pause?: number;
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
  return { name, steps: [...steps, { call: 'exit' }] };
}

export function stepId(programIndex: number, stepIndex: number): number {
  return FIRST_ID + programIndex * IDS_PER_PROGRAM + stepIndex;
}

function encode(step: Step, id: number): Buffer {
  const { call, fd = 0, place = 'data', offset = 0, length = 0, bytes = '', pause = 0 } = step;
  const rounds = Math.ceil(pause / INSTRUCTIONS_PER_ROUND);
  const words = [id, rounds, SystemCallNumber[call], fd, PLACES.indexOf(place), offset, length, bytes.length];
  const encoded = Buffer.alloc(WORD * (words.length + Math.ceil(bytes.length / WORD)));
  words.forEach((word, index) => encoded.writeInt32LE(word, WORD * index));
  encoded.write(bytes, WORD * words.length, 'latin1');
  return encoded;
}

/** The ELF file of the program that has this place among those of a run. */
export function executable({ name, steps }: Program, programIndex: number): Uint8Array {
  const script = Buffer.concat(steps.map((step, index) => encode(step, stepId(programIndex, index))));
  if (script.length > SCRIPT_SIZE) throw new Error(`The script of ${name} has ${script.length} bytes: too many.`);
  const file = readFileSync(packageFile(TEMPLATE));
  file.set(script, file.indexOf(SCRIPT_MARK));
  return file;
}
