// Walks a stack: by the compiler's frame rules where there are any, and by the chain of saved EBPs elsewhere.
import type { FrameRule } from './dwarf/call-frames.js';

/** The 32-bit word at a virtual address, which need not be aligned; undefined where there is no memory. */
export type ReadWord = (address: number) => number | undefined;

export interface StackFrame {
  /** Where the function goes on: in a caller, the return address. */
  eip: number;
  /** Where it is, for looking up its line and variables: in a caller, inside the call instruction. */
  code: number;
  ebp: number;
  esp: number;
  /** The address of the first stack argument, just above the return address. */
  cfa: number;
}

export interface CodeMap {
  isCode(address: number): boolean;
  functionStart(address: number): number | undefined;
  ruleAt(address: number): FrameRule | undefined;
}

const WORD = 4;
const Opcode = { push: 0x50, pushEbp: 0x55, pop: 0x58, popEbp: 0x5d, pushf: 0x9c } as const;
const RETURN_OPCODES = [0xc2, 0xc3, 0xcf];
const REGISTER_BITS = 7;
const MOV_ESP_TO_EBP = [0xe589, 0xec8b];
const ENDBR32 = 0xfb1e0ff3;
const MOST_SAVED_REGISTERS = 8;
const LINKED_FRAME: FrameRule = { base: 'ebp', offset: 2 * WORD, savedEbp: -2 * WORD };
const KERNEL_CODE_SELECTOR = 0x08;
const EFLAGS_FIXED_BITS = 0xffc0802a;
const EFLAGS_FIXED_VALUE = 0x2;

/** Innermost first. It ends where a return address is not kernel code, or the stack does not rise. */
export function walkStack(
  map: CodeMap,
  registers: { eip: number; ebp: number; esp: number },
  readWord: ReadWord,
  mostFrames: number,
): StackFrame[] {
  const read: ReadWord = (address) => {
    const word = address >= 0 && address <= 2 ** 32 - WORD ? readWord(address) : undefined;
    return word === undefined ? undefined : word >>> 0;
  };
  const frames: StackFrame[] = [];
  let [eip, ebp, esp] = [registers.eip >>> 0, registers.ebp >>> 0, registers.esp >>> 0];
  let isInCall = false;
  while (frames.length < mostFrames) {
    const code: number = isInCall ? eip - 1 : eip;
    const rule = frameRuleOf(map, eip, isInCall, read);
    let cfa = (rule.base === 'esp' ? esp : ebp) + rule.offset;
    if (!isInCall && rule.base === 'esp' && isPoppingFlags(eip, read) && !map.isCode(read(cfa - WORD) ?? 0))
      cfa += WORD;
    frames.push({ eip, code, ebp, esp, cfa });

    const returnAddress = cfa > esp ? read(cfa - WORD) : undefined;
    if (returnAddress === undefined) break;
    isInCall = map.ruleAt(code) !== undefined || !isInterruptFrame(cfa, read);
    if (!map.isCode(isInCall ? returnAddress - 1 : returnAddress)) break;
    // clang's rules still point at the slot after EBP has been popped from it.
    if (rule.savedEbp !== undefined && cfa + rule.savedEbp >= esp) ebp = read(cfa + rule.savedEbp) ?? 0;
    esp = isInCall ? cfa : cfa + 2 * WORD;
    eip = returnAddress;
  }
  return frames;
}

/** With `isInCall`, `eip` is a return address. */
export function frameRuleOf(map: CodeMap, eip: number, isInCall: boolean, read: ReadWord): FrameRule {
  return map.ruleAt(isInCall ? eip - 1 : eip) ?? (isInCall ? LINKED_FRAME : ruleFromCode(map, eip, read));
}

/** The compiler's rules know nothing of the word that `pushf; pop %eax` in inline assembly has on the stack. */
function isPoppingFlags(eip: number, read: ReadWord): boolean {
  const code = read(eip - 1) ?? 0;
  return (code & 0xff) === Opcode.pushf && ((code >> 8) & 0xff & ~REGISTER_BITS) === Opcode.pop;
}

/** An interrupt stub may link the CPU's EIP, CS and EFLAGS into the chain as if they were a call's. */
function isInterruptFrame(cfa: number, read: ReadWord): boolean {
  const [selector, flags] = [read(cfa) ?? 0, read(cfa + WORD) ?? 0];
  return (selector & 0xffff) === KERNEL_CODE_SELECTOR && (flags & EFLAGS_FIXED_BITS) === EFLAGS_FIXED_VALUE;
}

/** Whether `push %ebp; mov %esp, %ebp` is there. */
export function isFrameSetUp(address: number, read: ReadWord): boolean {
  return ((read(address) ?? 0) & 0xff) === Opcode.pushEbp && MOV_ESP_TO_EBP.includes((read(address + 1) ?? 0) & 0xffff);
}

/** For code without rules: EBP is not yet, or no longer, the function's own near its start and its `ret`. */
function ruleFromCode(map: CodeMap, eip: number, read: ReadWord): FrameRule {
  const byteAt = (address: number): number => (read(address) ?? 0) & 0xff;
  const countRun = (opcode: number, start: number, end: number): number => {
    let count = 0;
    while (start + count < end && (byteAt(start + count) & ~REGISTER_BITS) === opcode) count++;
    return count;
  };

  // A call through a bad pointer has pushed its return address and nothing else.
  if (!map.isCode(eip) || isFrameSetUp(eip, read)) return { base: 'esp', offset: WORD };

  const pops = countRun(Opcode.pop, eip, eip + MOST_SAVED_REGISTERS);
  if (RETURN_OPCODES.includes(byteAt(eip + pops))) {
    const rule: FrameRule = { base: 'esp', offset: (pops + 1) * WORD };
    for (let index = 0; index < pops; index++) {
      if (byteAt(eip + index) === Opcode.popEbp) rule.savedEbp = index * WORD - rule.offset;
    }
    return rule;
  }

  let start = map.functionStart(eip);
  if (start !== undefined) {
    if (start < eip && read(start) === ENDBR32) start += WORD;
    const pushes = countRun(Opcode.push, start, Math.min(eip, start + MOST_SAVED_REGISTERS));
    if (start + pushes === eip) return { base: 'esp', offset: (pushes + 1) * WORD };
  }
  return isFrameSetUp(eip - 1, read) ? { base: 'esp', offset: 2 * WORD } : LINKED_FRAME;
}
