import type { DataType, Member } from './types.js';

const DEEPEST_PATH = 32;

export interface MemberPath {
  /** What C would write after the variable: `.lock`, `[3].count`, or nothing. Padding ends in `+offset`. */
  path: string;
  /** Of what the path names. */
  type: DataType;
  /** How far into that the byte lies. */
  offset: number;
}

/**
 * Names the byte at `offset` in an object of `type`, down to the innermost member. A lock shares its address with its
 * first member, so `stopAt: 'lock'` ends the path at a `struct lock` that starts at the byte.
 */
export function memberPath(type: DataType, offset: number, stopAt?: string): MemberPath {
  let path = '';
  for (let depth = 0; depth < DEEPEST_PATH && !isWanted(type, offset, stopAt); depth++) {
    if (type.kind === 'array' && type.target && type.target.size > 0 && covers(type, type.size, offset)) {
      path += `[${Math.floor(offset / type.target.size)}]`;
      offset %= type.target.size;
      type = type.target;
      continue;
    }
    const member = memberAt(type, offset, stopAt);
    if (!member) break;
    if (member.name) path += `.${member.name}`;
    offset -= member.offset;
    type = member.type;
  }
  const isInScalar = type.kind !== 'struct' && type.kind !== 'union' && offset > 0 && offset < type.size;
  return { path: offset === 0 || isInScalar ? path : `${path}+${offset}`, type, offset };
}

/** In a union, the first member that fits, unless another is the one wanted. */
function memberAt(type: DataType, offset: number, stopAt: string | undefined): Member | undefined {
  const fitting = type.members.filter((member) => covers(member.type, member.size, offset - member.offset));
  return (
    fitting.find((member) => isWanted(member.type, offset - member.offset, stopAt)) ??
    fitting.find((member) => member.size > 0) ??
    fitting.at(-1)
  );
}

/** An array of no length, as in `char text[]` at the end of a struct, covers all that follows. */
function covers(type: DataType, size: number, offset: number): boolean {
  return offset >= 0 && (offset < size || (type.kind === 'array' && !type.count));
}

function isWanted(type: DataType, offset: number, stopAt: string | undefined): boolean {
  return offset === 0 && stopAt !== undefined && type.tag === stopAt;
}
