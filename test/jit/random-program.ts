// Random programs that loop, call, fault, rewrite themselves and take timer interrupts, in a machine set up for them.
import { DEFAULT_TIMING, MACHINE_MODEL } from '../../src/emu/config.js';
import { CR0_PE, CR0_PG, CR0_WP, CS, DS, ES, FS, GS, IF, SS } from '../../src/emu/cpu/constants.js';
import { TR } from '../../src/emu/cpu/cpu.js';
import { decode } from '../../src/emu/cpu/decoder.js';
import { REGISTER } from '../../src/emu/cpu/instruction.js';
import { OPCODES } from '../../src/emu/cpu/opcodes.js';
import { commitSegment, requireDescriptor } from '../../src/emu/cpu/segmentation.js';
import { TRANSLATIONS } from '../../src/emu/jit/translate.js';
import { EIP, ESP } from '../../src/emu/layout.js';
import { Machine } from '../../src/emu/machine.js';
import { scramble } from '../../src/emu/random.js';

const [GDT, IDT, TSS, HANDLERS, DIRECTORY, LOW_TABLE, WILD_TABLE] = [1, 2, 3, 4, 5, 6, 7].map((n) => n << 12);
const KERNEL_STACK = 0x9000;
const VARIABLES = 0xa000;
/** Close to the end of a page, so that code and stack frames cross into the next. */
const CODE = 0x10f80;
const STACK = 0x31030;
/** The length of the instruction at each address lies this far after it, for the fault handler to skip it. */
const LENGTHS = 0x10000;
const DATA_FRAMES = 0x40000;

const STRUCTURAL =
  'jmp jcc call callnear jmpnear ret push pop leave pusha popa pushseg popseg loadseg pushf popf'.split(' ');
const INTERPRETED = 'rcl rcr xadd cmpxchg lahf sahf cmc daa stos movs lods std'.split(' ');
const FORMS = Object.keys(OPCODES).filter((key) => {
  const mnemonic = OPCODES[key].split(' ')[0];
  return INTERPRETED.includes(mnemonic) || (mnemonic in TRANSLATIONS && !STRUCTURAL.includes(mnemonic));
});
// A mnemonic first and then one of its forms, or cmovcc and setcc would crowd the others out.
const FORMS_BY_MNEMONIC = [...new Set(FORMS.map((key) => OPCODES[key].split(' ')[0]))].map((mnemonic) =>
  FORMS.filter((key) => OPCODES[key].split(' ')[0] === mnemonic),
);
const EDGE_VALUES = [0, 1, 2, 31, 32, 0x7f, 0x80, 0xff, 0x7fff, 0x8000, 0xffff, 0x7fffffff, 0x80000000, -1, -2];

const dword = (value) => [value & 0xff, (value >> 8) & 0xff, (value >> 16) & 0xff, (value >>> 24) & 0xff];

class Generator {
  bytes: number[] = [];
  lengths: number[] = [];
  functions: number[] = [];
  immediates: number[] = [];
  counters = 0;

  constructor(private state: number) {}

  below(limit) {
    return scramble((this.state = (this.state + 0x9e3779b9) | 0)) % limit;
  }

  pick(list) {
    return list[this.below(list.length)];
  }

  get here() {
    return CODE + this.bytes.length;
  }

  emit(...bytes) {
    this.lengths[this.bytes.length] = bytes.length;
    this.bytes.push(...bytes);
  }

  value() {
    return [this.pick(EDGE_VALUES), this.below(2 ** 32), DATA_FRAMES + 0xff0 + this.below(32)][this.below(3)];
  }

  instruction() {
    const [opcode, reg] = this.pick(this.pick(FORMS_BY_MNEMONIC)).split('/');
    const modrm = this.below(256) | (this.below(2) ? 0xc0 : 0);
    const bytes = [
      ...(this.below(6) ? [] : [0x66]),
      ...Buffer.from(opcode, 'hex'),
      reg === undefined ? modrm : (modrm & 0xc7) | (Number(reg) << 3),
      ...[1, 2, 3].flatMap(() => dword(this.value())),
    ];
    const { length, first, second } = decode((n) => bytes[n], true);
    const mayChangeEsp = [first, second].some(
      ({ kind, size, value }) => kind === REGISTER && size > 1 && value === ESP,
    );
    if (!mayChangeEsp) this.emit(...bytes.slice(0, length));
  }

  /** A jump whose target is filled in by the function returned. */
  forwardJump(...opcode) {
    this.emit(...opcode, ...dword(0));
    const end = this.bytes.length;
    return () => this.bytes.splice(end - 4, 4, ...dword(this.bytes.length - end));
  }

  statements(depth) {
    for (let count = 1 + this.below(6); count > 0; count--) this.statement(depth);
  }

  statement(depth) {
    const register = this.pick([0, 1, 2, 3, 5, 6, 7]);
    const nested = () => this.statements(depth + 1);
    const choice = this.below(depth < 3 ? 30 : 20);
    if (choice < 13) return this.instruction();
    // mov or add between a register and the stack or frame
    if (choice < 16)
      return this.emit(
        this.pick([0x8b, 0x03, 0x89]),
        0x44 | (register << 3),
        this.pick([0x24, 0x25]),
        0x80 + this.below(120),
      );
    if (choice < 18) {
      this.emit(0xb8 + register, ...dword(this.value()));
      return this.immediates.push(this.here - 4);
    }
    if (choice === 18) return this.below(4) ? this.call() : this.segmentLoad(register);
    if (choice === 19) return this.mischief();
    if (choice < 24) {
      const toElse = this.forwardJump(0x0f, 0x80 + this.below(16));
      nested();
      const toEnd = this.below(2) ? this.forwardJump(0xe9) : null;
      toElse();
      if (toEnd) nested();
      return toEnd?.();
    }
    if (choice < 26) return this.loop(nested);
    const [before, after] = this.pick([
      [[[0x50 + register]], [[0x58 + this.pick([0, 1, 5])]]],
      [[[0x9c]], [[0x9d]]],
      [[[0x9c], [0xfa]], [[0x9d]]],
      [[[0xfa]], [[0xfb]]],
      [[[0x60]], [[0x61]]],
      [[[0x1e]], [[0x07]]],
      [
        [[0x55], [0x89, 0xe5], [0x83, 0xec, 0x18], [0x55]],
        [[0x5d], [0xc9]],
      ],
    ]);
    before.forEach((bytes) => this.emit(...bytes));
    nested();
    return after.forEach((bytes) => this.emit(...bytes));
  }

  loop(body) {
    const counter = dword(VARIABLES + 4 * ++this.counters);
    this.emit(0xc7, 0x05, ...counter, ...dword(2 + this.below(6)));
    // A second way in makes a loop that WebAssembly has no form for.
    const intoMiddle = this.below(4) ? null : this.forwardJump(0x0f, 0x80 + this.below(16));
    const top = this.here;
    body();
    intoMiddle?.();
    this.instruction();
    this.emit(0xff, 0x0d, ...counter);
    this.emit(0x0f, 0x8f, ...dword(top - this.here - 6));
  }

  call() {
    if (this.functions.length === 0) return;
    const target = this.pick(this.functions);
    if (this.below(3)) return this.emit(0xe8, ...dword(target - this.here - 5));
    // mov eax, target; mov edx, another; cmovs eax, edx; call eax
    this.emit(0xb8, ...dword(target));
    this.emit(0xba, ...dword(this.pick(this.functions)));
    this.emit(0x0f, 0x48, 0xc2);
    this.emit(0xff, 0xd0);
  }

  /** Loads ES, FS or GS with a selector that may fault, passes it on through the stack, and makes ES flat again. */
  segmentLoad(register) {
    const segment = this.pick([ES, FS, GS]);
    this.emit(
      0xb8 + register,
      ...dword(this.pick([0, 0, 3, 0x08, 0x10, 0x10, 0x13, 0x14, 0x20, 0x23, 0x23, 0x28, 0x30])),
    );
    this.emit(0x8e, 0xc0 | (segment << 3) | register);
    this.emit(...{ [ES]: [0x06], [FS]: [0x0f, 0xa0], [GS]: [0x0f, 0xa8] }[segment]);
    this.emit(0x0f, this.pick([0xa1, 0xa9]));
    this.emit(0x1e);
    this.emit(0x07);
  }

  /** Now and then: rewrites an immediate, changes a page's mapping, or repeats a string instruction. */
  mischief() {
    this.emit(0xf6, 0x05, ...dword(VARIABLES), 0x0f);
    const skip = this.forwardJump(0x0f, 0x85);
    const choice = this.below(3);
    if (choice === 0 && this.immediates.length > 0) this.emit(0xfe, 0x05, ...dword(this.pick(this.immediates)));
    if (choice === 1)
      this.emit(0x81, 0x35, ...dword(LOW_TABLE + 4 * (DATA_FRAMES >> 12)), ...dword(this.pick([1, 2, 0x60, 0x1000])));
    if (choice === 2) {
      this.emit(0x83, 0xe1, 0x3f);
      this.emit(0xf3, this.pick([0xa4, 0xa5, 0xaa, 0xab, 0xa6]));
    }
    skip();
  }

  /** Returns the entry. */
  program() {
    for (let count = 4; count > 0; count--) {
      const start = this.here;
      this.statements(1);
      this.emit(0xc3);
      this.functions.push(start);
    }
    const entry = this.here;
    // The same addresses come up in every round, so the TLB is warm and compiled code gets to run.
    for (let register = 0; register < 8; register++)
      this.emit(0xb8 + register, ...dword(register === ESP ? STACK : this.value()));
    this.emit(0xff, 0x05, ...dword(VARIABLES));
    this.emit(0x33, 0x05, ...dword(VARIABLES));
    for (let count = 3; count > 0; count--) this.statements(0);
    // Folds every register and the flags into memory, where the next round cannot wipe out a difference.
    this.emit(0x9c);
    for (const register of [0, 1, 2, 3, 5, 6, 7]) this.emit(0x11, 0x05 | (register << 3), ...dword(VARIABLES + 0x800));
    this.emit(0x58);
    this.emit(0x01, 0x05, ...dword(VARIABLES + 0x804));
    this.emit(0xe9, ...dword(entry - this.here - 5));
    return entry;
  }
}

const SKIP_INSTRUCTION = [
  ...[0x50, 0x8b, 0x44, 0x24, 0x04], // push eax; mov eax, [esp + 4]
  ...[0x0f, 0xb6, 0x80, ...dword(LENGTHS)], // movzx eax, byte [eax + LENGTHS]
  ...[0x01, 0x44, 0x24, 0x04, 0x58, 0xcf], // add [esp + 4], eax; pop eax; iret
];
const DROP_ERROR_CODE = [0x83, 0xc4, 0x04];
const END_INTERRUPT = [0x50, 0xb0, 0x20, 0xe6, 0x20, 0x58, 0xcf];

export function machineWithRandomProgram(seed: number, ring: 0 | 3, options) {
  const bootSector = new Uint8Array(512);
  bootSector.set([0x55, 0xaa], 510);
  const config = { model: MACHINE_MODEL, memoryMb: 1, timing: DEFAULT_TIMING, disks: [bootSector], multiboot: null };
  const machine = new Machine(config, options);
  const { cpu } = machine;
  const write = (address, bytes) =>
    cpu.mmu.writePhysical(
      address,
      Uint8Array.from(bytes, (byte) => byte ?? 0),
    );
  const writeWords = (address, words) => write(address, words.flatMap(dword));
  const table = (entry) => Array.from({ length: 1024 }, (_, n) => entry(n));

  const generator = new Generator(seed);
  const entry = generator.program();
  write(CODE, generator.bytes);
  write(CODE + LENGTHS, generator.lengths);
  write(HANDLERS, [...DROP_ERROR_CODE, ...SKIP_INSTRUCTION]);
  write(HANDLERS + 0x40, END_INTERRUPT);
  const handlerOf = (vector) => HANDLERS + (vector === 0x20 ? 0x40 : vector >= 10 ? 0 : DROP_ERROR_CODE.length);
  writeWords(IDT, Array.from({ length: 0x21 }, (_, vector) => [0x80000 | handlerOf(vector), 0x8e00]).flat());
  writeWords(GDT, [
    0,
    0,
    ...[0x9b, 0x93, 0xfb, 0xf3].flatMap((type) => [0xffff, 0xcf0000 | (type << 8)]),
    (TSS << 16) | 0x67,
    0x8b00,
  ]);
  writeWords(TSS, [0, KERNEL_STACK, 0x10]);
  // Most wild addresses lead to one of a few data frames; some are read-only, some absent.
  writeWords(
    DIRECTORY,
    table((n) => (n === 0 ? LOW_TABLE : WILD_TABLE) | 7),
  );
  const wildEntry = () => (DATA_FRAMES + (generator.below(4) << 12)) | generator.pick([7, 7, 7, 7, 7, 7, 5, 6]);
  writeWords(
    LOW_TABLE,
    table((n) => (n > 0 && n < 0x50 ? (n << 12) | 7 : wildEntry())),
  );
  writeWords(WILD_TABLE, table(wildEntry));
  writeWords(
    DATA_FRAMES,
    Array.from({ length: 4096 }, () => generator.value()),
  );

  Object.assign(cpu.system, { cr0: CR0_PE | CR0_PG | CR0_WP, cr3: DIRECTORY });
  Object.assign(cpu.system, { gdt: { base: GDT, limit: 0x2f }, idt: { base: IDT, limit: 0x107 } });
  cpu.ring = ring;
  commitSegment(cpu, TR, requireDescriptor(cpu, 0x28));
  commitSegment(cpu, CS, requireDescriptor(cpu, ring ? 0x1b : 0x08));
  for (const segment of [SS, DS, ES]) commitSegment(cpu, segment, requireDescriptor(cpu, ring ? 0x23 : 0x10));
  cpu.words[EIP] = entry;
  cpu.words[ESP] = STACK;
  cpu.eflags = IF;
  const timerSetup = [
    [0x20, 0x13],
    [0x21, 0x20],
    [0x21, 0x01],
    [0x43, 0x14],
    [0x40, 40 + generator.below(200)],
  ];
  for (const [port, value] of timerSetup) cpu.ports.write(port, 1, value);
  return machine;
}
