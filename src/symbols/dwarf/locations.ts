// The location expressions that are one operation long: section 2.6 of DWARF 5. Longer ones give no place.
import type { Reader } from '../reader.js';
import { ADDRESS_SIZE, indexedAddress, type UnitContext } from './forms.js';

// prettier-ignore
const Op = {
  addr: 0x03, plusUconst: 0x23, regEsp: 0x54, regEbp: 0x55, bregEsp: 0x74, bregEbp: 0x75, fbreg: 0x91,
  callFrameCfa: 0x9c, addrx: 0xa1,
} as const;

/** `cfa`, the canonical frame address, is that of a function's first stack argument. */
export interface Location {
  base: 'absolute' | 'object' | 'frameBase' | 'cfa' | 'ebp' | 'esp' | 'inEbp' | 'inEsp';
  offset: number;
}

export function readLocation(expression: Reader, unit: UnitContext): Location | undefined {
  const location = expression.atEnd ? undefined : readOperation(expression, unit);
  return expression.atEnd ? location : undefined;
}

function readOperation(expression: Reader, unit: UnitContext): Location | undefined {
  switch (expression.byte()) {
    case Op.addr:
      return { base: 'absolute', offset: expression.unsigned(ADDRESS_SIZE) };
    case Op.addrx: {
      const offset = indexedAddress(expression, unit, expression.uleb());
      return offset === undefined ? undefined : { base: 'absolute', offset };
    }
    case Op.plusUconst:
      return { base: 'object', offset: expression.uleb() };
    case Op.fbreg:
      return { base: 'frameBase', offset: expression.sleb() };
    case Op.bregEbp:
      return { base: 'ebp', offset: expression.sleb() };
    case Op.bregEsp:
      return { base: 'esp', offset: expression.sleb() };
    case Op.regEbp:
      return { base: 'inEbp', offset: 0 };
    case Op.regEsp:
      return { base: 'inEsp', offset: 0 };
    case Op.callFrameCfa:
      return { base: 'cfa', offset: 0 };
    default:
      return undefined;
  }
}
