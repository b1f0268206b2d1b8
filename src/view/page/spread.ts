interface Box {
  left: number;
  width: number;
}

/** Moves boxes that are in order along a line of this length, as little as it takes for none to overlap. */
export function spread<Item extends Box>(items: readonly Item[], length: number): Item[] {
  const huddles: (Box & { count: number })[] = [];
  for (const { left, width } of items) {
    let huddle = { left, width, count: 1 };
    for (;;) {
      huddle.left = Math.max(0, Math.min(length - huddle.width, huddle.left));
      const last = huddles.at(-1);
      if (!last || last.left + last.width <= huddle.left) break;
      const count = last.count + huddle.count;
      const sum = last.left * last.count + (huddle.left - last.width) * huddle.count;
      huddle = { left: sum / count, width: last.width + huddle.width, count };
      huddles.pop();
    }
    huddles.push(huddle);
  }
  let next = 0;
  return huddles.flatMap(({ left, count }) =>
    items
      .slice(next, (next += count))
      .map((item) => ({ ...item, left: Math.round((left += item.width) - item.width) })),
  );
}
