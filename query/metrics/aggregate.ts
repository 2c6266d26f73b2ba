import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import {
  percentileLevel,
  type Figure,
  type Query,
  type QueryReply,
  type QueryRow,
} from "../../schemas/metrics/query.js";
import { resolveRange, type TimeRange } from "../../schemas/common/ranges.js";
import { isCumulativeKind, isDistributionKind } from "../../schemas/metrics/series.js";
import { DAY, EARLIEST_TIME, HOUR, LATEST_TIME } from "../../schemas/common/time.js";
import { inRange } from "../conditions.js";
import { experimentViewOf } from "../experiments/view.js";
import { correctionCaveats } from "../llm/corrections.js";
import { seriesMemoOf, type SeriesMemo } from "./series-memo.js";
import { oneBucket, stepBuckets, timeBuckets, type Bucketing } from "./bucketing.js";
import { bucketCounts, caveatsOf, figureOf } from "./figures.js";
import { retentionCaveats, type ReadsFrom } from "./horizons.js";
import { checkRowLimit, wantsAny, type Plan } from "./plan.js";
import { profileOf } from "./profiles.js";
import { readDistributions } from "./read-distributions.js";
import { readIncreases } from "./read-increases.js";
import { readSamples } from "./read-samples.js";
import { Selection, type SelectionRequest } from "./selection.js";
import { createSmoother } from "./smoothing.js";
import { forkedDeltaCaveats, StreamLedger } from "./stream-ledger.js";
import { Cells, type Cell } from "./summary.js";

/** Exact percentiles hold every value in memory, at 8 bytes each. Past these counts a sketch is used. */
const EXACT_UP_TO = 50_000_000;
const EXACT_UP_TO_IF_WAIVED = 5_000_000;

function touchedHours({ from, to }: TimeRange): TimeRange {
  return { from: from === undefined ? undefined : from - HOUR + 1, to };
}

async function needsSketch(
  store: Store,
  selection: Selection,
  range: TimeRange,
  exact?: boolean,
): Promise<boolean> {
  if (exact === true) return false;
  const [{ samples }] = await selectRows<{ samples: number }>(
    store,
    sql`SELECT sum(count) AS samples FROM rollups WHERE ${selection.scope} AND ${inRange(touchedHours(range))}`,
  );
  return samples > (exact === false ? EXACT_UP_TO_IF_WAIVED : EXACT_UP_TO);
}

async function bucketingOf(
  store: Store,
  selection: Selection,
  range: TimeRange,
  query: Query,
): Promise<Bucketing> {
  const { interval, step_interval, timezone = "UTC" } = query;
  if (step_interval !== undefined) return stepBuckets(step_interval);
  if (interval === undefined) return oneBucket;
  if (timezone === "UTC") return timeBuckets(interval);

  // Clock changes are looked up only for the years that have data.
  const within = sql`WHERE ${selection.scope} AND ${inRange(touchedHours(range))}`;
  const [{ earliest, latest }] = await selectRows<{ earliest: number; latest: number }>(
    store,
    sql`SELECT min(time) AS earliest, max(time) AS latest
        FROM (SELECT time FROM rollups ${within} UNION ALL SELECT time FROM distributions ${within})`,
  );
  const { zoneOffsets } = await import("./zone-offsets.js");
  const margin = interval + 2 * DAY;
  const offsets = zoneOffsets(
    timezone,
    Math.max(earliest - margin, EARLIEST_TIME),
    Math.min(latest + margin, LATEST_TIME),
  );
  return timeBuckets(interval, offsets);
}

async function readCells(
  plan: Plan,
  query: Query,
): Promise<{ cells: Cell[]; reads: ReadsFrom; doubts: string[] }> {
  const { kinds } = plan.selection;
  const hasSamples = !kinds.every(isDistributionKind);
  const hasDistributions = kinds.some(isDistributionKind) && query.step_interval === undefined;
  const hasIncreases =
    kinds.some((kind) => isCumulativeKind(kind) && !isDistributionKind(kind)) &&
    wantsAny(plan, "sum", "rate");
  const cells = new Cells();
  const reads = hasSamples ? await readSamples(plan, cells) : {};
  const doubts = hasDistributions || wantsAny(plan, "sum", "rate") ? await forkedDeltaCaveats(plan) : [];
  if (hasIncreases || hasDistributions) {
    const ledger = await StreamLedger.open(plan);
    if (hasIncreases) await readIncreases(plan, cells, ledger);
    if (hasDistributions) await readDistributions(plan, cells, ledger);
    doubts.push(...ledger.caveats);
    reads.raw = plan.range.from ?? -Infinity;
  }
  checkRowLimit(cells.size);
  const sorted = cells.sorted();
  if (sorted.some(({ summary }) => summary.bucketed && summary.percentiles)) {
    const message = `Single values and bucketed histograms have no common percentile. Set "kind" to one of ${kinds.join(", ")}.`;
    throw new CupelError("invalid_request", message);
  }
  return { cells: sorted, reads, doubts };
}

function toRows(cells: Cell[], plan: Plan, { group_by, smoothing }: Query): QueryRow[] {
  const aggregations = [...plan.aggregations];
  let smoothers: ((figure: Figure) => Figure)[] = [];
  return cells.map((cell, index) => {
    const group = Object.fromEntries(group_by.map((key, position) => [key, cell.group[position]]));
    const row: QueryRow = { group, ...plan.bucketing.label(cell.bucket) };
    for (const name of aggregations) row[name] = figureOf(name, cell, plan);
    if (plan.bounds !== undefined) row.buckets = bucketCounts(cell.summary, plan.bounds);
    if (smoothing === undefined) return row;

    const startsGroup =
      index === 0 || cell.group.some((value, position) => value !== cells[index - 1].group[position]);
    if (startsGroup) smoothers = aggregations.map(() => createSmoother(smoothing));
    const raw = Object.fromEntries(aggregations.map((name) => [name, row[name] as Figure]));
    aggregations.forEach((name, position) => (row[name] = smoothers[position](raw[name])));
    return { ...row, raw };
  });
}

/** Answers `/api/v1/query`, and gives other parts the same selection of samples. */
export class MetricQueries {
  readonly #memo: SeriesMemo;

  constructor(private readonly platform: Platform) {
    this.#memo = seriesMemoOf(platform);
  }

  async select(request: SelectionRequest): Promise<Selection> {
    const [profile, experiments] = await Promise.all([
      profileOf(this.#memo, request.tenant, request.name),
      experimentViewOf(this.platform.documents, request.tenant),
    ]);
    return new Selection(request, profile, experiments);
  }

  async aggregate(tenant: string, query: Query): Promise<QueryReply> {
    const { store, clock, documents } = this.platform;
    const { name, tags, kind, group_by: groupBy, aggregations, buckets: bounds, exact } = query;
    const range = resolveRange(query, clock.now());
    const selection = await this.select({ tenant, name, tags, kind, groupBy });
    if (selection.kinds.length === 0) return { rows: [], exact: true };

    const levels = [...new Set(aggregations.flatMap((aggregation) => percentileLevel(aggregation) ?? []))];
    const [bucketing, approximate] = await Promise.all([
      bucketingOf(store, selection, range, query),
      levels.length > 0 && needsSketch(store, selection, range, exact),
    ]);
    const plan = {
      store,
      memo: this.#memo,
      selection,
      range,
      bucketing,
      aggregations: new Set(aggregations),
      levels,
      bounds,
      approximate,
    };
    const { cells, reads, doubts } = await readCells(plan, query);

    const caveats = new Set([...doubts, ...cells.flatMap(({ summary }) => caveatsOf(summary, plan))]);
    if (approximate)
      caveats.add('Percentiles come from a sketch, within 1 %. Send "exact": true for exact ones.');
    for (const caveat of await retentionCaveats(documents, reads)) caveats.add(caveat);
    if (bounds !== undefined || aggregations.some((each) => each !== "sum" && each !== "rate"))
      for (const caveat of await correctionCaveats(store, tenant, name, inRange(range))) caveats.add(caveat);
    const rows = toRows(cells, plan, query);
    return caveats.size === 0 ? { rows, exact: true } : { rows, exact: false, warnings: [...caveats] };
  }
}
