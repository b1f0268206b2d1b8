/** The addresses from `start` up to, but not including, `end`. */
export interface Span {
  start: number;
  end: number;
}

export function contains(span: Span, address: number): boolean {
  return address >= span.start && address < span.end;
}

export function byStart(a: Span, b: Span): number {
  return a.start - b.start;
}

/** In a list sorted by start: the last item that starts at or before `address`, if it reaches that far. */
export function spanAt<T extends Span>(sorted: readonly T[], address: number): T | undefined {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle].start <= address) low = middle + 1;
    else high = middle;
  }
  return low > 0 && address < sorted[low - 1].end ? sorted[low - 1] : undefined;
}
