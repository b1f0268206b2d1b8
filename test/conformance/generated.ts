// Random cases for every instruction form, operand size and addressing form.
import { Builder, SHAPES, type Shape } from './builder.js';
import type { Case, Group } from './case.js';
import { COMPUTING, CONDITIONAL, FORMS, type Form } from './forms.js';
import { DATA, FLAG } from './layout.js';
import { Random } from './random.js';
import { raises } from './system-case.js';

const IGNORES_LOCK = 'accepts lock on most instructions that cannot be locked';
const SIZES = [4, 2] as const;
const MODRM_ONLY: Shape[] = ['base', 'base+disp8', 'base+disp32', 'base+index', 'index', 'lock'];
const PLAIN_SHAPES: Shape[] = ['register', 'register', '16-bit address', '16-bit code'];

/** QEMU reaches their stack with supervisor rights, so paging-cases.ts has their faults. */
const FAR_WITH_STACK = ['call far', 'retf', 'iret'];

function shapesOf(form: Form): Shape[] {
  const shapes = shapesFor(form);
  return FAR_WITH_STACK.includes(form.name) ? shapes.filter((shape) => !shape.endsWith(' page')) : shapes;
}

function shapesFor({ operand }: Form): Shape[] {
  if (!operand) return PLAIN_SHAPES;
  if (operand === 'implicit') return SHAPES.filter((shape) => !MODRM_ONLY.includes(shape));
  return operand === 'm' ? SHAPES.slice(1) : ['register', ...SHAPES];
}

function emitForm(builder: Builder, form: Form): void {
  const [opcode, digit] = form.encoding.split(' /');
  builder.bytes.push(...Buffer.from(opcode.replaceAll(' ', ''), 'hex'));
  if (digit) builder.reg = Number(digit);
  builder.undefinedFlags |= form.undefinedFlags ?? 0;
  form.before?.(builder);
  if (form.operand === 'r/m' || form.operand === 'm') builder.emitModrm();
  if (form.immediate) builder.emit(builder.value(), form.immediate === 1 ? 1 : builder.size);
  form.after?.(builder);
}

const UPDATING = /^(add|or|adc|sbb|and|sub|xor|inc|dec|not|neg|xchg|xadd|cmpxchg|cmpxchg8b|bt[src])$/;
const SHIFTING = /^(ro[lr]|rc[lr]|s[ha][lr]d?)$/;
/** 02, 03, 0a, 0b and so on: arithmetic whose destination is the register. */
const TO_REGISTER = /^[0-3][23ab]$/;

function whereQemuDiffers(form: Form, { shape, ignore }: Builder): Partial<Case> {
  const isLockable = UPDATING.test(form.name) && !TO_REGISTER.test(form.encoding);
  if (shape === 'lock' && !isLockable) return { expect: raises('UD'), qemuDiffers: IGNORES_LOCK };
  // A paging case shows that the error code tells of a write.
  if (shape === 'absent page' && (isLockable || SHIFTING.test(form.name))) return { ignore: [...ignore, 'error'] };
  // Which of two absent operands faults first is left open.
  if (shape === 'absent page' && form.name.endsWith('cmps')) return { ignore: [...ignore, 'cr2'] };
  // QEMU sets these two before it tries the store.
  if (shape === 'read-only page' && /^rc[lr]$/.test(form.name)) return { undefinedFlags: FLAG.CF | FLAG.OF };
  return {};
}

function formCases(form: Form, random: Random): Case[] {
  return SIZES.flatMap((size) =>
    shapesOf(form).map((shape) => {
      const builder = new Builder(random, shape, size);
      emitForm(builder, form);
      return { ...builder.finish(form.name), ...whereQemuDiffers(form, builder) };
    }),
  );
}

/** Every ModR/M and SIB byte. A load shows the default segment, and lea the forms that no load can be aimed with. */
function addressingCases(shape: Shape, random: Random): Case[] {
  const cases: Case[] = [];
  for (let modrm = 0; modrm < 24; modrm++) {
    const [mod, rm] = [modrm >> 3, modrm & 7];
    for (let sib = 0; sib < (rm === 4 && shape === 'base+index' ? 256 : 1); sib++) {
      const builder = new Builder(random, shape, 4);
      builder.shiftSegments();
      builder.emit(0x8b);
      if (!builder.emitAddress(DATA - 8, mod, rm, sib)) {
        builder.bytes.splice(0, 1, 0x8d, (mod << 6) | rm, sib);
        builder.emit(random.word(), mod);
      }
      cases.push(builder.finish('addressing'));
    }
  }
  return cases;
}

const { CF, PF, ZF, SF, OF } = FLAG;
/** The flags that each pair of conditions reads. */
const CONDITION_FLAGS = [OF, CF, ZF, CF | ZF, SF, PF, SF | OF, ZF | SF | OF];

/** A compiler that fuses a flag's producer with its consumer has a path for each pair. */
function pairCases(name: string, random: Random): Case[] {
  const producers = COMPUTING.filter((form) => form.name === name);
  return CONDITIONAL.flatMap((consumer, i) => {
    const builder = new Builder(random, 'register', random.pick([4, 4, 2]));
    emitForm(builder, random.pick(producers));
    if (builder.undefinedFlags & CONDITION_FLAGS[i >> 3]) return [];
    builder.bytes.push(...builder.prefixes);
    emitForm(builder, consumer);
    return [builder.finish(`${name} then ${consumer.name}`)];
  });
}

const PAIRED = [
  'add',
  'adc',
  'sub',
  'sbb',
  'cmp',
  'and',
  'test',
  'inc',
  'dec',
  'neg',
  'shl',
  'shr',
  'sar',
  'imul',
  'bt',
];

/** Another `seed` gives other operands. The committed results are for seed 0. */
export function generatedGroups(seed: number): Group[] {
  const group = (name: string, make: (random: Random) => Case[]) => ({
    name,
    cases: make(new Random(`${seed} ${name}`)),
  });
  return [
    ...FORMS.map((form) => group(`${form.encoding} ${form.name}`, (random) => formCases(form, random))),
    group('32-bit addressing', (random) => addressingCases('base+index', random)),
    group('16-bit addressing', (random) => addressingCases('16-bit address', random)),
    ...PAIRED.map((name) => group(`${name} then a condition`, (random) => pairCases(name, random))),
  ];
}
