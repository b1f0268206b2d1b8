// The code of a function or block that is not in one piece: section 2.17.3 of DWARF 5.
import { Damaged, type Job, type Reader } from '../reader.js';
import type { Span } from '../spans.js';
import { ADDRESS_SIZE, indexedAddress, type UnitContext } from './forms.js';

const SELECTS_BASE = 0xffffffff;
// prettier-ignore
const Kind = {
  endOfList: 0, baseAddressx: 1, startxEndx: 2, startxLength: 3, offsetPair: 4, baseAddress: 5, startEnd: 6,
  startLength: 7,
} as const;

export function readRanges(job: Job, unit: UnitContext, offset: number, base: number): Span[] {
  return unit.version >= 5
    ? readRangeList(job.reader(unit.tables['.debug_rnglists'], offset), unit, base)
    : readPairs(job.reader(unit.tables['.debug_ranges'], offset), base);
}

function readPairs(reader: Reader, base: number): Span[] {
  const spans: Span[] = [];
  for (;;) {
    reader.job.spend(2);
    const [start, end] = [reader.unsigned(ADDRESS_SIZE), reader.unsigned(ADDRESS_SIZE)];
    if (start === 0 && end === 0) return spans;
    if (start === SELECTS_BASE) base = end;
    else spans.push({ start: base + start, end: base + end });
  }
}

function readRangeList(reader: Reader, unit: UnitContext, base: number): Span[] {
  const spans: Span[] = [];
  const direct = (): number => reader.unsigned(ADDRESS_SIZE);
  const indexed = (): number => indexedAddress(reader, unit, reader.uleb()) ?? 0;
  for (;;) {
    reader.job.spend(2);
    const kind = reader.byte();
    const address = kind <= Kind.startxLength ? indexed : direct;
    switch (kind) {
      case Kind.endOfList:
        return spans;
      case Kind.baseAddressx:
      case Kind.baseAddress:
        base = address();
        break;
      case Kind.startxEndx:
      case Kind.startEnd:
        spans.push({ start: address(), end: address() });
        break;
      case Kind.startxLength:
      case Kind.startLength: {
        const start = address();
        spans.push({ start, end: start + reader.uleb() });
        break;
      }
      case Kind.offsetPair:
        spans.push({ start: base + reader.uleb(), end: base + reader.uleb() });
        break;
      default:
        throw new Damaged('a range list is of no known kind');
    }
  }
}
