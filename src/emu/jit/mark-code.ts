// The tests of data-marks.ts, as compiled code makes them. The access's linear address is in the local ADDRESS.
import { LONGEST_PUSH } from '../data-marks.js';
import { MARKS_BASE, MARKS_IN_FORCE, MARKS_SIZE, STACK_FLOOR, STACK_SPAN } from '../layout.js';
import { ADDRESS, ENTRY } from './locals.js';
import { type Code, Op } from './wasm.js';

/** Pushes where in MARKS the access's marks are. One that has none in force gets the zeros after them. */
export function pushMarkOffset(code: Code): Code {
  code.get(ADDRESS).word(MARKS_BASE).op(Op.sub).tee(ENTRY).const(MARKS_SIZE);
  return code.get(ENTRY).word(MARKS_IN_FORCE).op(Op.ltU).op(Op.select);
}

/** Pushes whether the access is outside the bounds of the running stack. */
export function pushIsOffStack(code: Code): Code {
  return code.get(ADDRESS).word(STACK_FLOOR).op(Op.sub).word(STACK_SPAN).op(Op.geU);
}

/** Takes ESP off the stack, and pushes whether the next push could go outside the bounds. */
export function pushMayLeaveStack(code: Code): Code {
  return code.with(Op.sub, LONGEST_PUSH).word(STACK_FLOOR).op(Op.sub).word(STACK_SPAN).op(Op.geU);
}
