// The unprivileged instructions, from the opcode map in Intel's manual. This table shares nothing with the emulator's.
import { littleEndian, type Builder } from './builder.js';
import { EAX, EBP, EBX, ECX, EDI, EDX, ESI } from './case.js';
import { END_OF_CASE } from './image.js';
import { ARITHMETIC_FLAGS, CODE_END, DATA, FLAG, SELECTOR, STACK, words } from './layout.js';

export interface Form {
  /** Opcode bytes in hex, then any /digit. */
  encoding: string;
  name: string;
  /** "r/m" and "m" have a ModR/M; "implicit" touches memory without one. */
  operand?: 'r/m' | 'm' | 'implicit';
  /** "z" is the operand size. */
  immediate?: 1 | 'z';
  undefinedFlags?: number;
  /** Runs before the ModR/M is chosen. */
  before?: (builder: Builder) => void;
  /** Runs after it, and may add bytes. */
  after?: (builder: Builder) => void;
}

const { CF, PF, AF, ZF, SF, OF } = FLAG;
/** Far from the case, and ends it. */
const LANDING = CODE_END + 0x100;
/** A port that nothing answers, on either machine. */
const VACANT_PORT = 0xe0;

/** Without TF, and without VM, which QEMU 7.2's iret obeys even in ring 3. */
const POPPED_FLAGS = ~(FLAG.TF | 0x20000);

const hex = (value: number) => value.toString(16).padStart(2, '0');
const form = (encoding: string, name: string, rest: Partial<Form> = {}): Form => ({ encoding, name, ...rest });
const modrm = (encoding: string, name: string, rest: Partial<Form> = {}) =>
  form(encoding, name, { operand: 'r/m', ...rest });
const implicit = (encoding: string, name: string, before: Form['before'], rest: Partial<Form> = {}) =>
  form(encoding, name, { operand: 'implicit', before, ...rest });
const eight = (make: (index: number) => Form) => Array.from({ length: 8 }, (_, i) => make(i));

const ARITHMETIC = ['add', 'or', 'adc', 'sbb', 'and', 'sub', 'xor', 'cmp'].flatMap((name, i) => {
  const undefinedFlags = ['or', 'and', 'xor'].includes(name) ? AF : 0;
  return [
    ...[0, 1, 2, 3].map((low) => modrm(hex(8 * i + low), name, { undefinedFlags })),
    form(hex(8 * i + 4), name, { immediate: 1, undefinedFlags }),
    form(hex(8 * i + 5), name, { immediate: 'z', undefinedFlags }),
    ...['80', '81', '82', '83'].map((opcode) =>
      modrm(`${opcode} /${i}`, name, { immediate: opcode === '81' ? 'z' : 1, undefinedFlags }),
    ),
  ];
});

const COUNTS = [0, 1, 1, 2, 7, 8, 9, 15, 16, 17, 18, 31, 32, 33];

/** Which flags are undefined depends on the count. */
function counted(source: 'one' | 'cl' | 'immediate', name: string, isByte: boolean): Partial<Form> {
  let count = 0;
  return {
    before(builder) {
      const bits = isByte ? 8 : 8 * builder.size;
      count = source === 'one' ? 1 : builder.random.below(2) ? builder.random.pick(COUNTS) : builder.random.below(256);
      // A double shift by more than its width has no defined result.
      if (name.endsWith('d') && (count & 31) > bits) count &= ~16;
      if (source === 'cl') builder.pin(ECX, (builder.registers[ECX] & ~0xff) | count);
      const steps = count & 31;
      if (steps > 1) builder.undefinedFlags |= OF;
      if (steps > 0 && name.startsWith('s')) builder.undefinedFlags |= AF | (steps >= bits && name !== 'sar' ? CF : 0);
    },
    after: (builder) => source === 'immediate' && builder.emit(count),
  };
}

const SHIFTS = [
  ...['rol', 'ror', 'rcl', 'rcr', 'shl', 'shr', 'sal', 'sar'].flatMap((name, i) =>
    [0xc0, 0xc1, 0xd0, 0xd1, 0xd2, 0xd3].map((opcode) => {
      const source = opcode < 0xd0 ? 'immediate' : opcode < 0xd2 ? 'one' : 'cl';
      return modrm(`${hex(opcode)} /${i}`, name, counted(source, name, opcode % 2 === 0));
    }),
  ),
  modrm('0f a4', 'shld', counted('immediate', 'shld', false)),
  modrm('0f a5', 'shld', counted('cl', 'shld', false)),
  modrm('0f ac', 'shrd', counted('immediate', 'shrd', false)),
  modrm('0f ad', 'shrd', counted('cl', 'shrd', false)),
];

/** Most random dividends would overflow. */
function smallDividend(builder: Builder): void {
  if (builder.random.below(4) === 0) return;
  const sign = builder.random.pick([0, 0, -1]);
  builder.pin(EDX, sign);
  builder.pin(EAX, (builder.registers[EAX] & ~0xff00) | (sign & 0xff00));
}

const AFTER_MULTIPLY = { undefinedFlags: SF | ZF | AF | PF };
const AFTER_DIVIDE = { undefinedFlags: ARITHMETIC_FLAGS, before: smallDividend };

const UNARY = ['f6', 'f7'].flatMap((opcode, wide) => [
  modrm(`${opcode} /0`, 'test', { immediate: wide ? 'z' : 1, undefinedFlags: AF }),
  modrm(`${opcode} /2`, 'not'),
  modrm(`${opcode} /3`, 'neg'),
  modrm(`${opcode} /4`, 'mul', AFTER_MULTIPLY),
  modrm(`${opcode} /5`, 'imul', AFTER_MULTIPLY),
  modrm(`${opcode} /6`, 'div', AFTER_DIVIDE),
  modrm(`${opcode} /7`, 'idiv', AFTER_DIVIDE),
  modrm(`${hex(0xfe + wide)} /0`, 'inc'),
  modrm(`${hex(0xfe + wide)} /1`, 'dec'),
  modrm(hex(0x84 + wide), 'test', { undefinedFlags: AF }),
  form(hex(0xa8 + wide), 'test', { immediate: wide ? 'z' : 1, undefinedFlags: AF }),
]);

const BITS = ['bt', 'bts', 'btr', 'btc'].flatMap((name, i) => [
  modrm(`0f ba /${4 + i}`, name, { immediate: 1, undefinedFlags: OF | SF | AF | PF }),
  modrm(`0f ${hex(0xa3 + 8 * i)}`, name, {
    undefinedFlags: OF | SF | AF | PF,
    before: (builder) => builder.pin(builder.reg, builder.random.below(256) - 128),
  }),
]);

function sometimesEqual(builder: Builder): void {
  if (builder.random.below(2)) return;
  builder.operand = words(builder.registers[EAX], builder.registers[EDX]);
  builder.pin(EAX);
  builder.pin(EDX);
}

const absolute = (builder: Builder) => builder.emit(builder.target(), builder.shortAddress ? 2 : 4);
const selector = (builder: Builder) => builder.random.pick([SELECTOR.userData, SELECTOR.shifted, SELECTOR.userCode]);
const farPointer = (builder: Builder, offset: number, target: number) =>
  Uint8Array.of(...littleEndian(offset, builder.size), ...littleEndian(target, 2));

/** With shifted segments an operand is noise, and noise is no address or selector. */
function unshifted(builder: Builder): void {
  if (builder.shape !== 'segment bases') return;
  for (const name of ['es', 'ss', 'ds', 'fs', 'gs'] as const) delete builder.start[name];
}

function loadsFarPointer(builder: Builder): void {
  unshifted(builder);
  builder.operand = farPointer(builder, builder.value(), selector(builder));
}

const MOVES = [
  ...['86', '87'].map((opcode) => modrm(opcode, 'xchg')),
  ...['88', '89', '8a', '8b'].map((opcode) => modrm(opcode, 'mov')),
  ...['a0', 'a1', 'a2', 'a3'].map((opcode) => implicit(opcode, 'mov', undefined, { after: absolute })),
  ...eight((i) => form(hex(0x90 + i), 'xchg')),
  ...eight((i) => form(hex(0xb0 + i), 'mov', { immediate: 1 })),
  ...eight((i) => form(hex(0xb8 + i), 'mov', { immediate: 'z' })),
  modrm('c6 /0', 'mov', { immediate: 1 }),
  modrm('c7 /0', 'mov', { immediate: 'z' }),
  modrm('8d', 'lea'),
  modrm('8c', 'mov from segment', { before: (builder) => (builder.reg %= 6) }),
  form('8e', 'mov to segment', {
    operand: 'm',
    before(builder) {
      unshifted(builder);
      builder.operand = words(selector(builder));
    },
  }),
  ...Object.entries({ c4: 'les', c5: 'lds', '0f b2': 'lss', '0f b4': 'lfs', '0f b5': 'lgs' }).map(([opcode, name]) =>
    form(opcode, name, { operand: 'm', before: loadsFarPointer }),
  ),
  ...['0f b6', '0f b7'].map((opcode) => modrm(opcode, 'movzx')),
  ...['0f be', '0f bf'].map((opcode) => modrm(opcode, 'movsx')),
  ...['0f c0', '0f c1'].map((opcode) => modrm(opcode, 'xadd')),
  ...['0f b0', '0f b1'].map((opcode) => modrm(opcode, 'cmpxchg', { before: sometimesEqual })),
  modrm('0f c7 /1', 'cmpxchg8b', { before: sometimesEqual }),
  // A 16-bit bswap has no defined result.
  ...eight((i) =>
    form(`0f ${hex(0xc8 + i)}`, 'bswap', { before: (builder) => builder.size === 2 && builder.pin(i, 0) }),
  ),
  implicit('d7', 'xlat', (builder) => builder.pinPointer(EBX, builder.target() - (builder.registers[EAX] & 0xff))),
];

const usesStack = (builder: Builder) => void builder.useStack(builder.value());

/** A 32-bit push of a selector may or may not clear the slot's upper half. */
const pushesSelector = (builder: Builder) => builder.memory.push([STACK - 32, Buffer.alloc(64)]) && builder.useStack();

function popsSelector(builder: Builder): void {
  unshifted(builder);
  builder.useStack(selector(builder));
}

function usesFrame(builder: Builder): void {
  builder.pin(EBP, builder.useStack() + 4 * builder.random.below(6));
}

const STACK_FORMS = [
  ...eight((i) => implicit(hex(0x50 + i), 'push', usesStack)),
  ...eight((i) => implicit(hex(0x58 + i), 'pop', usesStack)),
  ...['06', '0e', '16', '1e', '0f a0', '0f a8'].map((opcode) => implicit(opcode, 'push segment', pushesSelector)),
  ...['07', '17', '1f', '0f a1', '0f a9'].map((opcode) => implicit(opcode, 'pop segment', popsSelector)),
  implicit('60', 'pusha', usesStack),
  implicit('61', 'popa', usesStack),
  implicit('68', 'push', usesStack, { immediate: 'z' }),
  implicit('6a', 'push', usesStack, { immediate: 1 }),
  modrm('ff /6', 'push', { before: usesStack }),
  modrm('8f /0', 'pop', { before: usesStack }),
  implicit('9c', 'pushf', usesStack),
  implicit('9d', 'popf', (builder) => {
    unshifted(builder);
    builder.useStack(builder.random.word() & POPPED_FLAGS);
  }),
  implicit('c8', 'enter', usesFrame, {
    after(builder) {
      builder.emit(builder.random.below(32), 2);
      builder.emit(builder.random.pick([0, 0, 1, 2, 3, 33]));
    },
  }),
  implicit('c9', 'leave', usesFrame),
];

function stringOperands(builder: Builder): void {
  const { random } = builder;
  const source = builder.target();
  const destination = DATA - 16 + random.below(24);
  builder.pinPointer(ESI, source);
  builder.pinPointer(EDI, destination);
  builder.pinPointer(ECX, random.below(6));
  builder.pin(EDX, VACANT_PORT);
  if (random.below(2)) return;
  // A run of equal bytes keeps cmps and scas going.
  builder.pin(EAX, 0x5a5a5a5a);
  builder.memory.push([DATA - 24 + random.below(16), Buffer.alloc(32, 0x5a)]);
}

const STRINGS = Object.entries({ ins: 0x6c, outs: 0x6e, movs: 0xa4, cmps: 0xa6, stos: 0xaa, lods: 0xac, scas: 0xae })
  .flatMap(([name, opcode]) => [hex(opcode), hex(opcode + 1)].map((encoding) => ({ name, encoding })))
  .flatMap(({ name, encoding }) => [
    implicit(encoding, name, stringOperands),
    implicit(`f3 ${encoding}`, `rep ${name}`, stringOperands),
    ...(['cmps', 'scas'].includes(name) ? [implicit(`f2 ${encoding}`, `repne ${name}`, stringOperands)] : []),
  ]);

const PORTS = [0xe4, 0xe5, 0xe6, 0xe7].flatMap((opcode) => [
  form(hex(opcode), opcode & 2 ? 'out' : 'in', { after: (builder) => builder.emit(VACANT_PORT) }),
  form(hex(opcode + 8), opcode & 2 ? 'out' : 'in', { before: (builder) => builder.pin(EDX, VACANT_PORT) }),
]);

/** Jumps over one end of the case, to the other. */
const branch = (length: 1 | 'z'): Partial<Form> => ({
  after(builder) {
    builder.emit(END_OF_CASE.length, length === 1 ? 1 : builder.size);
    builder.bytes.push(...END_OF_CASE);
  },
});

export const CONDITIONAL = 'o no b ae e ne be a s ns p np l ge le g'
  .split(' ')
  .flatMap((condition, i) => [
    form(hex(0x70 + i), `j${condition}`, branch(1)),
    form(`0f ${hex(0x80 + i)}`, `j${condition}`, branch('z')),
    modrm(`0f ${hex(0x90 + i)}`, `set${condition}`),
    modrm(`0f ${hex(0x40 + i)}`, `cmov${condition}`),
  ]);

/** Makes every way of naming a target name the landing place. */
function lands(builder: Builder): void {
  unshifted(builder);
  builder.memory.push([LANDING, Uint8Array.from(END_OF_CASE)], [STACK - 32, Buffer.alloc(64)]);
  builder.registers.fill(LANDING);
  builder.operand = farPointer(builder, LANDING, SELECTOR.userCode);
  builder.useStack(LANDING, SELECTOR.userCode, builder.random.word() & POPPED_FLAGS);
}

const farImmediate = (builder: Builder) => builder.bytes.push(...builder.operand);
/** QEMU 7.2 takes the count as signed. */
const releases = (builder: Builder) => builder.emit(builder.value() & 0x7fff, 2);

function indirectLands(builder: Builder): void {
  lands(builder);
  builder.memory.push([builder.registers[4], Uint8Array.from(END_OF_CASE)]);
}

const TRANSFERS = [
  ...['loopne', 'loope', 'loop', 'jecxz'].map((name, i) =>
    form(hex(0xe0 + i), name, {
      ...branch(1),
      before: (builder) => builder.pin(ECX, builder.random.pick([0, 1, 2, 0x10000, 0x10001])),
    }),
  ),
  form('eb', 'jmp', branch(1)),
  form('e9', 'jmp', branch('z')),
  implicit('e8', 'call', usesStack, branch('z')),
  implicit('c3', 'ret', lands),
  implicit('c2', 'ret', lands, { after: releases }),
  implicit('cb', 'retf', lands),
  implicit('ca', 'retf', lands, { after: releases }),
  implicit('cf', 'iret', lands),
  implicit('9a', 'call far', lands, { after: farImmediate }),
  form('ea', 'jmp far', { before: lands, after: farImmediate }),
  modrm('ff /2', 'call', { before: indirectLands }),
  modrm('ff /3', 'call far', { before: lands }),
  modrm('ff /4', 'jmp', { before: indirectLands }),
  modrm('ff /5', 'jmp far', { before: lands }),
  form('cc', 'int3'),
  form('cd', 'int', { after: (builder) => builder.emit(0x41 + builder.random.below(8)) }),
  form('ce', 'into'),
  form('62', 'bound', { operand: 'm' }),
];

const SIMPLE = {
  ...{ 98: 'cwde', 99: 'cdq', '9b': 'wait', '9e': 'sahf', '9f': 'lahf', d6: 'salc', f5: 'cmc', f8: 'clc', f9: 'stc' },
  ...{ fa: 'cli', fb: 'sti', fc: 'cld', fd: 'std', 'f3 90': 'pause', '0f 0b': 'ud2' },
};

/** Those that set flags from their operands. */
export const COMPUTING = [
  ...ARITHMETIC,
  ...SHIFTS,
  ...UNARY,
  ...BITS,
  ...eight((i) => form(hex(0x40 + i), 'inc')),
  ...eight((i) => form(hex(0x48 + i), 'dec')),
  modrm('0f af', 'imul', AFTER_MULTIPLY),
  modrm('69', 'imul', { immediate: 'z', ...AFTER_MULTIPLY }),
  modrm('6b', 'imul', { immediate: 1, ...AFTER_MULTIPLY }),
  modrm('0f bc', 'bsf', { undefinedFlags: ARITHMETIC_FLAGS - ZF }),
  modrm('0f bd', 'bsr', { undefinedFlags: ARITHMETIC_FLAGS - ZF }),
  form('27', 'daa', { undefinedFlags: OF }),
  form('2f', 'das', { undefinedFlags: OF }),
  form('37', 'aaa', { undefinedFlags: OF | SF | ZF | PF }),
  form('3f', 'aas', { undefinedFlags: OF | SF | ZF | PF }),
  form('d4', 'aam', { immediate: 1, undefinedFlags: OF | AF | CF }),
  form('d5', 'aad', { immediate: 1, undefinedFlags: OF | AF | CF }),
];

export const FORMS: Form[] = [
  ...COMPUTING,
  ...MOVES,
  ...STACK_FORMS,
  ...STRINGS,
  ...PORTS,
  ...CONDITIONAL,
  ...TRANSFERS,
  ...Object.entries(SIMPLE).map(([encoding, name]) => form(encoding, name)),
  ...eight((i) => form(`0f ${hex(0x18 + i)} /0`, 'nop', { operand: i ? 'r/m' : 'm' })),
];
