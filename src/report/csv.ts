// CSV (RFC 4180) for a spreadsheet.
import { visible } from '../base/text.js';

const BYTE_ORDER_MARK = '\ufeff';

/** A spreadsheet takes a cell for a formula, a number or a date unless it starts with a letter or an apostrophe. */
function field(cell: string | number): string {
  if (typeof cell === 'number') return String(cell);
  const text = visible(cell).replace(/^(?=\P{L})/u, "'");
  // Where the comma is the decimal sign, a spreadsheet splits at semicolons, and would not see that quotes protect one.
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""').replace(/;(?=[\s"]*[=+\-@])/g, ";'")}"` : text;
}

export function csvText(rows: readonly (readonly (string | number)[])[]): string {
  const text = rows.map((row) => `${row.map(field).join(',')}\r\n`).join('');
  // Without the mark, Excel does not read the file as UTF-8.
  return /[^\0-\x7f]/.test(text) ? BYTE_ORDER_MARK + text : text;
}
