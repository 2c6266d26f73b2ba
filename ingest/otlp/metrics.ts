import type { WireReader } from "../../platform/protobuf/reader.js";
import { limits } from "../../schemas/common/limits.js";
import { scopeOf, type Scope } from "../../schemas/metrics/scopes.js";
import type { SeriesKind } from "../../schemas/metrics/series.js";
import { keepDescription } from "../receiving/descriptions.js";
import { explicitShape, exponentialShape, summaryShape, type Shape } from "./distributions.js";
import type { Intake } from "./intake.js";
import type { Otlp } from "./messages.js";
import { MetricSeries, SharedTags } from "./metric-series.js";
import { keepDistribution, keepNumber, type AnyDistribution } from "./points.js";
import { WirePoints } from "./wire-points.js";

const DELTA = 1;
const CUMULATIVE = 2;

function kindOf({
  gauge,
  sum,
  histogram,
  exponentialHistogram,
  summary,
}: Otlp<"Metric">): SeriesKind | undefined {
  if (gauge !== undefined) return "gauge";
  const temporality = (sum ?? histogram ?? exponentialHistogram)?.aggregationTemporality;
  if (temporality !== DELTA && temporality !== CUMULATIVE) return summary && "summary";
  if (sum === undefined) return temporality === DELTA ? "delta_histogram" : "cumulative_histogram";
  if (sum.isMonotonic) return temporality === DELTA ? "counter" : "cumulative_counter";
  return temporality === DELTA ? "delta_updown" : "cumulative_updown";
}

class MetricsDecoder {
  readonly #described = new Set<string>();
  readonly #wire: WirePoints;

  constructor(
    private readonly intake: Intake,
    reader: WireReader,
  ) {
    this.#wire = new WirePoints(reader, intake);
  }

  keepMetric(metric: Otlp<"Metric">, shared: SharedTags, scope: Scope | undefined): void {
    const { name = "", unit = "", description: help = "" } = metric;
    const series = new MetricSeries(name, kindOf(metric), unit, shared, scope, this.intake.expansion);
    if (help !== "" && series.problem === undefined && !this.#described.has(name)) {
      this.#described.add(name);
      keepDescription({ name, help, unit }, this.intake.batch, this.intake.outcome);
    }

    const { gauge, sum, histogram, exponentialHistogram: exponential, summary } = metric;
    const types = [gauge, sum, histogram, exponential, summary].filter((data) => data !== undefined);
    if (types.length > 1) {
      this.intake.settle("it has several types. Send one in each metric", "Metric", name, metric);
      return;
    }
    for (const point of (gauge ?? sum)?.dataPoints ?? []) {
      if (typeof point !== "number") this.#keepNumber(point, series, false);
      else if (!this.#wire.keepIfKnown(point, series)) this.#keepNumber(this.#wire.read(point), series, true);
    }
    this.#keepDistributions(histogram?.dataPoints, explicitShape, series);
    this.#keepDistributions(exponential?.dataPoints, exponentialShape, series);
    // A summary's sum is not optional, so a sum of 0 is left off the wire.
    const summaries = summary?.dataPoints?.map((point) => ({ sum: 0, ...point }));
    this.#keepDistributions(summaries, summaryShape, series);
  }

  #keepNumber(point: Otlp<"NumberPoint">, series: MetricSeries, isFromWire: boolean): void {
    const identity = series.identify(point.attributes);
    if (typeof identity === "string") return this.#settle(identity, series, point);
    if (isFromWire) this.#wire.remember(point, series, identity.key);
    this.#settle(keepNumber(point, identity, this.intake), series, point);
  }

  #keepDistributions<Point extends AnyDistribution>(
    points: Point[] | undefined,
    shapeOf: (point: Point) => Shape | string,
    series: MetricSeries,
  ): void {
    for (const point of points ?? []) {
      const identity = series.identify(point.attributes);
      const problem =
        typeof identity === "string"
          ? identity
          : keepDistribution(point, shapeOf(point), identity, this.intake);
      this.#settle(problem, series, point);
    }
  }

  #settle(problem: string | undefined, { name }: MetricSeries, dataPoint: object): void {
    // An overlong name would be written out again for each point.
    this.intake.settle(problem, "Data point", name, { name: name.slice(0, limits.nameLength), dataPoint });
  }
}

/** `reader` is over the body, in which protobuf's number points still lie unread. */
export function keepMetrics(request: Otlp<"MetricsRequest">, intake: Intake, reader: WireReader): void {
  const decoder = new MetricsDecoder(intake, reader);
  for (const { resource, scopeMetrics = [] } of request.resourceMetrics ?? []) {
    const ofResource = new SharedTags(resource?.attributes, intake.expansion);
    for (const { scope, metrics = [] } of scopeMetrics) {
      const shared = scope?.attributes?.length
        ? new SharedTags(scope.attributes, intake.expansion, ofResource)
        : ofResource;
      const library = scopeOf(scope?.name ?? "", scope?.version ?? "");
      for (const metric of metrics) decoder.keepMetric(metric, shared, library);
    }
  }
}
