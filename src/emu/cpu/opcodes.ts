/*
 * The one opcode table, in the notation of the Intel manual's opcode map (volume 2, appendix A).
 *
 * Key: the opcode in hex, with 0f before a two-byte one and /n for the reg field of a group.
 * Operand: how it is addressed, then its size.
 *   E  ModRM register or memory    M  ModRM memory only       R  ModRM register, whatever the mod field says
 *   G  reg field                   S  reg field as a segment, control or debug register number
 *   Z  low bits of the opcode      O  absolute address        I  immediate        J  relative target
 *   A  al, ax or eax               C  cl                      D  dx               a digit: that number
 *   b  byte    w  word    d  dword    v  word or dword        s  byte, sign-extended to v
 */
const table: Record<string, string> = {};

function key(opcode: number): string {
  return opcode.toString(16).padStart(opcode > 0xff ? 4 : 2, '0');
}

function row(first: number, ...entries: string[]): void {
  entries.forEach((entry, offset) => {
    if (entry) table[key(first + offset)] = entry;
  });
}

function run(first: number, count: number, entry: string): void {
  row(first, ...new Array<string>(count).fill(entry));
}

function group(opcode: number, ...entries: string[]): void {
  entries.forEach((entry, reg) => {
    if (entry) table[`${key(opcode)}/${reg}`] = entry;
  });
}

const ARITHMETIC = ['add', 'or', 'adc', 'sbb', 'and', 'sub', 'xor', 'cmp'];
const SHIFTS = ['rol', 'ror', 'rcl', 'rcr', 'shl', 'shr', 'shl', 'sar'];
const each = (mnemonics: string[], operands: string): string[] => mnemonics.map((name) => `${name} ${operands}`);

ARITHMETIC.forEach((name, n) =>
  row(n * 8, ...['Eb Gb', 'Ev Gv', 'Gb Eb', 'Gv Ev', 'Ab Ib', 'Av Iv'].map((operands) => `${name} ${operands}`)),
);
row(0x06, 'pushseg 0', 'popseg 0');
row(0x0e, 'pushseg 1');
row(0x16, 'pushseg 2', 'popseg 2');
row(0x1e, 'pushseg 3', 'popseg 3');
row(0x27, 'daa');
row(0x2f, 'das');
row(0x37, 'aaa');
row(0x3f, 'aas');
run(0x40, 8, 'inc Zv');
run(0x48, 8, 'dec Zv');
run(0x50, 8, 'push Zv');
run(0x58, 8, 'pop Zv');
row(0x60, 'pusha', 'popa', 'bound Gv Mv', 'arpl Ew Gw');
row(0x68, 'push Iv', 'imul3 Gv Ev Iv', 'push Is', 'imul3 Gv Ev Is', 'ins Ab', 'ins Av', 'outs Ab', 'outs Av');
run(0x70, 16, 'jcc Js');
['Eb Ib', 'Ev Iv', 'Eb Ib', 'Ev Is'].forEach((operands, n) => group(0x80 + n, ...each(ARITHMETIC, operands)));
row(0x84, 'test Eb Gb', 'test Ev Gv', 'xchg Eb Gb', 'xchg Ev Gv', 'mov Eb Gb', 'mov Ev Gv', 'mov Gb Eb', 'mov Gv Ev');
row(0x8c, 'storeseg Ev Sw', 'lea Gv Mv', 'loadseg Sw Ew');
group(0x8f, 'pop Ev');
row(0x90, 'nop');
run(0x91, 7, 'xchg Zv Av');
row(0x98, 'cbw', 'cwd', 'callfar Iv Iw', 'fwait', 'pushf', 'popf', 'sahf', 'lahf');
row(0xa0, 'mov Ab Ob', 'mov Av Ov', 'mov Ob Ab', 'mov Ov Av', 'movs Ab', 'movs Av', 'cmps Ab', 'cmps Av');
row(0xa8, 'test Ab Ib', 'test Av Iv', 'stos Ab', 'stos Av', 'lods Ab', 'lods Av', 'scas Ab', 'scas Av');
run(0xb0, 8, 'mov Zb Ib');
run(0xb8, 8, 'mov Zv Iv');
group(0xc0, ...each(SHIFTS, 'Eb Ib'));
group(0xc1, ...each(SHIFTS, 'Ev Ib'));
row(0xc2, 'ret Iw', 'ret', 'loadfar Gv Mv 0', 'loadfar Gv Mv 3');
group(0xc6, 'mov Eb Ib');
group(0xc7, 'mov Ev Iv');
row(0xc8, 'enter Iw Ib', 'leave', 'retfar Iw', 'retfar', 'int 3', 'int Ib', 'into', 'iret');
['Eb 1', 'Ev 1', 'Eb Cb', 'Ev Cb'].forEach((operands, n) => group(0xd0 + n, ...each(SHIFTS, operands)));
row(0xd4, 'aam Ib', 'aad Ib', 'salc', 'xlat');
run(0xd8, 8, 'x87 Ev');
row(0xe0, 'loopne Js', 'loope Js', 'loop Js', 'jcxz Js', 'in Ab Ib', 'in Av Ib', 'out Ib Ab', 'out Ib Av');
row(0xe8, 'call Jv', 'jmp Jv', 'jmpfar Iv Iw', 'jmp Js', 'in Ab Dw', 'in Av Dw', 'out Dw Ab', 'out Dw Av');
row(0xf1, 'icebp', '', '', 'hlt', 'cmc');
group(0xf6, 'test Eb Ib', 'test Eb Ib', ...each(['not', 'neg', 'mul', 'imul', 'div', 'idiv'], 'Eb'));
group(0xf7, 'test Ev Iv', 'test Ev Iv', ...each(['not', 'neg', 'mul', 'imul', 'div', 'idiv'], 'Ev'));
row(0xf8, 'clc', 'stc', 'cli', 'sti', 'cld', 'std');
group(0xfe, 'inc Eb', 'dec Eb');
group(0xff, 'inc Ev', 'dec Ev', 'callnear Ev', 'callfar Mv', 'jmpnear Ev', 'jmpfar Mv', 'push Ev');

group(0x0f00, 'sldt Ev', 'str Ev', 'lldt Ew', 'ltr Ew', 'verr Ew', 'verw Ew');
group(0x0f01, 'sgdt Mv', 'sidt Mv', 'lgdt Mv', 'lidt Mv', 'smsw Ev', '', 'lmsw Ew', 'invlpg Mb');
row(0x0f02, 'lar Gv Ew', 'lsl Gv Ew', '', '', 'clts', '', 'wbinvd', 'wbinvd');
// Prefetch hints, endbr32 and the long nop.
run(0x0f18, 8, 'nop Ev');
row(0x0f20, 'storecr Rd Sd', 'storedr Rd Sd', 'loadcr Sd Rd', 'loaddr Sd Rd');
row(0x0f31, 'rdtsc');
run(0x0f40, 16, 'cmovcc Gv Ev');
run(0x0f80, 16, 'jcc Jv');
run(0x0f90, 16, 'setcc Eb');
row(0x0fa0, 'pushseg 4', 'popseg 4', 'cpuid', 'bt Ev Gv', 'shld Ev Gv Ib', 'shld Ev Gv Cb');
row(0x0fa8, 'pushseg 5', 'popseg 5', '', 'bts Ev Gv', 'shrd Ev Gv Ib', 'shrd Ev Gv Cb', '', 'imul2 Gv Ev');
row(0x0fb0, 'cmpxchg Eb Gb', 'cmpxchg Ev Gv', 'loadfar Gv Mv 2', 'btr Ev Gv', 'loadfar Gv Mv 4', 'loadfar Gv Mv 5');
row(0x0fb6, 'movzx Gv Eb', 'movzx Gv Ew');
group(0x0fba, '', '', '', '', ...each(['bt', 'bts', 'btr', 'btc'], 'Ev Ib'));
row(0x0fbb, 'btc Ev Gv', 'bsf Gv Ev', 'bsr Gv Ev', 'movsx Gv Eb', 'movsx Gv Ew', 'xadd Eb Gb', 'xadd Ev Gv');
group(0x0fc7, '', 'cmpxchg8b Md');
run(0x0fc8, 8, 'bswap Zd');

// Real instructions that this CPU lacks. All that the table leaves out is invalid on real ones too.
const NAMES_OF_MISSING_RANGES: readonly [first: number, last: number, mnemonic: string][] = [
  [0x0f10, 0x0f17, 'simd'],
  [0x0f28, 0x0f2f, 'simd'],
  [0x0f30, 0x0f30, 'msr'],
  [0x0f32, 0x0f35, 'msr'],
  [0x0f38, 0x0f38, 'simd'],
  [0x0f3a, 0x0f3a, 'simd'],
  [0x0f50, 0x0f7f, 'simd'],
  [0x0fae, 0x0fae, 'extension'],
  [0x0fb8, 0x0fb8, 'extension'],
  [0x0fc2, 0x0fc2, 'simd'],
  [0x0fc3, 0x0fc3, 'extension'],
  [0x0fc4, 0x0fc6, 'simd'],
  [0x0fd0, 0x0ffe, 'simd'],
];
for (const [first, last, mnemonic] of NAMES_OF_MISSING_RANGES) run(first, last - first + 1, mnemonic);

export const OPCODES: Readonly<Record<string, string>> = table;
export const opcodeKey = key;

export const LOCKABLE: ReadonlySet<string> = new Set(
  'add or adc sbb and sub xor inc dec not neg xchg xadd cmpxchg cmpxchg8b bts btr btc'.split(' '),
);

export const BLOCK_ENDERS: ReadonlySet<string> = new Set(
  'jcc jmp jmpnear jmpfar call callnear callfar ret retfar loop loope loopne jcxz int into icebp iret hlt'.split(' '),
);
