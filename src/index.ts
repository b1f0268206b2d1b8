// The library. All that is exported here is kept for ever; docs/library.md describes it.
import './library/require-node.js';

export type { CheckReport } from './rules/checker.js';
export type { Finding } from './rules/finding.js';
export { InputError, NotEmulated } from './base/errors.js';
export { check, explore, probe, record, replay } from './library/commands.js';
export type {
  CheckOptions,
  ExploreOptions,
  ExploreResult,
  ProbeOptions,
  ProbeResult,
  RecordOptions,
  ReplayOptions,
  ReplayResult,
} from './library/commands.js';
export { builtInKernel, type LaunchOptions } from './library/launch.js';
export { buildProgram, type ProgramArgument, type ProgramCall } from './library/program.js';
export type { SystemCall } from './library/system-calls.js';
export { type Session, startSession, type WaitOptions } from './library/session.js';
export { readTrace, type Trace, type TraceSource } from './library/trace.js';
export type { Ending, Expectations, TraceEvent } from './trace/schema.js';
