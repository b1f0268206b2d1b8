// Intel SDM volume 3, chapters 3 and 5.
import type { Case } from './case.js';
import { CODE, DATA, FLAG, GDT, GDT_BYTES, LDT, SELECTOR, STACK, TYPE, gate, inGdt, segment, words } from './layout.js';
import type { Patch, SegmentOptions } from './layout.js';
import { SECOND, ends, kernel, raises, ring1, twoParts, user } from './system-case.js';

const { spare, spare2, kernelCode, kernelData, userCode, userData, ring1Code, ring1Data } = SELECTOR;
const IN_LDT = 4;
const RINGS = [
  { ring: 0, make: kernel },
  { ring: 1, make: ring1 },
  { ring: 3, make: user },
];
const KINDS = ['readOnly', 'data', 'executeOnly', 'code', 'conforming', 'ldt'] as const;
type Kind = (typeof KINDS)[number];

interface Attempt {
  kind: Kind;
  cpl: number;
  rpl: number;
  dpl: number;
}

/** An instruction that takes a selector in BX, against every kind of descriptor and mix of privilege levels. */
function matrix(name: string, code: string, allows: (attempt: Attempt) => boolean, whenAbsent?: 'NP' | 'SS'): Case[] {
  const levels = [0, 3].flatMap((rpl) => [0, 1, 3].map((dpl) => ({ rpl, dpl })));
  return RINGS.flatMap(({ ring: cpl, make }) =>
    [...levels, { rpl: 1, dpl: 1 }].flatMap(({ rpl, dpl }) =>
      KINDS.flatMap((kind) => {
        const allowed = allows({ kind, cpl, rpl, dpl });
        // The present bit is looked at last, so it is tried where all else is in order, and with one kind where not.
        return (allowed || kind === 'data' ? [true, false] : [true]).map((present) => {
          const faulting = !allowed ? raises('GP', spare) : present ? ends() : raises(whenAbsent ?? 'NP', spare);
          return make(
            `${name}: ${present ? '' : 'absent '}${kind}, CPL ${cpl}, RPL ${rpl}, DPL ${dpl}`,
            code,
            whenAbsent ? faulting : ends({ edx: +allowed }),
            { start: { ebx: spare | rpl }, memory: [inGdt(spare, segment(TYPE[kind], dpl, { present }))] },
          );
        });
      }),
    ),
  );
}

const visible = ({ kind, cpl, rpl, dpl }: Attempt) => kind === 'conforming' || dpl >= Math.max(cpl, rpl);
const readable = (attempt: Attempt) => visible(attempt) && !['executeOnly', 'ldt'].includes(attempt.kind);
const callable = ({ kind, cpl, rpl, dpl }: Attempt) =>
  kind === 'conforming' ? dpl <= cpl : ['code', 'executeOnly'].includes(kind) && dpl === cpl && rpl <= cpl;
const returnable = ({ kind, cpl, rpl, dpl }: Attempt) =>
  rpl >= cpl && (kind === 'conforming' ? dpl <= rpl : ['code', 'executeOnly'].includes(kind) && dpl === rpl);
/** Pushes the stack that a return to the ring in BX's low bits needs. */
const outerStack = `mov %ebx, %eax; and $3, %eax; pushl 2f(,%eax,4); push $${STACK + 32}`;
const stacks = `2: .long ${kernelData}, ${ring1Data}, 0, ${userData}; 1:`;

/** QEMU marks a descriptor as accessed when it loads a data segment, but not when it jumps or returns. */
const unmarked = (cases: Case[]) => cases.map((test) => ({ ...test, ignore: ['spareDescriptors'] }));

const LOADS: Case[] = [
  ...matrix('mov to FS', 'mov %ebx, %fs', readable, 'NP'),
  ...matrix(
    'mov to SS',
    'mov %ebx, %ss',
    ({ kind, cpl, rpl, dpl }) => kind === 'data' && rpl === cpl && dpl === cpl,
    'SS',
  ),
  ...unmarked(matrix('far jmp', 'push %ebx; push $1f; ljmp *(%esp); 1:', callable, 'NP')),
  ...unmarked(matrix('far call', 'push %ebx; push $1f; lcall *(%esp); 1:', callable, 'NP')),
  ...unmarked(matrix('far ret', `${outerStack}; push %ebx; push $1f; lret; ${stacks}`, returnable, 'NP')),
  ...unmarked(matrix('iret', `${outerStack}; pushf; push %ebx; push $1f; iret; ${stacks}`, returnable, 'NP')),
  ...matrix('lar', 'lar %ebx, %eax; setz %dl; and $0xf0ffff, %eax', visible),
  ...matrix('lsl', 'lsl %ebx, %eax; setz %dl', visible),
  ...matrix('verr', 'verr %bx; setz %dl', readable),
  ...matrix('verw', 'verw %bx; setz %dl', (attempt) => visible(attempt) && attempt.kind === 'data'),
  user('a null selector loads into DS', 'mov $3, %eax; mov %eax, %ds', ends({ ds: 3 })),
  user('a null selector does not load into SS', 'mov $3, %eax; mov %eax, %ss', raises('GP')),
  user('a far jump to a null selector faults', 'ljmp $3, $0', raises('GP')),
  user('a selector beyond the GDT faults', `mov $${GDT_BYTES + 3}, %eax; mov %eax, %es`, raises('GP', GDT_BYTES)),
  user('a selector beyond the LDT faults', `mov $${0x10 | IN_LDT}, %eax; mov %eax, %es`, raises('GP', 0x10 | IN_LDT)),
  user(
    'lar refuses a null selector and one beyond the GDT',
    `lar %ebx, %eax; setz %dl; mov $${GDT_BYTES}, %ebx; lar %bx, %ax; setz %dh`,
    ends({ edx: 0 }),
  ),
  user(
    'a segment comes from the LDT',
    `mov $${IN_LDT | 3}, %eax; mov %eax, %fs; movl $5, %fs:0; mov ${DATA}, %ebx`,
    ends({ ebx: 5 }),
    {
      memory: [[LDT, segment(TYPE.data, 3, { base: DATA })]],
    },
  ),
  user(
    'pop to a segment leaves ESP on a fault',
    `push $${kernelData}; pop %ds`,
    raises('GP', kernelData, { esp: STACK - 4 }),
  ),
  user(
    'lds leaves its register on a fault',
    `push $${kernelData}; push $5; lds (%esp), %eax`,
    raises('GP', kernelData, { eax: 0 }),
  ),
  kernel('a loaded segment outlives its descriptor', `movl $0, ${GDT + spare + 4}; mov %fs:0, %eax`, ends({ eax: 5 }), {
    start: { fs: spare },
    memory: [inGdt(spare, segment(TYPE.data, 0, { base: DATA })), [DATA, words(5)]],
  }),
  user('a base wraps around 4 GB', `mov %fs:${DATA + 0x10000}, %eax`, ends({ eax: 5 }), {
    start: { fs: spare | 3 },
    memory: [inGdt(spare, segment(TYPE.data, 3, { base: -0x10000 })), [DATA, words(5)]],
  }),
  user('code runs at a base', `ljmp $${spare | 3}, $1f - ${CODE}; 1: call 2f; 2: pop %eax`, ends({ eax: 12 }), {
    memory: [inGdt(spare, segment(TYPE.code | 1, 3, { base: CODE }))],
  }),
  user('a 16-bit stack uses SP alone', 'push $5; pusha; popa; pop %eax; push %ax', ends({ eax: 5, ebx: 0 }), {
    start: { ss: spare | 3, esp: 0x12340000 + STACK },
    memory: [inGdt(spare, segment(TYPE.data | 1, 3, { big: false }))],
    // iret to a 16-bit stack may leave the upper half of ESP as it was.
    ignore: ['esp', 'belowStack'],
  }),
  kernel(
    'a far jump sets the accessed bit',
    `ljmp $${spare}, $1f; 1: mov ${GDT + spare + 5}, %al`,
    ends({ eax: 0x9b }),
    {
      memory: [inGdt(spare, segment(TYPE.code, 0))],
      qemuDiffers: 'does not mark a code segment as accessed',
    },
  ),
  user('arpl raises an RPL', 'mov $0x11, %eax; mov $2, %ebx; arpl %bx, %ax', ends({ eax: 0x12, eflags: FLAG.ZF | 2 })),
  user('arpl leaves a higher RPL', `movw $0x13, ${DATA}; mov $2, %ebx; arpl %bx, ${DATA}`, ends({ eflags: 2 })),
];

const NO_LIMITS = 'checks neither the limit nor the type of a segment on access';

function access(name: string, code: string, type: number, options: SegmentOptions, fault?: 'GP' | 'SS'): Case {
  return user(name, `mov $${spare | 3}, %ebx; ${code}`, fault ? raises(fault) : ends(), {
    memory: [inGdt(spare, segment(type | 1, 3, options))],
    qemuDiffers: fault && NO_LIMITS,
  });
}

const [toDs, toEs, toSs] = ['ds', 'es', 'ss'].map((name) => `mov %ebx, %${name}`);
const limit = DATA + 7;

const LIMITS: Case[] = [
  ...Object.entries({ al: 1, ax: 2, eax: 4 }).flatMap(([register, size]) => [
    access(`${size} bytes that end at the limit`, `${toDs}; mov ${limit - size + 1}, %${register}`, TYPE.data, {
      limit,
    }),
    access(
      `${size} bytes read past the limit`,
      `${toDs}; mov ${limit - size + 2}, %${register}`,
      TYPE.data,
      { limit },
      'GP',
    ),
    access(
      `${size} bytes written past the limit`,
      `${toDs}; mov %${register}, ${limit - size + 2}`,
      TYPE.data,
      { limit },
      'GP',
    ),
  ]),
  access(
    'a string store past the limit',
    `${toEs}; mov $${DATA}, %edi; mov $3, %ecx; rep stosl`,
    TYPE.data,
    { limit },
    'GP',
  ),
  access('a pop past the limit', `${toSs}; pop %eax`, TYPE.data, { limit: STACK + 2 }, 'SS'),
  access('EBP past the limit', `${toSs}; mov %esp, %ebp; mov 4(%ebp), %eax`, TYPE.data, { limit: STACK + 3 }, 'SS'),
  access('a limit in pages', `${toDs}; mov 0x200000, %eax`, TYPE.data, { limit: 0x1fffff }, 'GP'),
  access('above an expand-down limit', `${toDs}; mov ${limit + 1}, %eax`, TYPE.expandDown, { limit }),
  access('at an expand-down limit', `${toDs}; mov ${limit}, %eax`, TYPE.expandDown, { limit }, 'GP'),
  access(
    'above 64 kB in a small expand-down segment',
    `${toDs}; mov 0xfffe, %eax`,
    TYPE.expandDown,
    { limit, big: false },
    'GP',
  ),
  access('a push below an expand-down limit', `${toSs}; push %eax`, TYPE.expandDown, { limit: STACK - 4 }, 'SS'),
  access('a read of a read-only segment', `${toDs}; mov ${DATA}, %eax`, TYPE.readOnly, {}),
  access('a write to a read-only segment', `${toDs}; mov %eax, ${DATA}`, TYPE.readOnly, {}, 'GP'),
  access('a read through CS', `${toDs}; mov %cs:${DATA}, %eax`, TYPE.data, { base: 4 }),
  access('a write through CS', `mov %eax, %cs:${DATA}`, TYPE.data, {}, 'GP'),
  access(
    'a read of execute-only code',
    `ljmp $${spare | 3}, $1f; 1: mov %cs:${DATA}, %eax`,
    TYPE.executeOnly,
    {},
    'GP',
  ),
  access('a read through a null selector', `xor %ebx, %ebx; ${toDs}; mov ${DATA}, %eax`, TYPE.data, {}, 'GP'),
  access(
    'a near jump past the limit',
    twoParts(`ljmp $${spare | 3}, $1f; 1: jmp ${SECOND}`),
    TYPE.code,
    { limit: SECOND - 1 },
    'GP',
  ),
  access(
    'code that runs past the limit',
    `ljmp $${spare | 3}, $1f; 1: .fill 16, 1, 0x90`,
    TYPE.code,
    { limit: CODE + 20 },
    'GP',
  ),
  user('a far jump past the limit faults', `ljmp $${spare | 3}, $${SECOND}`, raises('GP'), {
    memory: [inGdt(spare, segment(TYPE.code | 1, 3, { limit: CODE }))],
  }),
];

const callGate = (dpl: number, target: number, options = {}): Patch[] => [
  inGdt(spare2, gate(TYPE.callGate, dpl, target, SECOND, options)),
];
const callThrough = `push $1; push $2; lcall $${spare2}, $0`;

const CALL_GATES: Case[] = [
  user('a call gate copies parameters to ring 0', twoParts(callThrough), ends({ cs: kernelCode }), {
    memory: callGate(3, kernelCode, { count: 2 }),
  }),
  user('a call gate leads to ring 1', twoParts(callThrough), ends({ cs: ring1Code }), {
    memory: callGate(3, ring1Code),
  }),
  user('a return from a call gate releases both stacks', twoParts(callThrough, 'lret $8'), ends({ esp: STACK }), {
    memory: callGate(3, kernelCode, { count: 2 }),
  }),
  kernel('a call gate within a ring copies nothing', twoParts(callThrough), ends({ esp: STACK - 16 }), {
    memory: callGate(0, kernelCode, { count: 2 }),
  }),
  user('a call gate checks its DPL', callThrough, raises('GP', spare2), { memory: callGate(0, kernelCode) }),
  user('an absent call gate faults', callThrough, raises('NP', spare2), {
    memory: callGate(3, kernelCode, { present: false }),
  }),
  kernel('a call gate does not lead outward', callThrough, raises('GP', userCode & ~3), {
    memory: callGate(3, userCode),
  }),
  user('a jump through a gate stays in its ring', twoParts(`ljmp $${spare2}, $0`), ends({ eip: SECOND + 2 }), {
    memory: callGate(3, userCode),
  }),
  user('a jump through a gate does not lead inward', `ljmp $${spare2}, $0`, raises('GP', kernelCode), {
    memory: callGate(3, kernelCode),
  }),
];

export const SEGMENT_CASES: Case[] = [...LOADS, ...LIMITS, ...CALL_GATES];
