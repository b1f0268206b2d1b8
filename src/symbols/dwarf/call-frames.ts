// Where a function keeps its return address and its caller's EBP, at each instruction: section 6.4 of DWARF 5, and
// the variant of it in .eh_frame. With -O, gcc sets up EBP late or never, even under -fno-omit-frame-pointer.
import type { PackedSymbols } from '../pack.js';
import { Damaged, Job, type Reader } from '../reader.js';
import { byStart, type Span, spanAt } from '../spans.js';
import { ADDRESS_SIZE } from './forms.js';

const Register = { esp: 4, ebp: 5 } as const;
// The first three have an operand in their low six bits.
// prettier-ignore
const Op = {
  advanceLoc: 0x40, offset: 0x80, restore: 0xc0, nop: 0x00, advanceLoc1: 0x02, advanceLoc2: 0x03, advanceLoc4: 0x04,
  offsetExtended: 0x05, restoreExtended: 0x06, undefined: 0x07, sameValue: 0x08, register: 0x09, rememberState: 0x0a,
  restoreState: 0x0b, defCfa: 0x0c, defCfaRegister: 0x0d, defCfaOffset: 0x0e, defCfaExpression: 0x0f,
  expression: 0x10, offsetExtendedSf: 0x11, defCfaSf: 0x12, defCfaOffsetSf: 0x13, argsSize: 0x2e,
} as const;
const Encoding = { absolute: 0x00, relative32: 0x1b } as const;
const MOST_REMEMBERED = 64;

/** The CFA is `base + offset`. The return address is the word below it. */
export interface FrameRule {
  base: 'esp' | 'ebp';
  offset: number;
  /** From the CFA. Absent while the caller's EBP is still in the register. */
  savedEbp?: number;
}

interface State {
  cfaRegister?: number;
  cfaOffset: number;
  ebp: number | 'unchanged' | 'unknown';
}

/** What functions share: DWARF's common information entry. */
interface Common {
  codeAlignment: number;
  dataAlignment: number;
  hasAugmentation: boolean;
  encoding: number;
  initial: State;
}

type Row = Span & FrameRule;

export class CallFrames {
  private readonly rows: Row[];

  constructor(packed: PackedSymbols, code: Span[], problems: string[]) {
    const ehFrameAddress = packed.sections.find((section) => section.name === '.eh_frame')?.address ?? 0;
    this.rows = [
      ...readTable(new Job('.eh_frame', problems), packed.tables['.eh_frame'], ehFrameAddress),
      ...readTable(new Job('.debug_frame', problems), packed.tables['.debug_frame'], undefined),
    ]
      .filter((row) => spanAt(code, row.start))
      .sort(byStart);
  }

  ruleAt(address: number): FrameRule | undefined {
    return spanAt(this.rows, address);
  }
}

/** Only .eh_frame has an address. */
function readTable(job: Job, table: Uint8Array | undefined, tableAddress: number | undefined): Row[] {
  const isEhFrame = tableAddress !== undefined;
  const commons = new Map<number, Common>();
  const functions: Row[][] = [];
  job.eachUnit(table, (reader, offset) => {
    const idAt = reader.position;
    const id = reader.offset();
    if (isEhFrame ? id === 0 : id >= 0xffffffff) {
      commons.set(offset, readCommon(reader));
      return;
    }
    const common = commons.get(isEhFrame ? idAt - id : id);
    if (!common) throw new Damaged('a function refers to no common entry');
    const base = common.encoding === Encoding.relative32 ? (tableAddress ?? 0) + reader.position : 0;
    const start = (base + reader.unsigned(ADDRESS_SIZE)) >>> 0;
    const end = start + reader.unsigned(ADDRESS_SIZE);
    if (common.hasAugmentation) reader.skip(reader.uleb());
    functions.push(runProgram(reader, common, { start, end }).rows);
  });
  return functions.flat();
}

function readCommon(reader: Reader): Common {
  const version = reader.byte();
  const augmentation = reader.string();
  if (!/^(zRS?)?$/.test(augmentation)) throw new Damaged('it has extensions that C does not use');
  if (version >= 4) reader.skip(2); // The sizes of addresses and segment selectors.
  const [codeAlignment, dataAlignment] = [reader.uleb(), reader.sleb()];
  reader.uleb(); // The number that stands for EIP.
  const hasAugmentation = augmentation !== '';
  const encoding = hasAugmentation ? reader.part(reader.uleb()).byte() : Encoding.absolute;
  if (encoding !== Encoding.absolute && encoding !== Encoding.relative32) {
    throw new Damaged(`address encoding ${encoding} is not supported`);
  }
  const initial: State = { cfaOffset: 0, ebp: 'unchanged' };
  const common = { codeAlignment, dataAlignment, hasAugmentation, encoding, initial };
  return { ...common, initial: runProgram(reader, common, { start: 0, end: 0 }).state };
}

/** Code whose frame takes more than ESP or EBP to find gets no row. */
function runProgram(reader: Reader, common: Common, code: Span): { rows: Row[]; state: State } {
  const rows: Row[] = [];
  const remembered: State[] = [];
  let state = { ...common.initial };
  let start = code.start;
  const advanceTo = (address: number): void => {
    const end = Math.min(address, code.end);
    const base = state.cfaRegister === Register.esp ? 'esp' : state.cfaRegister === Register.ebp ? 'ebp' : undefined;
    if (base && state.ebp !== 'unknown' && end > start) {
      const savedEbp = state.ebp === 'unchanged' ? undefined : state.ebp;
      rows.push({ start, end, base, offset: state.cfaOffset, savedEbp });
    }
    start = end;
  };
  const setRule = (register: number, rule: State['ebp']): void => {
    if (register === Register.ebp) state.ebp = rule;
  };

  while (!reader.atEnd) {
    reader.job.spend(2);
    const byte = reader.byte();
    const [opcode, operand] = byte >= Op.advanceLoc ? [byte & 0xc0, byte & 0x3f] : [byte, undefined];
    switch (opcode) {
      case Op.nop:
        break;
      case Op.advanceLoc:
      case Op.advanceLoc1:
      case Op.advanceLoc2:
      case Op.advanceLoc4:
        advanceTo(start + (operand ?? reader.unsigned(1 << (opcode - Op.advanceLoc1))) * common.codeAlignment);
        break;
      case Op.offset:
      case Op.offsetExtended:
        setRule(operand ?? reader.uleb(), reader.uleb() * common.dataAlignment);
        break;
      case Op.offsetExtendedSf:
        setRule(reader.uleb(), reader.sleb() * common.dataAlignment);
        break;
      case Op.restore:
      case Op.restoreExtended:
        setRule(operand ?? reader.uleb(), common.initial.ebp);
        break;
      case Op.sameValue:
        setRule(reader.uleb(), 'unchanged');
        break;
      case Op.undefined:
      case Op.register:
      case Op.expression:
        setRule(reader.uleb(), 'unknown');
        if (opcode === Op.register) reader.uleb();
        if (opcode === Op.expression) reader.skip(reader.uleb());
        break;
      case Op.rememberState:
        if (remembered.push({ ...state }) > MOST_REMEMBERED) throw new Damaged('it remembers too many states');
        break;
      case Op.restoreState:
        state = remembered.pop() ?? state;
        break;
      case Op.defCfa:
      case Op.defCfaSf:
        state.cfaRegister = reader.uleb();
        state.cfaOffset = opcode === Op.defCfa ? reader.uleb() : reader.sleb() * common.dataAlignment;
        break;
      case Op.defCfaRegister:
        state.cfaRegister = reader.uleb();
        break;
      case Op.defCfaOffset:
      case Op.defCfaOffsetSf:
        state.cfaOffset = opcode === Op.defCfaOffset ? reader.uleb() : reader.sleb() * common.dataAlignment;
        break;
      case Op.defCfaExpression:
        state.cfaRegister = undefined;
        reader.skip(reader.uleb());
        break;
      case Op.argsSize:
        reader.uleb();
        break;
      default:
        throw new Damaged(`frame instruction 0x${opcode.toString(16)} is not supported`);
    }
  }
  advanceTo(code.end);
  return { rows, state };
}
