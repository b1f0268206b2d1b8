// Walks the stack of a program that has no frame rules, as a linker script may drop them, and perhaps no frame pointers.
import { PAGE_MASK, PAGE_SIZE } from '../emu/layout.js';
import { isFrameSetUp, type ReadWord } from './stack.js';

export interface ProgramCode {
  /** Undefined outside the code. */
  wordAt: ReadWord;
  functionStart(address: number): number | undefined;
}

const WORD = 4;
const Opcode = { call: 0xe8, indirect: 0xff, ret: 0xc3 } as const;
const CALL_LENGTH = 5;
/** The field of the ModRM byte that makes an `indirect` a call. */
const [OPERATION_FIELD, CALL_OPERATION] = [0x38, 0x10];
const INDIRECT_CALL_LENGTHS = [2, 3, 4, 6, 7];
const FRAME_SET_UP_LENGTH = 3;
const LARGEST_FRAME = 1 << 17;

/** An address for each frame, innermost first: `eip`, and then one inside each call. */
export function walkProgramStack(
  code: ProgramCode,
  { eip, ebp, esp }: { eip: number; ebp: number; esp: number },
  readWord: ReadWord,
  mostFrames: number,
): number[] {
  const frames = [eip];
  const byteAt = (address: number): number => (code.wordAt(address) ?? 0) & 0xff;
  const calleeBefore = (next: number): number | undefined =>
    byteAt(next - CALL_LENGTH) === Opcode.call ? (next + (code.wordAt(next - WORD) ?? 0)) >>> 0 : undefined;
  const followsIndirectCall = (next: number): boolean =>
    INDIRECT_CALL_LENGTHS.some(
      (length) =>
        byteAt(next - length) === Opcode.indirect && (byteAt(next - length + 1) & OPERATION_FIELD) === CALL_OPERATION,
    );
  const followsCall = (next: number): boolean => calleeBefore(next) !== undefined || followsIndirectCall(next);
  const findSlot = (size: number, fits: (word: number) => boolean): number | undefined => {
    for (let slot = esp; slot < esp + size; slot += WORD) {
      const word = readWord(slot);
      // A stack that grows on demand has holes.
      if (word === undefined) slot += PAGE_SIZE - WORD - (slot & PAGE_MASK & -WORD);
      else if (fits(word)) return slot;
    }
    return undefined;
  };

  for (let place = eip; frames.length < mostFrames; frames.push(place)) {
    const start = code.functionStart(place);
    const isInCode = code.wordAt(place) !== undefined;
    const hasFrame =
      start === undefined
        ? isInCode
        : isFrameSetUp(start, code.wordAt) &&
          place >= start + FRAME_SET_UP_LENGTH &&
          (place !== eip || byteAt(eip) !== Opcode.ret);
    let slot: number | undefined;
    const caller = readWord(ebp + WORD) ?? 0;
    const isLinked =
      start === undefined ? followsCall(caller) : calleeBefore(caller) === start || followsIndirectCall(caller);
    if (hasFrame && ebp >= esp && isLinked) {
      [slot, ebp] = [ebp + WORD, readWord(ebp) ?? 0];
    } else if (start !== undefined) {
      // The stack is littered with old return addresses, but seldom with one from a call of this very function.
      slot =
        findSlot(LARGEST_FRAME, (word) => calleeBefore(word) === start) ?? findSlot(LARGEST_FRAME, followsIndirectCall);
    } else if (!isInCode) {
      // A call through a bad pointer has pushed its return address and nothing else.
      slot = findSlot(WORD, followsCall);
    }
    if (slot === undefined) break;
    [esp, place] = [slot + WORD, readWord(slot)! - 1];
  }
  return frames;
}
