/** Why a run failed. This is also the JSON form, so keys may be added but never changed. */
export interface Explanation {
  /** `shown`: the run leads from the cause to the symptom. `suspect`: it may be the cause. `unknown`: repris cannot tell. */
  certainty: 'shown' | 'suspect' | 'unknown';
  /** One line, to follow "NAME fails: ". Where the cause is unknown, it says so and gives the symptom. */
  cause: string;
  /** The same for all failures with one cause. */
  key: string;
  /** The rest of the first paragraph, a sentence each. */
  details: string[];
  /** The instruction count to start a debugger at. */
  at: number | null;
  /** The moments of the story, in order of time. */
  steps: StoryStep[];
  evidence: Evidence[];
  /** The findings of `check` that nothing ties to the failure, each as `rule in place`. */
  unrelated: string[];
}

export interface Evidence {
  title: string;
  lines: string[];
}

export interface StoryStep {
  /** The instruction count. */
  at: number;
  thread: string;
  /** `The free, in process_wait (userprog/process.c:90)`. */
  text: string;
}

/** Evidence that has a moment becomes a step of the story. */
export type TimedEvidence = Evidence & { at?: number };

export type Cause = Omit<Explanation, 'unrelated' | 'steps' | 'evidence'> & {
  evidence: TimedEvidence[];
  /** Steps that no evidence stands for. */
  moments?: { title: string; at: number }[];
};

/** What a test's checker said. */
export interface Verdict {
  message: string;
}

/** `parts` say where the cause lies, and nothing that differs from test to test. */
export function keyOf(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}

export function sentence(text: string): string {
  return /[.:?]$/.test(text) ? text : `${text}.`;
}
