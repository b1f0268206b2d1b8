// The hunks of a unified diff between two streams of lines, of which it holds only a window.
import { diffArrays } from 'diff';

const CONTEXT_LINES = 3;
/** Finding the shortest diff takes quadratic time. Past this many changed lines, the first of them will do. */
const MAX_EDITS = 2000;
const LINES_SHOWN_OF_A_LONG_DIFF = 20;
/** The diff is the shortest within this many lines of a difference. */
const WINDOW_LINES = 10 * MAX_EDITS;

type Sign = ' ' | '-' | '+';

/** Empty if the lines are the same. */
export function diffLines(
  before: Iterator<string>,
  after: Iterator<string>,
  isSame: (a: string, b: string) => boolean,
): string[] {
  const [a, b] = [new Lookahead(before), new Lookahead(after)];
  const hunks = new Hunks();
  let tooMany: string[] | undefined;
  for (;;) {
    while (a.hasMore && b.hasMore && isSame(a.first, b.first)) {
      a.take();
      hunks.add(' ', b.take());
    }
    if (!a.hasMore && !b.hasMore) return hunks.finish();
    const [old, now] = [a.peek(WINDOW_LINES), b.peek(WINDOW_LINES)];
    tooMany ??= [
      `@@ from line ${hunks.oldLine}; over ${MAX_EDITS} lines differ @@`,
      ...old.slice(0, LINES_SHOWN_OF_A_LONG_DIFF).map((line) => `-${line}`),
      ...now.slice(0, LINES_SHOWN_OF_A_LONG_DIFF).map((line) => `+${line}`),
    ];
    // Where a window cuts the lines off it makes up changes, at most one for each real one. So only half of it counts.
    const isLast = Math.max(old.length, now.length) < WINDOW_LINES;
    const maxEditLength = (MAX_EDITS - hunks.edits) * (isLast ? 1 : 2);
    const changes = diffArrays(old, now, { comparator: isSame, maxEditLength });
    if (!changes) return tooMany;
    const signs = changes.flatMap(({ added, removed, count }) =>
      Array<Sign>(count).fill(added ? '+' : removed ? '-' : ' '),
    );
    for (const sign of isLast ? signs : signs.slice(0, WINDOW_LINES / 2)) {
      if (sign === ' ') a.take();
      hunks.add(sign, sign === '-' ? a.take() : b.take());
    }
    if (hunks.edits > MAX_EDITS) return tooMany;
  }
}

class Lookahead {
  private lines: string[] = [];
  private taken = 0;

  constructor(private readonly source: Iterator<string>) {}

  get hasMore(): boolean {
    return this.taken < this.lines.length || this.peek(1).length > 0;
  }

  get first(): string {
    return this.lines[this.taken];
  }

  take(): string {
    return this.lines[this.taken++];
  }

  /** The next lines: `count` of them, unless they end sooner. */
  peek(count: number): string[] {
    [this.lines, this.taken] = [this.lines.slice(this.taken), 0];
    for (let next; this.lines.length < count && !(next = this.source.next()).done;) this.lines.push(next.value);
    return this.lines;
  }
}

/** Is told of every line, and keeps the changed ones with their context. */
class Hunks {
  edits = 0;
  /** The numbers of the next line. */
  oldLine = 1;
  private newLine = 1;
  private readonly lines: string[] = [];
  private open: { header: number; oldStart: number; newStart: number } | null = null;
  /** The last few lines since a change. */
  private readonly unchanged: string[] = [];

  add(sign: Sign, line: string): void {
    const { lines, unchanged } = this;
    if (sign === ' ') {
      if (unchanged.length === 2 * CONTEXT_LINES) {
        this.finish();
        unchanged.shift();
      }
      unchanged.push(line);
    } else {
      const context = unchanged.splice(0).slice(this.open ? 0 : -CONTEXT_LINES);
      const [oldStart, newStart] = [this.oldLine - context.length, this.newLine - context.length];
      this.open ??= { header: lines.push('') - 1, oldStart, newStart };
      lines.push(...context.map((each) => ` ${each}`), sign + line);
      this.edits++;
    }
    if (sign !== '+') this.oldLine++;
    if (sign !== '-') this.newLine++;
  }

  /** Closes the hunk that is open, and returns all so far. */
  finish(): string[] {
    const { lines, unchanged, open } = this;
    if (!open) return lines;
    const { header, oldStart, newStart } = open;
    lines.push(...unchanged.slice(0, CONTEXT_LINES).map((line) => ` ${line}`));
    const beyond = Math.max(0, unchanged.length - CONTEXT_LINES);
    const [oldEnd, newEnd] = [this.oldLine - beyond, this.newLine - beyond];
    lines[header] = `@@ -${oldStart},${oldEnd - oldStart} +${newStart},${newEnd - newStart} @@`;
    this.open = null;
    return lines;
  }
}
