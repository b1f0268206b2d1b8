// Writes into each trace what verify has said of it. Some of that, such as a wrong result, no replay can tell.
import { withRemarks } from '../../trace/remarks.js';
import type { ReportedFinding } from '../../trace/schema.js';
import type { VerifiedFinding } from './evidence.js';
import type { Verification } from './verify.js';

export function withReportedTraces({ findings, scenarios }: Verification): VerifiedFinding[] {
  const reportOf = (finding: VerifiedFinding): ReportedFinding => {
    const { rule, message, at, thread = '', scenario } = finding;
    // A scenario's failure is its first finding.
    const isFailure = finding === findings.find((each) => each.scenario === scenario);
    const collision = isFailure ? scenarios.find(({ name }) => name === scenario)?.failure?.collision : undefined;
    const moments = collision?.accesses.map(({ at, verb, place }) => ({
      at,
      text: `It ${verb} ${collision.data} in ${place}`,
    }));
    return { rule, message, at, thread, moments: moments ?? [] };
  };
  const traces = new Map<Uint8Array, Uint8Array>();
  for (const trace of new Set(findings.map((finding) => finding.trace))) {
    traces.set(trace, withRemarks(trace, { reported: findings.filter((each) => each.trace === trace).map(reportOf) }));
  }
  return findings.map((finding) => ({ ...finding, trace: traces.get(finding.trace)! }));
}
