// Lines of Pintos's whose numbers change with every build: timings, sizes, counts and kernel addresses.

const LINES_WITH_MOVING_NUMBERS = new RegExp(
  [
    /Timer: \d+ ticks/,
    /^Thread: \d+ idle ticks/,
    /loops\/s/,
    /^\d+ pages available in /,
    /^Console: \d+ characters output/,
    /^Exception: \d+ page faults/,
    /^hd\S+( \([\w ]+\))?: \d+ reads, \d+ writes/,
    /^hd\S+: (detected )?[\d,]+ sectors? /,
  ]
    .map((pattern) => pattern.source)
    .join('|'),
);
/** A panic's backtrace, and the registers of a process that is killed. */
const LINES_WITH_ADDRESSES =
  /^Call stack: |^ ?0x[0-9a-f]+( 0x[0-9a-f]+)*\.?$|^Interrupt 0x.* at eip=|^ (cr2|eax|esi)=[0-9a-f]{8} /;
/** The Stanford loader prints a dot for every 8 kB of kernel. */
const LOADER_PROGRESS = /^Loading\.+/;

/** The line with whatever always moves replaced by a mark. */
export function steadyLine(line: string): string {
  if (LINES_WITH_MOVING_NUMBERS.test(line)) return line.replace(/(?<=^|[ (])\d[\d,]*( [kMG]B\b)?/g, 'N');
  if (LINES_WITH_ADDRESSES.test(line)) return line.replace(/(\b(0x[0-9a-f]{5,}|[0-9a-f]{8})\b ?)+/g, 'ADDRESS ');
  return line.replace(LOADER_PROGRESS, 'Loading...');
}

/** Linköping's kernels start a debug line with "# ", mostly followed by thread#id, and their tests drop such lines. */
const DEBUG_LINE = /^# |# [^#]{1,16}#\d+: /;

/** The debug lines among some batches of lines. */
export function* debugLines(batches: Iterable<string[]>): Generator<string[], void> {
  for (const lines of batches) {
    yield lines.filter((line) => DEBUG_LINE.test(line)).map((line) => line.slice(line.search(DEBUG_LINE)));
  }
}

/** The others. A debug line can land in the middle of another, which is then made whole again. */
export function* withoutDebugLines(batches: Iterable<string[]>): Generator<string[], void> {
  let interrupted = '';
  for (const lines of batches) {
    const rest: string[] = [];
    for (const line of lines) {
      const start = line.search(DEBUG_LINE);
      if (start < 0) rest.push(interrupted + line);
      interrupted = start < 0 ? '' : interrupted + line.slice(0, start);
    }
    yield rest;
  }
  if (interrupted) yield [interrupted];
}
