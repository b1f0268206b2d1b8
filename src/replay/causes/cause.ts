/** Why a run ended as it did, in the words of the kernel's author. */
export interface Cause {
  /** `other-machine` is no fault of the kernel's. */
  kind: 'gate' | 'unserved-interrupt' | 'repeated-fault' | 'panic' | 'other-machine';
  message: string;
  advice?: string;
  /** The author's own code that it is about, as `function (file:line)`. */
  place?: string;
  /** The calls that led there, innermost first, where the ending's own would not show them. */
  frames?: string[];
}
