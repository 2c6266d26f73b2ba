import type { Operator } from "../../schemas/alerts/conditions.js";
import type { Micros } from "../../schemas/common/time.js";
import type { TotalReading } from "./increases.js";

/** Callers may fill one object again and again, so nothing may keep it. */
export interface Sample {
  time: Micros;
  arrival: Micros;
  value: number;
  /** Negative if there is none. */
  step: number;
  /** Set if the value is a running total. */
  total?: TotalReading;
}

/** Whether the condition is met. `undefined` is no verdict, and leaves an alert as it is. */
export type Verdict = boolean | undefined;

/** One condition's memory of one group. */
export interface Detector {
  /** The number behind the last verdict. */
  figure: number | null;
  /** Takes in a sample without judging it. */
  remember(sample: Sample): void;
  /** Judges a sample, and takes it in unless it has been remembered already. */
  observe(sample: Sample, isRemembered: boolean): Verdict;
  /** For conditions that time alone can change: the first such moment at or after `from`. */
  nextChange?(from: Micros): Micros;
  verdictAt?(time: Micros): Verdict;
}

export function compare(left: number, op: Operator, right: number): Verdict {
  if (Number.isNaN(left)) return undefined;
  switch (op) {
    case ">":
      return left > right;
    case ">=":
      return left >= right;
    case "<":
      return left < right;
    case "<=":
      return left <= right;
    case "==":
      return left === right;
    case "!=":
      return left !== right;
  }
}
