// Intel SDM volume 3, chapter 6, and single-stepping from chapter 17.
import type { Case } from './case.js';
import { CODE, DATA, FLAG, IOPL3, KERNEL_STACK, RING1_STACK, SELECTOR, STACK, TSS, TYPE } from './layout.js';
import {
  ARITHMETIC_FLAGS,
  VECTOR,
  VECTORS,
  gate,
  inGdt,
  inIdt,
  mapPage,
  segment,
  stubOf,
  words,
  type Patch,
} from './layout.js';
import { SECOND, ends, kernel, raises, ring1, twoParts, user } from './system-case.js';

const { spare, kernelCode, kernelData, userCode, userData, ring1Code, ring1Data } = SELECTOR;
const { IF, TF, CF, OF } = FLAG;
const [NT, AC, ID] = [0x4000, 0x40000, 0x200000];
const SERVICE = 0x30;
/** An error code that names an IDT entry. */
const idtError = (vector: number) => 8 * vector + 2;
const EXTERNAL = 1;

const toStub = (vector: number, type: number, dpl: number, options = {}) =>
  inIdt(vector, gate(type, dpl, kernelCode, stubOf(vector), options));
const absentGate = (vector: number) => toStub(vector, TYPE.interruptGate, 3, { present: false });
const toSecond = (vector: number, selector: number) => inIdt(vector, gate(TYPE.trapGate, 3, selector, SECOND));
const service = `int $${SERVICE}`;
const viaRing1 = (...memory: Patch[]) => ({ memory: [toSecond(SERVICE, ring1Code), ...memory] });
const TSS_SS1 = TSS + 16;

const GATES: Case[] = [
  user(
    'an interrupt gate clears IF and NT',
    service,
    { vector: SERVICE, handlerFlags: 2, handlerEsp: KERNEL_STACK - 8 },
    {
      start: { eflags: IF | NT },
      memory: [toStub(SERVICE, TYPE.interruptGate, 3)],
    },
  ),
  user(
    'a trap gate keeps IF',
    service,
    { vector: SERVICE, handlerFlags: IF | 2 },
    {
      start: { eflags: IF | NT },
      memory: [toStub(SERVICE, TYPE.trapGate, 3)],
    },
  ),
  kernel('an interrupt within ring 0 keeps the stack', service, { vector: SERVICE, handlerEsp: STACK }),
  user("int checks the gate's DPL", service, raises('GP', idtError(SERVICE), { eip: CODE })),
  user("int3 checks the gate's DPL", 'int3', raises('GP', idtError(VECTOR.BP)), {
    memory: [toStub(VECTOR.BP, TYPE.trapGate, 0)],
  }),
  user("into checks the gate's DPL", 'into', raises('GP', idtError(VECTOR.OF)), {
    start: { eflags: OF },
    memory: [toStub(VECTOR.OF, TYPE.trapGate, 0)],
  }),
  user('int 14 from ring 3 is no page fault', 'int $14', raises('GP', idtError(14))),
  kernel('int 13 pushes no error code', twoParts('int $13'), ends({ esp: STACK - 12 }), {
    memory: [toSecond(13, kernelCode)],
  }),
  kernel('a vector beyond the IDT faults', `int $${VECTORS}`, raises('GP', idtError(VECTORS))),
  kernel('an empty gate faults', service, raises('GP', idtError(SERVICE)), { memory: [inIdt(SERVICE, words(0, 0))] }),
  user('an absent gate faults', service, raises('NP', idtError(SERVICE)), { memory: [absentGate(SERVICE)] }),
  user('a gate to a null selector faults', service, raises('GP'), { memory: [toSecond(SERVICE, 0)] }),
  user('a gate to data faults', service, raises('GP', kernelData), { memory: [toSecond(SERVICE, kernelData)] }),
  kernel('a gate does not lead outward', service, raises('GP', userCode & ~3), {
    memory: [toSecond(SERVICE, userCode)],
  }),
  user('a gate to absent code faults', service, raises('NP', spare), {
    memory: [toSecond(SERVICE, spare), inGdt(spare, segment(TYPE.code, 0, { present: false }))],
  }),
  user('a gate to conforming code stays in its ring', twoParts(service), ends({ cs: spare | 3, esp: STACK - 12 }), {
    memory: [toSecond(SERVICE, spare), inGdt(spare, segment(TYPE.conforming | 1, 0))],
  }),
  user(
    'a gate to ring 1 takes its stack from the TSS',
    twoParts(service),
    ends({ ss: ring1Data, esp: RING1_STACK - 20 }),
    viaRing1(),
  ),
  user('iret comes back from ring 1', twoParts(service, 'iret'), ends({ cs: userCode, esp: STACK }), viaRing1()),
  user('a 16-bit gate pushes words', twoParts(service), ends({ esp: RING1_STACK - 10 }), {
    memory: [inIdt(SERVICE, gate(TYPE.trapGate & ~8, 3, ring1Code, SECOND))],
  }),
  user('a null inner stack faults', service, raises('TS'), viaRing1([TSS_SS1, words(0)])),
  user(
    'an inner stack of another ring faults',
    service,
    raises('TS', kernelData),
    viaRing1([TSS_SS1, words(kernelData | 1)]),
  ),
  user(
    'esp0 is read afresh at each interrupt',
    `movl $${KERNEL_STACK - 8}, ${TSS + 4}`,
    ends({ handlerEsp: KERNEL_STACK - 16 }),
    {
      memory: [[TSS + 4, words(KERNEL_STACK)]],
    },
  ),
  user(
    'a page fault on the inner stack is reported from the outer ring',
    service,
    raises('PF', 2, { cs: userCode, eip: CODE }),
    {
      ...viaRing1([TSS_SS1 - 4, words(DATA)], mapPage(DATA - 1, 0)),
      ignore: ['cr2'],
    },
  ),
];

const FAULTS: Case[] = [
  user('division by zero faults at the instruction', 'nop; div %ecx', raises('DE', 0, { eip: CODE + 1 })),
  user('the least integer over -1 faults', 'mov $0x80000000, %eax; cdq; idiv %edx', raises('DE')),
  user('a quotient of -128 fits', 'mov $-256, %ax; mov $2, %cl; idiv %cl', ends({ eax: 0x80 }), {
    undefinedFlags: ARITHMETIC_FLAGS,
  }),
  user('aam 0 faults', 'aam $0', raises('DE'), { undefinedFlags: ARITHMETIC_FLAGS }),
  user('fifteen bytes are one instruction', '.fill 14, 1, 0x3e; nop', ends()),
  user('sixteen bytes are too many', '.fill 15, 1, 0x3e; nop', raises('GP')),
  ...['0x0f, 0xff', '0xfe, 0xd0', '0xff, 0xf8', '0xc4, 0xc0', '0x62, 0xc0', '0x8c, 0xf0', '0x0f, 0xba, 0xc0, 0']
    .concat(['0x0f, 0x00, 0xf0', '0x0f, 0x20, 0xc8', '0xd9, 0xd1', '0xf0, 0x90', '0xf0, 0x01, 0xc0'])
    .map((bytes) => kernel(`${bytes} is invalid`, `.byte ${bytes}`, raises('UD', 0, { eip: CODE }))),
  ...['0xf6, 0xc8, 2', '0xf7, 0xc8, 2, 0, 0, 0'].map((bytes) =>
    user(`${bytes} is another encoding of test`, `.byte ${bytes}`, ends({ eflags: FLAG.ZF | FLAG.PF | 2 }), {
      start: { eax: 1 },
      qemuDiffers: 'refuses the /1 encoding of test',
    }),
  ),
  user('pop has no /1 form', '.byte 0x8f, 0xc8', raises('UD'), { qemuDiffers: 'ignores the reg field of pop' }),
  user("icebp ignores the gate's DPL", '.byte 0xf1', raises('DB', 0, { eip: CODE + 1 }), {
    qemuDiffers: 'has no icebp',
  }),
  user('two contributory faults make a double fault', 'hlt', raises('DF'), { memory: [absentGate(VECTOR.GP)] }),
  user('a fault while delivering a page fault makes a double fault', 'mov 0, %eax', raises('DF'), {
    memory: [absentGate(VECTOR.PF)],
  }),
  user('a fault while delivering a divide error makes a double fault', 'div %ecx', raises('DF'), {
    memory: [absentGate(VECTOR.DE)],
  }),
  user('a fault while delivering a benign one is served alone', 'ud2', raises('NP', idtError(VECTOR.UD) | EXTERNAL), {
    memory: [absentGate(VECTOR.UD)],
    qemuDiffers: 'never sets the EXT bit of an error code',
  }),
  kernel(
    'a page fault while delivering a divide error is served alone',
    `push $${DATA - 8}; pushw $0xff; lidt (%esp); div %ecx`,
    raises('PF'),
    {
      memory: [mapPage(DATA - 1, 0), [DATA - 8 + 8 * VECTOR.PF, toStub(VECTOR.PF, TYPE.interruptGate, 0)[1]]],
      ignore: ['cr2'],
    },
  ),
];

const ALL_FLAGS = ARITHMETIC_FLAGS | FLAG.DF | IF | IOPL3 | NT | AC | ID;
const toUser = (ss: number) =>
  `push $${ss}; push $${STACK + 8}; push $${IF | CF}; push $${userCode}; push $1f; iret; 1:`;

const RETURNS: Case[] = [
  kernel(
    'iret to ring 3 clears the segments of ring 0',
    toUser(userData),
    ends({ ds: 0, es: userData, fs: 0, esp: STACK + 8 }),
    {
      start: { es: userData, fs: ring1Data },
    },
  ),
  kernel('iret refuses a stack of another ring', toUser(kernelData | 3), raises('GP', kernelData, { cs: kernelCode })),
  kernel('iret refuses a stack with the wrong RPL', toUser(userData & ~3), raises('GP', userData & ~3)),
  user('ret releases up to 64 kB', 'push $1f; ret $0x8000; 1:', ends({ esp: STACK + 0x8000 }), {
    qemuDiffers: 'takes the count of ret as signed',
  }),
  kernel('iret refuses a null stack', toUser(0), raises('GP')),
  kernel('iret refuses a null code segment', 'push $0; push $0; push $0; iret', raises('GP')),
  ...[
    { make: kernel, who: 'ring 0', iopl: 0, kept: 0 },
    { make: ring1, who: 'ring 1 at IOPL 1', iopl: 0x1000, kept: IOPL3 },
    { make: user, who: 'ring 3 at IOPL 0', iopl: 0, kept: IOPL3 | IF },
  ].flatMap(({ make, who, iopl, kept }) =>
    Object.entries({ popf: 'popf', iret: 'push %cs; push $1f; iret; 1:' }).map(([name, code]) =>
      make(
        `${name} in ${who} changes the flags that it may`,
        `push $${ALL_FLAGS}; ${code}`,
        ends({ eflags: (ALL_FLAGS & ~kept) | iopl | 2 }),
        {
          start: { eflags: iopl },
          ignore: ['belowStack'],
        },
      ),
    ),
  ),
];

const stepping = { start: { eflags: TF } };
const trapsAt = (offset: number, fields = {}) => raises('DB', 0, { eip: CODE + offset, ...fields });
/** Counts traps in EBP. */
const counting = { start: { eflags: TF }, memory: [inIdt(VECTOR.DB, gate(TYPE.interruptGate, 0, kernelCode, SECOND))] };

const SINGLE_STEP: Case[] = [
  user('TF traps after one instruction', 'inc %eax; inc %eax', trapsAt(1, { eax: 1, handlerFlags: 2 }), stepping),
  user('TF traps at the target of a jump', 'jmp 1f; nop; 1: nop', trapsAt(3), stepping),
  user(
    'popf that sets TF traps after the next instruction',
    `push $${TF}; popf; inc %eax; inc %eax`,
    trapsAt(7, { eax: 1 }),
  ),
  user('popf that clears TF still traps', 'popf; nop', trapsAt(1, { eflags: 2 }), {
    ...stepping,
    memory: [[STACK, words(0)]],
  }),
  user('TF traps after each round of rep', 'rep stosb', trapsAt(0, { ecx: 2 }), {
    start: { eflags: TF, ecx: 3, edi: DATA },
  }),
  user('TF traps past rep after its last round', 'rep stosb', trapsAt(2, { ecx: 0 }), {
    start: { eflags: TF, ecx: 1, edi: DATA },
  }),
  user('a fault comes instead of the trap', 'ud2', raises('UD', 0, { eflags: TF | 2 }), stepping),
  user('int clears TF without a trap', '', ends({ eflags: TF | 2 }), stepping),
  user('mov to SS holds the trap back', 'mov %ebx, %ss; inc %eax; inc %eax', trapsAt(3, { eax: 1 }), {
    start: { eflags: TF, ebx: userData },
  }),
  user('pop to SS holds the trap back', 'pop %ss; inc %eax; inc %eax', trapsAt(2, { eax: 1 }), {
    ...stepping,
    memory: [[STACK, words(userData)]],
  }),
  kernel('sti does not hold the trap back', 'sti; inc %eax', trapsAt(1), {
    ...stepping,
    qemuDiffers: 'lets sti hold a single-step trap back',
  }),
  kernel(
    'a handler sees every step of a loop',
    twoParts('mov $20, %ecx; 1: dec %ecx; jnz 1b', 'inc %ebp; iret'),
    ends({ ebp: 41 }),
    {
      ...counting,
      ignore: ['belowStack'],
    },
  ),
];

const [TIMER_VECTOR, UART_VECTOR] = [0x20, 0x24];
const out = (port: number, value: number) => `mov $${port}, %dx; mov $${value}, %al; out %al, %dx`;
const SET_UP_PIC = [out(0x20, 0x11), out(0x21, TIMER_VECTOR), out(0x21, 0x04), out(0x21, 0x01)].join('; ');
/** Leaves IRQ 4 pending, as the UART has nothing to send. */
const RAISE_IRQ = [out(0x3f9, 0), SET_UP_PIC, out(0x21, 0xef), out(0x3fc, 0x08), out(0x3f9, 0x02)].join('; ');
const pending = (code: string) => `${RAISE_IRQ}; ${code}; inc %ebx; inc %ebx; inc %ebx`;
const interruptedAfter = (ebx: number) => ({ vector: UART_VECTOR, ebx });

/** Counts in EBX the ticks, out of 40, that return to label 2. The handler's own length varies, to move them about. */
const TICKS_IN_LOOP = `
  jmp 3f; 1: mov %esi, %ss; 2: nop; nop; jmp 1b; .org ${SECOND - CODE}, 0xcc
  cmpl $2b, (%esp); jne 4f; inc %ebx; 4: ${out(0x20, 0x20)}; dec %ecx; jz 5f; test $3, %cl; jnz 6f; nop; 6: iret
  3: ${SET_UP_PIC}; ${out(0x21, 0xfe)}; ${out(0x43, 0x34)}; ${out(0x40, 100)}; ${out(0x40, 0)}
  mov $40, %ecx; mov %ss, %esi; sti; jmp 1b
  5: ${out(0x43, 0x30)}`;

const SHADOWS: Case[] = [
  kernel('an interrupt waits while IF is clear', pending('nop'), ends({ ebx: 3 })),
  kernel('sti lets one more instruction run', pending('sti'), interruptedAfter(1)),
  kernel('sti then cli lets no interrupt in', pending('sti; cli'), ends({ ebx: 3 })),
  kernel('sti then hlt wakes after the hlt', pending('sti; hlt'), interruptedAfter(0)),
  kernel('a second sti casts no shadow', pending('sti; sti'), interruptedAfter(0)),
  kernel('popf casts no shadow', pending(`push $${IF}; popf`), interruptedAfter(0)),
  kernel('iret casts no shadow', pending(`push $${IF}; push $${kernelCode}; push $1f; iret; 1:`), interruptedAfter(0)),
  kernel(
    'unmasking the PIC interrupts at once',
    pending(`${out(0x21, 0xff)}; sti; nop; ${out(0x21, 0xef)}`),
    interruptedAfter(0),
    { qemuDiffers: 'looks for interrupts only between its blocks' },
  ),
  ...Object.entries({ mov: 'mov %ss, %eax; sti; mov %eax, %ss', pop: `push $${kernelData}; sti; pop %ss` }).map(
    ([name, code]) => kernel(`${name} to SS does not lengthen the shadow of sti`, pending(code), interruptedAfter(0)),
  ),
  kernel('no timer tick comes between a load of SS and the next instruction', TICKS_IN_LOOP, ends({ ebx: 0 }), {
    memory: [inIdt(TIMER_VECTOR, gate(TYPE.interruptGate, 0, kernelCode, SECOND))],
    ignore: ['belowStack'],
    undefinedFlags: ARITHMETIC_FLAGS,
  }),
  user(
    "a device's interrupt ignores the gate's DPL",
    pending('sti'),
    { ...interruptedAfter(1), cs: userCode },
    {
      start: { eflags: IOPL3 },
    },
  ),
];

export const INTERRUPT_CASES: Case[] = [...GATES, ...FAULTS, ...RETURNS, ...SINGLE_STEP, ...SHADOWS];
