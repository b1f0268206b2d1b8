// Intel SDM volume 3, chapter 4.
import type { Case } from './case.js';
import { CODE_END, CR0, CR4_PSE, DATA, DIRECTORY, END, GDT, IDT, KERNEL_STACK, OPEN_PAGE, PTE } from './layout.js';
import {
  SELECTOR,
  SPARE,
  STACK,
  TYPE,
  USUAL_CR0,
  entryOf,
  inGdt,
  mapPage,
  physical,
  segment,
  words,
} from './layout.js';
import type { Patch } from './layout.js';
import { ends, kernel, raises, ring1, user } from './system-case.js';

const { P, W, U, A, D, LARGE } = PTE;
/** A page fault's error code. */
const [PRESENT, WRITE, USER] = [1, 2, 4];
/** The first address of the second directory entry. */
const HIGH = 0x400000;
const ENTRY = entryOf(DATA);
const FRAME = physical(DATA);
const inDirectory = (entry: number): Patch => [DIRECTORY + 4, words(entry)];

/** Every combination of privilege, access, WP, and rights at both levels. */
function permissionCases(): Case[] {
  const rights = [0, P, P | W, P | U, P | W | U];
  const mappings = [
    ...rights.flatMap((upper) => rights.map((lower) => ({ upper, lower, large: false }))),
    ...rights.map((upper) => ({ upper, lower: upper, large: true })),
  ];
  const modes = [
    { make: kernel, who: 'ring 0', wp: true },
    { make: kernel, who: 'ring 0 without WP', wp: false },
    { make: ring1, who: 'ring 1', wp: true },
    { make: user, who: 'ring 3', wp: true },
    { make: user, who: 'ring 3 without WP', wp: false },
  ];
  return mappings.flatMap(({ upper, lower, large }) =>
    modes.flatMap(({ make, who, wp }) =>
      [false, true].map((writes) => {
        const both = upper & lower;
        const isUser = make === user;
        const allowed = both & P && (!isUser || both & U) && (!writes || both & W || (!isUser && !wp));
        const address = HIGH + (large ? FRAME : 0);
        const error = (both & P) | (writes ? WRITE : 0) | (isUser ? USER : 0);
        return make(
          `${who} ${writes ? 'writes' : 'reads'} a ${large ? '4 MB' : '4 kB'} page with rights ${upper} and ${lower}`,
          writes ? 'mov %eax, (%ebx)' : 'mov (%ebx), %eax',
          allowed ? ends() : raises('PF', error, { cr2: address }),
          {
            start: { ebx: address, cr0: USUAL_CR0 - (wp ? 0 : CR0.WP), cr4: large ? CR4_PSE : 0 },
            memory: [inDirectory(upper | (large ? LARGE : SPARE)), [SPARE, words(FRAME | lower)]],
            // Whether a walk that ends in a fault marks the directory entry is left open.
            ignore: allowed ? [] : ['directoryEntry'],
          },
        );
      }),
    ),
  );
}

const absent = (address: number) => ({ memory: [mapPage(address, 0)], ignore: ['pageEntries'] });
const readEntry = `mov ${ENTRY}, %edx`;
const reload = 'mov %cr3, %ecx; mov %ecx, %cr3';
const marked = {
  memory: [
    [DATA, words(0x11111111)],
    [SPARE, words(0x22222222)],
  ] as Patch[],
};
const remap = `mov ${DATA}, %eax; movl $${SPARE | OPEN_PAGE}, ${ENTRY}`;
const STACK_BELOW = STACK - 1;

export const PAGING_CASES: Case[] = [
  ...permissionCases(),
  kernel('a read sets the accessed bit', `mov ${DATA}, %eax; ${readEntry}`, ends({ edx: FRAME | OPEN_PAGE | A })),
  kernel(
    'a write after a read sets the dirty bit',
    `mov ${DATA}, %eax; mov %eax, ${DATA}; ${readEntry}`,
    ends({ edx: FRAME | OPEN_PAGE | A | D }),
  ),
  kernel(
    'cleared bits are set again after a CR3 reload',
    `incl ${DATA}; andl $~${A | D}, ${ENTRY}; ${reload}; mov ${ENTRY}, %ebx; incl ${DATA}; ${readEntry}`,
    ends({ ebx: FRAME | OPEN_PAGE, edx: FRAME | OPEN_PAGE | A | D }),
  ),
  kernel(
    'a CR3 reload shows a new mapping',
    `${remap}; ${reload}; mov ${DATA}, %ebx`,
    ends({ ebx: 0x22222222 }),
    marked,
  ),
  kernel(
    'invlpg shows a new mapping',
    `${remap}; invlpg ${DATA + 5}; mov ${DATA}, %ebx`,
    ends({ ebx: 0x22222222 }),
    marked,
  ),
  kernel(
    'a page made present needs no flush',
    `movl $${SPARE | OPEN_PAGE}, ${ENTRY}; mov ${DATA}, %ebx`,
    ends({ ebx: 0x22222222 }),
    { memory: [...marked.memory, mapPage(DATA, 0)] },
  ),
  kernel(
    'invlpg drops the whole of a 4 MB page',
    `mov ${HIGH + FRAME}, %eax; movl $0, ${DIRECTORY + 4}; invlpg ${HIGH}; mov ${HIGH + FRAME}, %eax`,
    raises('PF', 0, { cr2: HIGH + FRAME }),
    { start: { cr4: CR4_PSE }, memory: [inDirectory(LARGE | OPEN_PAGE)] },
  ),
  kernel('without PSE the size bit means nothing', `mov ${HIGH}, %ebx`, ends({ ebx: 0x11111111 }), {
    memory: [[DATA, words(0x11111111)], inDirectory(SPARE | LARGE | P), [SPARE, words(FRAME | P)]],
  }),
  kernel(
    'setting WP takes effect on a page already written',
    `incl ${DATA}; mov %cr0, %eax; or $${CR0.WP}, %eax; mov %eax, %cr0; incl ${DATA}`,
    raises('PF', PRESENT | WRITE),
    { start: { cr0: USUAL_CR0 - CR0.WP }, memory: [mapPage(DATA, P)] },
  ),
  kernel(
    'a page that ring 0 has used stays closed to ring 3',
    `incl ${DATA}; push $${SELECTOR.userData}; push $${STACK - 32}; push $${SELECTOR.userCode}; push $1f; lret
     1: mov %ss:${DATA}, %eax`,
    raises('PF', PRESENT | USER, { cr2: DATA }),
    { memory: [mapPage(DATA, P | W)] },
  ),
  user('a read-modify-write of an absent page counts as a write', `incl ${DATA}`, raises('PF', WRITE | USER), {
    ...absent(DATA),
    qemuDiffers: 'reports a read when a read-modify-write finds no page',
  }),
  user(
    'a read across pages reports the second',
    `mov ${DATA - 1}, %eax`,
    raises('PF', USER, { cr2: DATA }),
    absent(DATA),
  ),
  user(
    'a write across pages reports the first',
    `mov %eax, ${DATA - 1}`,
    raises('PF', WRITE | USER, { cr2: DATA - 1 }),
    absent(DATA - 1),
  ),
  user(
    'push faults below ESP',
    'push %eax',
    raises('PF', WRITE | USER, { cr2: STACK - 4, esp: STACK }),
    absent(STACK_BELOW),
  ),
  user(
    'pusha faults 32 bytes below ESP',
    'pusha',
    raises('PF', WRITE | USER, { cr2: STACK - 32, esp: STACK }),
    absent(STACK_BELOW),
  ),
  user(
    'call leaves ESP and EIP when its push faults',
    'call 1f; 1:',
    raises('PF', WRITE | USER, { esp: STACK }),
    absent(STACK_BELOW),
  ),
  ...Object.entries({ [`lcall $${SELECTOR.userCode}, $0`]: WRITE, lret: 0, iret: 0 }).map(([code, write]) =>
    user(`${code} needs ring 3's rights to the stack`, code, raises('PF', PRESENT | USER | write, { esp: STACK }), {
      memory: [mapPage(STACK_BELOW, P | W), mapPage(STACK, P | W), [STACK, words(0, 0, 0)]],
      qemuDiffers: 'gives far calls and returns supervisor rights to the stack',
    }),
  ),
  user(
    'pop leaves ESP when its store faults',
    `popl ${DATA}`,
    raises('PF', WRITE | USER, { esp: STACK }),
    absent(DATA),
  ),
  user(
    'rep stos stops at a fault with its progress kept',
    `mov $${DATA - 12}, %edi; mov $10, %ecx; rep stosl`,
    raises('PF', WRITE | USER, { ecx: 7, edi: DATA }),
    absent(DATA),
  ),
  user(
    'rep movs downward stops at a fault with its progress kept',
    `std; mov $${DATA + 4}, %esi; mov $${STACK + 40}, %edi; mov $10, %ecx; rep movsw`,
    raises('PF', USER, { ecx: 7, esi: DATA - 2 }),
    absent(DATA - 1),
  ),
  user('rep with a count of zero touches nothing', `mov $${DATA}, %edi; rep stosb`, ends(), absent(DATA)),
  user(
    'a jump to an absent page faults there',
    `jmp ${CODE_END}`,
    raises('PF', USER, { eip: CODE_END, cr2: CODE_END }),
    absent(CODE_END),
  ),
  user('ring 3 cannot run a supervisor page', `jmp ${CODE_END}`, raises('PF', PRESENT | USER, { eip: CODE_END }), {
    memory: [mapPage(CODE_END, P)],
  }),
  kernel(
    'descriptor tables and the inner stack are reached with supervisor rights',
    `push $${SELECTOR.userData}; push $${STACK - 32}; push $${SELECTOR.userCode}; push $1f; lret
     1: mov $${SELECTOR.shifted}, %eax; mov %eax, %fs`,
    ends({ fs: SELECTOR.shifted }),
    { memory: [mapPage(GDT, P), mapPage(IDT, P), mapPage(KERNEL_STACK, P | W)] },
  ),
  kernel(
    'setting an accessed bit in a read-only GDT faults',
    `mov $${SELECTOR.spare}, %eax; mov %eax, %fs`,
    raises('PF', PRESENT | WRITE),
    { memory: [mapPage(GDT, P), inGdt(SELECTOR.spare, segment(TYPE.data, 0))], ignore: ['cr2'] },
  ),
  user('code may change the instruction after a jump', 'movb $7, 1f+1; jmp 1f; 1: mov $1, %al', ends({ eax: 7 })),
  user('code may change the very next instruction', 'movb $7, 1f+1; 1: mov $1, %al', ends({ eax: 7 })),
  user(
    'a loop may change itself',
    'mov $50, %ecx; 1: add $1, %eax; incb 1b+2; dec %ecx; jnz 1b',
    ends({ eax: (50 * 51) / 2 }),
  ),
  kernel(
    'code runs from the page that is mapped now',
    `call ${CODE_END}; mov %eax, %ebx; movl $${SPARE | P}, ${entryOf(CODE_END)}; ${reload}; call ${CODE_END}`,
    ends({ ebx: 1, eax: 2 }),
    {
      // mov $n, %al; ret
      memory: [mapPage(CODE_END, P), [CODE_END, words(0xc301b0)], [SPARE, words(0xc302b0)]],
    },
  ),
  ...[1, 2, 3, 4].flatMap((before) => {
    // mov $0x04030201, %eax; int $END
    const code: Patch = [DATA - before, Uint8Array.of(0xb8, 1, 2, 3, 4, 0xcd, END)];
    const start = { eip: code[0] };
    return [
      user(`an instruction with ${before} bytes before a page's end runs`, '', ends({ eax: 0x04030201 }), {
        start,
        memory: [code],
      }),
      user(
        `an instruction with ${before} bytes before an absent page faults`,
        '',
        raises('PF', USER, { ...start, cr2: DATA }),
        {
          start,
          memory: [code, mapPage(DATA, 0)],
        },
      ),
    ];
  }),
];
