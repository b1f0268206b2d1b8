// Adjustments for binary-coded decimal.
import { EAX } from '../../layout.js';
import { AF, CF, DIVIDE_ERROR } from '../constants.js';
import { Fault } from '../fault.js';
import { arithmeticFlags, changeFlags, setFlagsOfResult } from '../flags.js';
import type { Semantics } from '../instruction.js';
import { AH } from './arithmetic.js';

function lowDigitOverflowed(al: number, flags: number): boolean {
  return (al & 0xf) > 9 || (flags & AF) !== 0;
}

function adjustPacked(sign: 1 | -1): Semantics {
  return (cpu) => {
    const al = cpu.register(EAX, 1);
    const flags = arithmeticFlags(cpu.words);
    let result = al;
    let carries = 0;
    if (lowDigitOverflowed(al, flags)) {
      result += sign * 0x06;
      carries = AF | (result < 0 ? CF : 0);
    }
    if (al > 0x99 || flags & CF) {
      result += sign * 0x60;
      carries |= CF;
    }
    cpu.setRegister(EAX, 1, result);
    setFlagsOfResult(cpu.words, 1, result, carries);
  };
}

function adjustUnpacked(sign: 1 | -1): Semantics {
  return (cpu) => {
    const ax = cpu.register(EAX, 2);
    const overflowed = lowDigitOverflowed(ax, arithmeticFlags(cpu.words));
    cpu.setRegister(EAX, 2, (overflowed ? ax + sign * 0x106 : ax) & 0xff0f);
    changeFlags(cpu.words, AF | CF, overflowed ? AF | CF : 0);
  };
}

export const DECIMAL: Record<string, Semantics> = {
  daa: adjustPacked(1),
  das: adjustPacked(-1),
  aaa: adjustUnpacked(1),
  aas: adjustUnpacked(-1),
  aam(cpu, { first: radix }) {
    if (radix.value === 0) throw new Fault(DIVIDE_ERROR);
    const al = cpu.register(EAX, 1);
    cpu.setRegister(EAX, 2, (Math.floor(al / radix.value) << 8) | (al % radix.value));
    setFlagsOfResult(cpu.words, 1, al % radix.value, 0);
  },
  aad(cpu, { first: radix }) {
    const al = (cpu.register(EAX, 1) + cpu.register(AH, 1) * radix.value) & 0xff;
    cpu.setRegister(EAX, 2, al);
    setFlagsOfResult(cpu.words, 1, al, 0);
  },
};
