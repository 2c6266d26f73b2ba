import type { Rule } from "../../schemas/alerts/rules.js";
import type { Tags } from "../../schemas/metrics/series.js";
import type { Micros } from "../../schemas/common/time.js";
import type { Sample } from "./detector.js";
import type { Evaluator, Reading } from "./evaluator.js";

export interface StoredSample extends Sample {
  tags: Tags;
}

/** Samples in order of time and then of arrival, a few at a time. Those of one series share their `tags`. */
export type StoredSamples = AsyncIterable<StoredSample[]>;

export interface RecallPoint {
  /** Samples are recalled if this column of theirs is less than `before`. */
  by: "arrival" | "time";
  before: Micros;
  /** The time from which evaluation goes on. */
  now: Micros;
}

/** What evaluation needs to know of the past. */
/** What a tenant's experiments do to a series: they lend it their `condition`, or hide it once deleted. */
export interface Experiments {
  isHidden(tags: Tags): boolean;
  withCondition(tags: Tags): Tags;
}

export interface History {
  /** The same object for as long as no experiment changes. */
  experiments(tenant: string): Promise<Experiments>;
  /** The tags of a metric's series, as the experiments now show them. */
  series(tenant: string, metric: string): Promise<Tags[]>;
  /** The samples that the evaluator's method must remember. */
  recall(tenant: string, evaluator: Evaluator, point: RecallPoint): StoredSamples;
  samples(tenant: string, rule: Rule, from: Micros | undefined, to: Micros | undefined): StoredSamples;
  /** Where a polled condition is met now. */
  poll(tenant: string, rule: Rule, time: Micros): Promise<Reading[]>;
  /** Where it was met at each of the times, which are evenly spaced. */
  pollPast(tenant: string, rule: Rule, times: Micros[]): Promise<Reading[][]>;
}
