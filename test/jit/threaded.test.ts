// The limits and corners of writing threaded code, which generated programs are too small to reach.
import { describe, expect, it } from 'vitest';
import { RECORD_SIZE } from '../../src/emu/jit/threaded/format.js';
import { EAX, MAX_CODE_PAGES, PAGE_SIZE, THREADED_CODE_SIZE } from '../../src/emu/layout.js';
import { Machine } from '../../src/emu/machine.js';
import { code, dword, HALT, LOAD, multibootHeader } from '../support/boot-sector.js';

const ENTRY = LOAD + 12;
const START = code('31c0 bc 00000800'); // xor eax, eax; mov esp, 0x80000
const RET = code('c3');
const add = (value) => Buffer.concat([code('05'), dword(value)]);
const call = (address) => Buffer.concat([code('ba'), dword(address), code('ffd2')]); // mov edx, address; call edx
const store = (address, value) => Buffer.concat([code('c705'), dword(address), dword(value)]);

const pagesFrom = (first, count) => Array.from({ length: count }, (_, n) => first + n * PAGE_SIZE);
/** mov edx, first; 1: call edx; add edx, 4096; cmp edx, end; jne 1b */
const callEach = (pages) =>
  Buffer.concat([call(pages[0]), code('81c2 00100000 81fa'), dword(pages.at(-1) + PAGE_SIZE), code('75f0')]);

/** `others` are pairs of a physical address and what lies there. */
function machineWith(main, others, jit) {
  const { config } = multibootHeader(Buffer.concat([Buffer.alloc(12), START, ...main, HALT]), ENTRY - LOAD);
  const machine = new Machine({ ...config, memoryMb: 12 }, { jit, fastForward: false });
  for (const [address, bytes] of others) machine.cpu.mmu.writePhysical(address, bytes);
  return machine;
}

function finalEax(machine) {
  machine.run(1e7);
  expect(machine.stop?.kind).toBe('halted');
  return machine.inspector.register(EAX);
}

describe('threaded code', () => {
  it('runs more code than it has room for', () => {
    const count = (1.5 * THREADED_CODE_SIZE) / RECORD_SIZE;
    const body = Buffer.alloc(5 * count + 1, RET);
    for (let n = 0; n < count; n++) body.writeUInt32LE(n % 1000, body.writeUInt8(0x05, 5 * n));
    let sum = 0;
    for (let n = 0; n < count; n++) sum += n % 1000;
    const machine = machineWith([call(0x200000), call(0x200000)], [[0x200000, body]], true);
    expect(finalEax(machine)).toBe(2 * sum);
  });

  it.each([
    ['threaded code', true],
    ['a region', { threshold: 4 }],
  ])('tells of the same ports and breakpoints as the interpreter, from %s', (_, jit) => {
    // mov ecx, 50; mov edx, 0x3d4; 1: mov eax, ecx; out 0x80, al; out dx, ax; in al, 0x21; in ax, dx; in eax, 0x80;
    // push eax; pop ebx; dec ecx; jnz 1b
    const main = code('b9 32000000 ba d4030000  89c8 e680 66ef e421 66ed e580 50 5b 49 75ef');
    const loop = ENTRY + START.length + 10;
    const [compiled, interpreted] = [jit, false].map((engine) => {
      const machine = machineWith([main], [], engine);
      const { observers, inspector } = machine;
      const seen = [];
      const note = (...what) => seen.push([machine.now, inspector.instructionAddress, inspector.eip, ...what]);
      // With an observer of data, the engine tells breakpoints by itself.
      observers.add({ port: note, markedData() {} });
      for (const offset of [0, 8, 12, 14]) observers.breakAt(loop + offset, { reached: () => note('reached') });
      observers.breakAt(loop + 13, { shouldPause: () => machine.now % 3 === 0 });
      while (!machine.stop) {
        machine.run(1e6);
        seen.push(machine.hash());
      }
      return seen;
    });
    expect(compiled).toEqual(interpreted);
    expect(interpreted.filter((each) => each[3] === 0x80)).toHaveLength(100);
    expect(interpreted.filter((each) => typeof each === 'string').length).toBeGreaterThan(10);
  });

  it('runs more pages than are kept', () => {
    const pages = pagesFrom(0x200000, 600);
    expect(pages.length).toBeGreaterThan(MAX_CODE_PAGES);
    const routines = pages.map((address, n) => [address, Buffer.concat([add(n), RET])]);
    expect(finalEax(machineWith([callEach(pages), callEach(pages)], routines, true))).toBe(599 * 600);
  });

  it('runs more kinds of instruction than it keeps stencils for', () => {
    const prefixes = [0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65];
    // Each is lea eax, [eax + 1] with an SIB byte, after four prefixes that it ignores.
    const body = Array.from({ length: 6 ** 4 }, (_, n) =>
      Buffer.of(...[1, 6, 36, 216].map((place) => prefixes[Math.floor(n / place) % 6]), 0x8d, 0x44, 0x20, 1),
    );
    expect(finalEax(machineWith([...body, ...body], [], true))).toBe(2 * body.length);
  });

  it('tells apart two frames at one address that differ only in code which has yet to run', () => {
    const [directory, address, otherFrame] = [0x90000, 0x400000, 0x800000];
    const LARGE_PAGE = 0x83;
    // test ebx, ebx; jz 1f; add eax, value; 1: ret
    const routine = (value) => Buffer.concat([code('85db 7405'), add(value), RET]);
    const callIn = (frame) => [store(directory + 4, frame | LARGE_PAGE), call(address)];
    const main = [
      store(directory, LARGE_PAGE),
      // CR4.PSE, CR3 and CR0.PG, and then xor ebx, ebx
      code('b9 10000000 0f22e1  b9 00000900 0f22d9  0f20c1 81c9 00000080 0f22c1  31db'),
      ...[address, otherFrame].flatMap(callIn),
      code('43'), // inc ebx
      ...[address, otherFrame, address].flatMap(callIn),
    ];
    const frames = [
      [address, routine(1)],
      [otherFrame, routine(100)],
    ];
    expect(finalEax(machineWith(main, frames, true))).toBe(102);
  });

  it('keeps the bytes of a page out of the one that takes its place in mid instruction', () => {
    const tail = LOAD + PAGE_SIZE;
    const fillers = pagesFrom(0x300000, MAX_CODE_PAGES - 1);
    const main = [callEach(fillers), call(tail - 2), call(tail + 0x100)];
    const others = [
      ...[...fillers, tail + PAGE_SIZE - 1].map((address) => [address, RET]),
      // Its last byte in the first page would read as inc eax.
      [tail - 2, Buffer.concat([add(0x40), RET])],
      [tail + 0x100, Buffer.concat([code('e9'), dword(PAGE_SIZE - 1 - 0x105)])],
    ];
    expect(finalEax(machineWith(main, others, { threshold: 1 }))).toBe(0x40);
  });

  it.each([
    ['at the last byte of RAM', (12 << 20) - 1, code('66')],
    ['with more prefixes than an instruction may have', 0x200000, Buffer.alloc(20, 0x66)],
  ])('ends as the interpreter does on code %s', (_, address, bytes) => {
    const [interpreted, threaded] = [false, true].map((jit) => {
      const machine = machineWith([call(address - 1)], [[address - 1, Buffer.of(0x40, ...bytes)]], jit);
      machine.run(1000);
      return [machine.now, machine.stop, machine.hash()];
    });
    expect(interpreted[1]).toMatchObject({ kind: 'triple-fault', eip: address });
    expect(threaded).toEqual(interpreted);
  });

  it('stops at breakpoints that are set in a known page, in code that has run and in code that has not', () => {
    const [used, unused] = [0x200000, 0x200100];
    // push eax; pop eax; ret: the last two would share a handler.
    const routine = code('50 58 c3');
    const main = [used, used, unused, used, unused].map(call);
    const machine = machineWith(
      main,
      [used, unused].map((address) => [address, routine]),
      true,
    );
    machine.run(7);
    const reached = [];
    const breakAt = (address) => machine.observers.breakAt(address, { reached: () => reached.push(address) });
    breakAt(unused + 2);
    machine.run(17);
    breakAt(used + 2);
    finalEax(machine);
    expect(reached).toEqual([unused + 2, used + 2, unused + 2]);
  });
});

it("compiled code reads the APIC's id by itself, and no other register in its place", () => {
  const [ID, VERSION] = [0xfee00020, 0xfee00030];
  const sumOf = (address) =>
    // mov edx, address; mov ecx, 1000; call the loop
    [code('ba'), dword(address), code('b9 e8030000  bb 00002000  ffd3')];
  const loop = code('8b32  01f0  49  75f9  c3'); // 1: mov esi, [edx]; add eax, esi; dec ecx; jnz 1b; ret
  const [compiled, interpreted] = [{ threshold: 2 }, false].map((jit) =>
    machineWith([...sumOf(ID), ...sumOf(VERSION), ...sumOf(0x200000), ...sumOf(ID)], [[0x200000, loop]], jit),
  );
  expect(finalEax(compiled)).toBe(finalEax(interpreted));
  expect(compiled.cpu.mmu.deviceAccesses).toBeLessThan(interpreted.cpu.mmu.deviceAccesses - 500);
});
