// System instructions, I/O permission, the x87's place in the CPU, and real mode.
import type { Case } from './case.js';
import { CODE, CR0, CR4_PSE, DATA, DIRECTORY, FLAG, GDT, GDT_BYTES, IDT, IOPL3, LDT, SELECTOR } from './layout.js';
import { SPARE, STACK, TSS, TSS_IO_BITMAP, TYPE, USUAL_CR0, inGdt, mapPage, segment, words } from './layout.js';
import { ends, kernel, raises, ring1, user } from './system-case.js';

const { spare, spare2, kernelCode, kernelData } = SELECTOR;

const RING_0_ONLY = [
  'hlt',
  'clts',
  'invd',
  'wbinvd',
  'lgdt (%eax)',
  'lidt (%eax)',
  'lldt %ax',
  'ltr %ax',
  'lmsw %ax',
].concat(['invlpg (%eax)', 'mov %cr0, %eax', 'mov %eax, %cr3', 'mov %dr7, %eax', 'mov %eax, %dr0', 'rdmsr', 'wrmsr']);
const IOPL_SENSITIVE = [
  'cli',
  'sti',
  'in $0xe0, %al',
  'out %eax, $0xe0',
  'in %dx, %ax',
  'out %al, %dx',
  'insb',
  'outsl',
];
const portOperands = { edx: 0xe0, esi: DATA, edi: DATA };
/** Opens ports 0xe0 to 0xe2. */
const openPorts = { memory: [[TSS_IO_BITMAP + 0xe0 / 8, Uint8Array.of(0xf8)]] } satisfies Partial<Case>;

const PRIVILEGE: Case[] = [
  ...RING_0_ONLY.flatMap((code) => [
    user(`${code} faults in ring 3`, code, raises('GP', 0, { eip: CODE }), { start: { eflags: IOPL3 } }),
    ring1(`${code} faults in ring 1`, code, raises('GP')),
  ]),
  ...IOPL_SENSITIVE.flatMap((code) => [
    user(`${code} faults above IOPL`, code, raises('GP'), { start: { ...portOperands, eflags: 0x2000 } }),
    ring1(`${code} runs at IOPL`, code, ends(), { start: { ...portOperands, eflags: 0x1000 } }),
  ]),
  user('the I/O bitmap opens a port', 'in $0xe0, %ax', ends({ eax: 0xffff }), openPorts),
  user('the I/O bitmap must open every byte', 'in $0xe0, %eax', raises('GP'), openPorts),
  user('a port beyond the I/O bitmap is closed', 'mov $0x3000, %dx; in %dx, %al', raises('GP')),
];

const withSpare = (descriptor: Buffer) => ({ start: { eax: spare }, memory: [inGdt(spare, descriptor)] });
const tss = (options = {}) => segment(TYPE.tss, 0, { base: TSS, limit: 0x67, ...options });
const table = { memory: [[DATA, words(0x56781234, 0xabcd)]] } satisfies Partial<Case>;
const storeGdt = `sgdt ${DATA + 8}; mov ${DATA + 10}, %eax`;
const restoreGdt = `push $${GDT}; pushw $${GDT_BYTES - 1}; lgdt (%esp)`;
const TSD = 4;

const SYSTEM_REGISTERS: Case[] = [
  user(
    'sgdt and sidt need no privilege',
    `${storeGdt}; sidt ${DATA - 3}; mov ${DATA - 1}, %ebx`,
    ends({ eax: GDT, ebx: IDT }),
  ),
  user(
    'sldt and str fill a register',
    'dec %eax; dec %ebx; sldt %eax; str %bx',
    ends({ eax: SELECTOR.ldt, ebx: 0xffff0000 + SELECTOR.tss }),
  ),
  user(
    'sldt, str and smsw store a word',
    `sldt ${DATA}; str ${DATA + 4}; smsw ${DATA + 8}; smsw %ax`,
    ends({ eax: USUAL_CR0 & 0xffff }),
  ),
  kernel('lgdt takes 32 bits of base', `lgdt ${DATA}; ${storeGdt}; ${restoreGdt}`, ends({ eax: 0xabcd5678 }), table),
  kernel(
    'a 16-bit lgdt takes 24 bits of base',
    `lgdtw ${DATA}; ${storeGdt}; ${restoreGdt}`,
    ends({ eax: 0xcd5678 }),
    table,
  ),
  kernel(
    'lldt loads a table',
    'lldt %ax; sldt %ebx',
    ends({ ebx: spare }),
    withSpare(segment(TYPE.ldt, 0, { base: LDT, limit: 7 })),
  ),
  kernel('lldt refuses data', 'lldt %ax', raises('GP', spare), withSpare(segment(TYPE.data, 0))),
  kernel(
    'lldt refuses an absent table',
    'lldt %ax',
    raises('NP', spare),
    withSpare(segment(TYPE.ldt, 0, { present: false })),
  ),
  kernel('with a null LDT its selectors fault', 'lldt %ax; mov $4, %eax; mov %eax, %fs', raises('GP', 4)),
  kernel('ltr marks the TSS busy', `ltr %ax; mov ${GDT + spare + 5}, %bl`, ends({ ebx: 0x8b }), withSpare(tss())),
  kernel('ltr refuses a busy TSS', 'ltr %ax; ltr %ax', raises('GP', spare), withSpare(tss())),
  kernel('ltr refuses an absent TSS', 'ltr %ax', raises('NP', spare), withSpare(tss({ present: false }))),
  kernel(
    'control registers read back',
    'mov %ebx, %cr2; mov %ecx, %cr4; mov %cr2, %eax; mov %cr3, %edx; mov %cr4, %esi',
    ends({ eax: 0xfedcba98, edx: DIRECTORY, esi: CR4_PSE }),
    { start: { ebx: 0xfedcba98, ecx: CR4_PSE } },
  ),
  kernel(
    'paging without protection faults',
    `mov $${CR0.PG}, %eax; mov %eax, %cr0; inc %eax; mov %eax, %cr0`,
    raises('GP'),
    {
      qemuDiffers: 'lets CR0.PG be set without CR0.PE',
    },
  ),
  kernel('lmsw sets four bits and cannot clear PE', 'mov $0xfffe, %eax; lmsw %ax', ends({ cr0: USUAL_CR0 + 0xe })),
  kernel('clts clears TS', 'clts', ends({ cr0: USUAL_CR0 }), { start: { cr0: USUAL_CR0 + CR0.TS } }),
  kernel('the caches flush without effect', 'wbinvd; invd', ends()),
  kernel('a debug register reads back', 'mov %ebx, %dr1; mov %dr1, %eax', ends({ eax: 0x1234 }), {
    start: { ebx: 0x1234 },
  }),
  user('cpuid tells of an x87, 4 MB pages and cmov', 'inc %eax; cpuid; and $0x8009, %edx', ends({ edx: 0x8009 }), {
    ignore: ['eax', 'ebx', 'ecx'],
    undefinedFlags: FLAG.AF,
  }),
  user(
    'rdtsc does not run backward',
    'rdtsc; mov %eax, %ebx; mov %edx, %ecx; rdtsc; sub %ebx, %eax; sbb %ecx, %edx',
    ends({ edx: 0 }),
    {
      ignore: ['eax', 'ebx', 'ecx', 'eflags', 'handlerFlags'],
    },
  ),
  user('CR4.TSD keeps rdtsc from ring 3', 'rdtsc', raises('GP'), { start: { cr4: TSD } }),
];

const withCr0 = (bits: number) => ({ start: { cr0: USUAL_CR0 + bits } });

/** test/x87 has the arithmetic. These show that the CPU hands over the right operands. */
const X87: Case[] = [
  user('EM makes an x87 instruction fault', 'fld1', raises('NM', 0, { eip: CODE }), withCr0(CR0.EM)),
  user('TS makes an x87 instruction fault', 'fninit', raises('NM'), withCr0(CR0.TS)),
  user('wait ignores EM and TS alone', 'fwait', ends(), withCr0(CR0.EM + CR0.TS)),
  user('wait faults with TS and MP', 'fwait', raises('NM'), withCr0(CR0.MP + CR0.TS)),
  user(
    'every x87 opcode reaches memory across pages',
    `fninit; mov $${DATA - 1}, %ebx; movl $3, (%ebx); fildl (%ebx); fsts (%ebx); fadds (%ebx); fistl (%ebx); fimull (%ebx)
     fstl (%ebx); faddl (%ebx); fists (%ebx); fiadds (%ebx); fistpll (%ebx); mov (%ebx), %eax`,
    ends({ eax: 144 }),
  ),
  user(
    'fcomi, fcmov and fnstsw reach the registers',
    'fninit; dec %eax; fld1; fldz; fcomi; fcmovb %st(1), %st; push %eax; fistpl (%esp); pop %ebx; fnstsw %ax',
    ends({ eax: 0xffff3800, ebx: 1 }),
    { ignore: ['eflags', 'handlerFlags'] },
  ),
  user('fcomi sets ZF, PF and CF', 'fninit; fld1; fldz; fcomi', ends({ eflags: FLAG.CF | 2 }), {
    start: { eflags: FLAG.ZF | FLAG.PF },
  }),
  user(
    'fnsave and frstor carry the stack',
    `fninit; fldpi; fnsave ${SPARE}; frstor ${SPARE}; fstpt ${DATA}; mov ${DATA + 4}, %eax`,
    ends({ eax: 0xc90fdaa2 }),
    { memory: [[SPARE, Buffer.alloc(108)]] },
  ),
  user('an x87 store faults on an absent page', `fninit; fld1; fstpl ${DATA - 4}`, raises('PF', 6, { cr2: DATA }), {
    memory: [mapPage(DATA, 0)],
    ignore: ['pageEntries'],
  }),
];

/** Runs 16-bit code in real mode, from a copy in the spare page, and comes back. */
function inRealMode(name: string, code: string, fields: Record<string, number>): Case {
  const source = `
    at = ${SPARE - CODE}
    mov $${CODE}, %esi; mov $${SPARE}, %edi; mov $0x100, %ecx; rep movsl
    sidt 4f + at; lidt 3f + at; ljmp $${spare}, $1f + at
    .code16
    1: mov $${spare2}, %ax; mov %ax, %ds; mov %ax, %es; mov %ax, %ss
    mov $${CR0.ET}, %eax; mov %eax, %cr0; ljmp $${SPARE >> 4}, $2f - ${CODE}
    3: .word 0x3ff; .long ${SPARE + 0x400}
    4: .fill 6
    2: xor %eax, %eax; mov %ax, %ds; mov %ax, %es; mov %ax, %ss
    ${code}
    lidtl %cs:4b - ${CODE}; mov $${USUAL_CR0}, %edi; mov %edi, %cr0; ljmpl $${kernelCode}, $5f
    .code32
    5: mov $${kernelData}, %edi; mov %edi, %ds; mov %edi, %es; mov %edi, %ss`;
  return kernel(name, source, ends(fields), {
    undefinedFlags: FLAG.AF,
    ignore: ['belowStack'],
    memory: [
      inGdt(spare, segment(TYPE.code | 1, 0, { big: false, limit: 0xffff })),
      inGdt(spare2, segment(TYPE.data | 1, 0, { big: false, limit: 0xffff })),
      [SPARE, Buffer.alloc(0x800)],
    ],
  });
}

const REAL_MODE: Case[] = [
  inRealMode(
    'real mode takes 32-bit operands and addresses',
    `mov $${(DATA >> 4) - 1}, %bx; mov %bx, %ds; mov $2, %ecx; movl $0x12345678, (,%ecx,4); mov %es:${DATA - 8}, %eax`,
    { eax: 0x12345678 },
  ),
  inRealMode(
    'real mode serves an interrupt from its vector table',
    `movw $6f - ${CODE}, ${SPARE + 0x400 + 4 * 0x21}; mov %cs, ${SPARE + 0x402 + 4 * 0x21}; int $0x21; jmp 7f; 6: mov %sp, %ax; iret; 7:`,
    { eax: STACK - 6, esp: STACK },
  ),
];

export const PRIVILEGED_CASES: Case[] = [...PRIVILEGE, ...SYSTEM_REGISTERS, ...X87, ...REAL_MODE];
