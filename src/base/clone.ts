/**
 * A deep copy of plain data, in which what was shared is shared again. It is several times as quick as
 * `structuredClone`, and a search makes one for every schedule.
 */
export function cloned<Value>(value: Value, copies = new Map<object, unknown>()): Value {
  if (typeof value !== 'object' || value === null) return value;
  const known = copies.get(value);
  if (known) return known as Value;
  const keep = <Copy>(copy: Copy): Copy => (copies.set(value, copy), copy);
  if (Array.isArray(value)) {
    const copy = keep(value.slice());
    for (let n = 0; n < copy.length; n++) if (typeof copy[n] === 'object') copy[n] = cloned(copy[n], copies);
    return copy as Value;
  }
  if (value instanceof Map) {
    const copy = keep(new Map());
    for (const [key, each] of value) copy.set(cloned(key, copies), cloned(each, copies));
    return copy as Value;
  }
  if (value instanceof Set) {
    const copy = keep(new Set());
    for (const each of value) copy.add(cloned(each, copies));
    return copy as Value;
  }
  if (ArrayBuffer.isView(value)) return keep(Object.getPrototypeOf(Uint8Array).prototype.slice.call(value));
  const copy = keep({ ...value } as Record<string, unknown>);
  for (const key in copy) if (typeof copy[key] === 'object') copy[key] = cloned(copy[key], copies);
  return copy as Value;
}
