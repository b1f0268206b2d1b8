import { append, type Series, type Spans } from './page-data.js';
import { StackTable } from './stack-table.js';

/** Keeps the rows that the page has room for: those from `from` on, until there are too many. */
export class Store {
  readonly texts: string[] = [];
  readonly stacks = new StackTable();
  private readonly textIndexes = new Map<string, number>();

  constructor(
    readonly from: number,
    public to: number,
    public rowsLeft: number,
  ) {}

  covers(at: number): boolean {
    return this.from <= at && at <= this.to;
  }

  add<Column extends string>(series: Series<Column>, row: Record<'at' | Column, number>): void {
    if (!this.covers(row.at)) return;
    append(series, row);
    this.spend(row.at);
  }

  /** For a row that holds until the next: of those before the page begins, the last is kept. */
  addState<Column extends string>(series: Series<Column>, row: Record<'at' | Column, number>): void {
    if (row.at > this.from) return this.add(series, row);
    for (const column in row) series[column as Column][0] = row[column as Column];
  }

  /** Spans are added as they end, so one may have begun before the page was full. */
  addSpan(spans: Spans, from: number, to: number, text: string): void {
    if (to < this.from || from > this.to) return;
    const at = Math.max(from, this.from);
    append(spans, { at, length: Math.min(to, this.to) - at, text: this.indexOf(text) });
    this.spend(to);
  }

  indexOf(text: string): number {
    let index = this.textIndexes.get(text);
    if (index === undefined) this.textIndexes.set(text, (index = this.texts.push(text) - 1));
    return index;
  }

  private spend(now: number): void {
    if (--this.rowsLeft <= 0) this.to = Math.min(this.to, now);
  }
}
