// int 16h, and the keyboard's interrupt, which fills the ring of keys in the data area.
import { IF } from '../cpu/constants.js';
import { KEYBOARD_DATA } from '../devices/keyboard.js';
import { byteOfKey, KEY_RELEASED, LEFT_CONTROL, LEFT_SHIFT } from '../devices/keymap.js';
import { EAX, ECX, INTERRUPT_REQUEST } from '../layout.js';
import { AL, type BiosCall, type Services } from './bios-call.js';
import { DATA_AREA, KEYS_END, KEYS_HEAD, KEYS_START, KEYS_TAIL, SHIFT_STATE } from './data-area.js';

const SHIFT_IS_DOWN = 0x02;
const CONTROL_IS_DOWN = 0x04;
const MODIFIER_BITS: Readonly<Record<number, number>> = {
  [LEFT_SHIFT]: SHIFT_IS_DOWN,
  [LEFT_CONTROL]: CONTROL_IS_DOWN,
};
const CONTROL_CHARACTER_BITS = 0x1f;
const DELETE = 0x7f;

function after(offset: number): number {
  return offset + 2 < KEYS_END ? offset + 2 : KEYS_START;
}

/** A key is its scan code and its character. Says whether there was room. */
function store(call: BiosCall, key: number): boolean {
  const tail = call.peek(KEYS_TAIL, 2);
  if (after(tail) === call.peek(KEYS_HEAD, 2)) return false;
  call.poke(DATA_AREA + tail, 2, key);
  call.poke(KEYS_TAIL, 2, after(tail));
  return true;
}

export function takeScanCode(call: BiosCall): void {
  const code = call.in(KEYBOARD_DATA);
  const state = call.peek(SHIFT_STATE, 1);
  const modifier = MODIFIER_BITS[code & ~KEY_RELEASED];
  if (modifier) return call.poke(SHIFT_STATE, 1, code & KEY_RELEASED ? state & ~modifier : state | modifier);
  const character = byteOfKey(code, (state & SHIFT_IS_DOWN) !== 0);
  if (character === 0) return;
  const typed = state & CONTROL_IS_DOWN ? character & CONTROL_CHARACTER_BITS : character;
  // The Delete key has no character here.
  store(call, (code << 8) | (character === DELETE ? 0 : typed));
}

/** Puts the next key in AX, and says whether there is one. */
function look(call: BiosCall, waits: boolean): boolean {
  const head = call.peek(KEYS_HEAD, 2);
  if (head !== call.peek(KEYS_TAIL, 2)) {
    call.setWord(EAX, call.peek(DATA_AREA + head, 2));
    return true;
  }
  const { keyboard } = call.board;
  if (!keyboard.isPolled) call.touchDevice();
  keyboard.notePoll(waits);
  return false;
}

function readKey(call: BiosCall): void {
  if (look(call, true)) call.poke(KEYS_HEAD, 2, after(call.peek(KEYS_HEAD, 2)));
  else call.sleep();
}

function peekKey(call: BiosCall): void {
  // Interrupts are on until the return, so that a caller that keeps them off gets its keys too.
  if (call.cpu.words[INTERRUPT_REQUEST]) return call.sleep();
  call.cpu.eflags |= IF;
  call.setZero(!look(call, false));
}

export const KEY_SERVICES: Services = {
  0x00: readKey,
  0x01: peekKey,
  0x02: (call) => call.setByte(AL, call.peek(SHIFT_STATE, 1)),
  // The repeat rate: no key is held for that long.
  0x03() {},
  0x05: (call) => call.setByte(AL, store(call, call.word(ECX)) ? 0 : 1),
  0x10: readKey,
  0x11: peekKey,
  0x12: (call) => call.setWord(EAX, call.peek(SHIFT_STATE, 1)),
};
