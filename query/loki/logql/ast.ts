import type { Micros } from "../../../schemas/common/time.js";
import type { Grouping } from "../../prometheus/engine/labels.js";
import type { Matcher } from "../../prometheus/engine/matchers.js";

/** Holds the name of what went wrong with a line, such as `JSONParserErr`. */
export const ERROR_LABEL = "__error__";

/** How the text of a label is read as a number. */
export type Unit = "number" | "duration" | "bytes";

export type LabelFilter =
  | { kind: "text"; matcher: Matcher }
  | { kind: "quantity"; name: string; operator: string; unit: Unit; literal: string }
  | { kind: "and" | "or"; left: LabelFilter; right: LabelFilter };

/** A label, and the keys and list positions that lead to its value in the line. */
export interface Extraction {
  name: string;
  path: (string | number)[];
}

export interface ParserStage {
  kind: "json" | "logfmt";
  /** With none, every key of the line becomes a label. */
  extractions: Extraction[];
  isStrict: boolean;
  keepsEmpty: boolean;
}

export interface LineFilter {
  kind: "line";
  /** The line must have one of them, or with `isNegated` none. */
  texts: string[];
  isRegex: boolean;
  isNegated: boolean;
}

export interface UnwrapStage {
  kind: "unwrap";
  name: string;
  unit: Unit;
}

export type Stage =
  | LineFilter
  | ParserStage
  | UnwrapStage
  | { kind: "filter"; filter: LabelFilter }
  | { kind: "drop" | "keep"; labels: Matcher[] };

export interface LogQuery {
  kind: "logs";
  matchers: Matcher[];
  stages: Stage[];
}

/** A function over the lines of a sliding window, such as `rate({…}[5m])`. */
export interface RangeAggregation {
  name: string;
  logs: LogQuery;
  range: Micros;
  offset: Micros;
  quantile?: number;
  grouping?: Grouping;
}

/** Above its range aggregations, LogQL is a part of PromQL. */
export interface MetricQuery {
  kind: "metrics";
  /** The query, with a metric name in the place of each range aggregation. */
  promql: string;
  ranges: Map<string, RangeAggregation>;
}
