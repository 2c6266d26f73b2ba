/** PromQL on float samples, as Prometheus 3 defines it. It knows nothing of storage or HTTP. */
export { defaultLimits, seriesOverhead, tooManySamples, type QueryLimits } from "./budget.js";
export { PromqlError, type PromqlErrorType } from "./errors.js";
export { formatFloat, formatSampleValue, parseFloatText } from "./format.js";
export {
  formatLabels,
  groupByLabels,
  LastingLabels,
  labelsKey,
  metricNameLabel,
  sortByLabels,
  type Labels,
} from "./labels.js";
export { compileMatcher, compileMatchers, type Matcher, type MatchOperator } from "./matchers.js";
export { instantQuery, rangeQuery } from "./query.js";
export type { MatrixValue, QueryOptions, QueryRange, QueryResult, QueryValue } from "./query.js";
export {
  readsLanes,
  Room,
  unpacked,
  type Birth,
  type Lane,
  type PackedSeries,
  type SourceSeries,
} from "./source.js";
export type { Grid, SelectHints, SelectRequest, Series, SeriesSource, StoredSeries } from "./source.js";
export { childrenOf, type Expression, type Selector } from "./syntax/ast.js";
export { parseDuration } from "./syntax/literals.js";
export { parseQuery, parseSelector } from "./syntax/parse.js";
