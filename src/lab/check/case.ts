import type { Lab } from './lab';

export interface LabCase {
  readonly id: string;
  readonly rule: string;
  /** A clause, the id of a requirement or of an official test case, or the implementation that reports the rule. */
  readonly source: string;
  /** The fault of the simulators that makes it fail. */
  readonly fault: string;
  /** It waits on a long timer, so a quick run leaves it out. */
  readonly long?: boolean;
  /** It needs someone at the device. */
  readonly person?: boolean;
  /** Implementations disagree, or the rule is only a recommendation: a deviation is a note. */
  readonly disputed?: boolean;
  /** Returns if the device passes. Else it throws a `Deviation`, `Inconclusive` or `NotApplicable`. */
  run(lab: Lab): void | Promise<void>;
}

export interface Section {
  readonly title: string;
  /** When its cases apply, in words. */
  readonly applies: string;
  readonly cases: readonly LabCase[];
}
