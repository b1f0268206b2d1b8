// Writes a user program that makes a list of system calls: an ELF file of straight-line code, with no library.
import { InputError } from '../base/errors.js';
import { EAX, EBX, ECX, EDI, ESI, ESP, PAGE_SIZE } from '../emu/layout.js';
import { PROGRAM_START, USER_MEMORY } from '../pintos/addresses.js';
import { NO_RESULT, SYSTEM_CALL_VECTOR } from '../pintos/system-calls.js';

const WORD = 4;
/** Zeros that the program may write. The pages on both sides are not mapped. */
export const DATA = { start: PROGRAM_START + 0x10_0000, end: PROGRAM_START + 0x10_0000 + 4 * PAGE_SIZE };
/** A word for each call. */
const RESULTS = DATA.end + PAGE_SIZE;
/** Below the program's arguments, which it does not use: not every kernel passes them yet. */
const USUAL_STACK_POINTER = USER_MEMORY.end - PAGE_SIZE / 2;
const INSTRUCTIONS_PER_ROUND = 2;

const ELF_HEADER_SIZE = 52;
const SEGMENT_HEADER_SIZE = 32;
const MOST_SEGMENTS = 3;
/** A function that does nothing. `verify` holds a process there until its turn comes. */
export const GATE = PROGRAM_START + ELF_HEADER_SIZE + MOST_SEGMENTS * SEGMENT_HEADER_SIZE;
const ENTRY = GATE + WORD;
const [ELF_EXECUTABLE, ELF_I386, ELF_VERSION, SEGMENT_LOAD] = [2, 3, 1, 1];
const [READ_EXECUTE, READ_WRITE] = [5, 6];

/** A number, the address of a read-only copy of some bytes, or what an earlier call returned. */
export type Operand = number | Uint8Array | { resultOf: number };

export interface CodeCall {
  number: number;
  args: readonly Operand[];
  /** Put in memory before the call. */
  fills?: readonly { address: number; bytes: Uint8Array }[];
  /** Instructions to compute for before the call. */
  pause?: number;
  /** Where the call's number lies. */
  stackPointer?: number;
  /** In EBX, where it tells an observer which call this is. */
  tag?: number;
  /** Calls GATE first, with this in EBX. */
  gate?: number;
  /** The call is left out if this earlier one returned -1. Its result must be among the arguments. */
  unlessFailed?: number;
}

function word(value: number): number[] {
  return [0, 8, 16, 24].map((shift) => (value >>> shift) & 0xff);
}

const Code = {
  move: (register: number, value: number) => [0xb8 + register, ...word(value)],
  push: (value: number) => [0x68, ...word(value)],
  pushFrom: (address: number) => [0xff, 0x35, ...word(address)],
  loadByte: (address: number) => [0xa0, ...word(address)],
  storeEax: (address: number) => [0xa3, ...word(address)],
  /** cld; rep movsb */
  copy: [0xfc, 0xf3, 0xa4],
  /** 1: dec ecx; jnz 1b */
  countDown: [0x49, 0x75, 0xfd],
  /** nop; ret */
  gate: [0x90, 0xc3],
  /** call eax */
  callEax: [0xff, 0xd0],
  /** cmp dword [address], -1; je over `length` bytes */
  skipIfFailed: (address: number, length: number) => [0x83, 0x3d, ...word(address), 0xff, 0x74, length],
  systemCall: [0xcd, SYSTEM_CALL_VECTOR],
  /** ud2, for a kernel whose exit returns. */
  trap: [0x0f, 0x0b],
};

function codeOf(call: CodeCall, addressOf: (bytes: Uint8Array) => number): number[] {
  const { number, args, fills = [], pause = 0, stackPointer = USUAL_STACK_POINTER, tag = 0, gate, unlessFailed } = call;
  const push = (operand: Operand): number[] => {
    if (typeof operand === 'number') return Code.push(operand);
    if ('resultOf' in operand) return Code.pushFrom(RESULTS + WORD * operand.resultOf);
    // A kernel that loads pages lazily then has the ends of the bytes in memory.
    const address = addressOf(operand);
    return [...Code.loadByte(address), ...Code.loadByte(address + operand.length - 1), ...Code.push(address)];
  };
  const calling = [
    ...[number, ...args].reverse().flatMap(push),
    ...[...Code.move(EBX, tag), ...Code.move(EAX, NO_RESULT), ...Code.systemCall],
  ];
  return [
    ...fills.flatMap(({ address, bytes }) => [
      ...[...Code.move(ESI, addressOf(bytes)), ...Code.move(EDI, address), ...Code.move(ECX, bytes.length)],
      ...Code.copy,
    ]),
    ...(pause > 0 ? [...Code.move(ECX, Math.ceil(pause / INSTRUCTIONS_PER_ROUND)), ...Code.countDown] : []),
    ...Code.move(ESP, stackPointer + WORD * (args.length + 1)),
    ...(gate === undefined ? [] : [...Code.move(EBX, gate), ...Code.move(EAX, GATE), ...Code.callEax]),
    ...(unlessFailed === undefined ? [] : Code.skipIfFailed(RESULTS + WORD * unlessFailed, calling.length)),
    ...calling,
  ];
}

/** Bytes that are a part of others are stored once. */
function poolOf(calls: readonly CodeCall[], trailer: Uint8Array): Buffer {
  const all = calls.flatMap(({ args, fills = [] }) => [...args, ...fills.map(({ bytes }) => bytes)]);
  const constants = all.filter((each) => each instanceof Uint8Array).sort((a, b) => b.length - a.length);
  let pool = Buffer.from(trailer);
  for (const bytes of constants) if (!pool.includes(Buffer.from(bytes))) pool = Buffer.concat([bytes, pool]);
  return pool;
}

function headersOf(codeSize: number, hasData: boolean, resultsSize: number): number[] {
  const segments = [
    [PROGRAM_START, codeSize, codeSize, READ_EXECUTE],
    ...(hasData ? [[DATA.start, 0, DATA.end - DATA.start, READ_WRITE]] : []),
    ...(resultsSize > 0 ? [[RESULTS, 0, resultsSize, READ_WRITE]] : []),
  ];
  const pair = (low: number, high: number): number => low | (high << 16);
  return [
    ...Buffer.from('\x7fELF\x01\x01\x01'.padEnd(16, '\0'), 'latin1'),
    ...[pair(ELF_EXECUTABLE, ELF_I386), ELF_VERSION, ENTRY, ELF_HEADER_SIZE, 0, 0].flatMap(word),
    ...[pair(ELF_HEADER_SIZE, SEGMENT_HEADER_SIZE), segments.length, 0].flatMap(word),
    ...segments.flatMap(([address, fileSize, memorySize, flags]) =>
      [SEGMENT_LOAD, 0, address, address, fileSize, memorySize, flags, PAGE_SIZE].flatMap(word),
    ),
  ];
}

/** `trailer` is the last of the read-only memory, which ends with a page. An operand equal to it lies there. */
export function assemble(
  calls: readonly CodeCall[],
  trailer: Uint8Array = new Uint8Array(),
  hasData = true,
): Uint8Array {
  const pool = poolOf(calls, trailer);
  const kept = new Set(
    calls.flatMap(({ args }) =>
      args.flatMap((each) => (typeof each === 'object' && 'resultOf' in each ? each.resultOf : [])),
    ),
  );
  const emit = (poolStart: number): number[] => [
    ...calls.flatMap((call, index) => [
      ...codeOf(call, (bytes) => poolStart + pool.lastIndexOf(bytes)),
      ...(kept.has(index) ? Code.storeEax(RESULTS + WORD * index) : []),
    ]),
    ...Code.trap,
  ];
  // The code's length does not depend on where the constants are.
  const size = Math.ceil((ENTRY - PROGRAM_START + emit(0).length + pool.length) / PAGE_SIZE) * PAGE_SIZE;
  if (PROGRAM_START + size >= DATA.start) throw new InputError('The calls and their data need more than 1 MB.');
  const file = new Uint8Array(size);
  file.set(headersOf(size, hasData, kept.size > 0 ? WORD * calls.length : 0));
  file.set(Code.gate, GATE - PROGRAM_START);
  file.set(emit(PROGRAM_START + size - pool.length), ENTRY - PROGRAM_START);
  file.set(pool, size - pool.length);
  return file;
}
