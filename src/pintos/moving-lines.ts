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
const LINES_WITH_ADDRESSES = /^Call stack: |^( ?0x[0-9a-f]+)+\.?$|^Interrupt 0x.* at eip=|^ (cr2|eax|esi)=[0-9a-f]{8} /;
/** The Stanford loader prints a dot for every 8 kB of kernel. */
const LOADER_PROGRESS = /^Loading\.+/;

/** The line with whatever always moves replaced by a mark. */
export function steadyLine(line: string): string {
  if (LINES_WITH_MOVING_NUMBERS.test(line)) return line.replace(/(?<=^|[ (])\d[\d,]*( [kMG]B\b)?/g, 'N');
  if (LINES_WITH_ADDRESSES.test(line)) return line.replace(/(\b(0x[0-9a-f]{5,}|[0-9a-f]{8})\b ?)+/g, 'ADDRESS ');
  return line.replace(LOADER_PROGRESS, 'Loading...');
}
