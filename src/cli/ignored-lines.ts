import type { Trace } from '../trace/reader.js';
import { status } from './output.js';

/** The patterns kept in a trace can hide any difference, and the trace may be someone else's. */
export function reportIgnored(path: string, trace: Trace): void {
  const patterns = trace.header.expectations.ignore.map((pattern) => `/${pattern}/`);
  if (patterns.length > 0) status(`As ${path} asks, lines that match ${patterns.join(' or ')} are left out.`);
}
