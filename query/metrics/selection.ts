import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { isSampleLineageKey } from "../../schemas/traces/lineage.js";
import type { SeriesKind } from "../../schemas/metrics/series.js";
import type { TagFilters } from "../../schemas/common/tag-filters.js";
import { passes } from "../conditions.js";
import { noExperiments, type ExperimentView } from "../experiments/view.js";
import { inheritedPasses, inheritedValue, joinTraceLinks } from "../lineage/inherited.js";
import { reducedSamples } from "../runs/reduced-chunks.js";
import type { MetricProfile } from "./profiles.js";

export interface SelectionRequest {
  tenant: string;
  name: string;
  tags?: TagFilters;
  groupBy?: string[];
  kind?: SeriesKind;
}

/** The points of one metric that pass some tag filters, and the group that each belongs to. */
export class Selection {
  readonly kinds: SeriesKind[];
  /** Of the whole metric. */
  readonly seriesCount: number;
  /** Whether any point of the metric has lineage ids. */
  readonly isLinked: boolean;
  readonly forkingDeltaKinds: SeriesKind[];
  readonly #filters: [string, TagFilters[string]][];
  readonly #groupBy: string[];
  /** The keys in use whose value must be worked out point by point. */
  readonly #perPoint: string[];
  readonly #experiments: ExperimentView;
  readonly #isChunked: boolean;

  constructor(
    private readonly request: SelectionRequest,
    profile: MetricProfile,
    experiments: ExperimentView = noExperiments,
  ) {
    this.kinds = profile.kinds.filter((kind) => request.kind === undefined || kind === request.kind);
    this.seriesCount = profile.seriesCount;
    this.isLinked = profile.perPointKeys.length > 0;
    this.forkingDeltaKinds = profile.forkingDeltaKinds.filter((kind) => this.kinds.includes(kind));
    this.#filters = Object.entries(request.tags ?? {});
    this.#groupBy = request.groupBy ?? [];
    const used = new Set([...this.#filters.map(([key]) => key), ...this.#groupBy]);
    this.#isChunked = profile.isChunked;
    this.#experiments = profile.mayJoinExperiments ? experiments : noExperiments;
    // A point that takes its experiment from its trace takes that experiment's condition too.
    const inheritsCondition =
      used.has("condition") &&
      profile.perPointKeys.includes("experiment_id") &&
      experiments.conditions.size > 0;
    if (inheritsCondition) used.add("experiment_id");
    this.#perPoint = profile.perPointKeys.filter((key) => used.has(key));
    if (inheritsCondition) this.#perPoint.push("condition");
  }

  /** Whether each series lies wholly in one group or wholly outside, so that rollups can answer. */
  get followsSeries(): boolean {
    return this.#perPoint.length === 0 && !this.#isChunked;
  }

  /** One expression for each `groupBy` key, for use with `from`. */
  get groups(): Sql[] {
    return this.#groupBy.map((key, index) =>
      this.#perPoint.includes(key) ? inheritedValue(key, this.#ownValue(key)) : identifier(`tag_${index}`),
    );
  }

  /** A query for each group's tags (`cell_group`) and series (`ids`). It holds only if `followsSeries`. */
  get seriesByGroup(): Sql {
    const tags = this.#groupBy.map((key) => this.#tagValue(key));
    return sql`SELECT [${list(tags)}] AS cell_group, groupArray(toString(series)) AS ids
               FROM series WHERE ${this.#seriesCondition()} GROUP BY cell_group`;
  }

  /** A condition on any table of points that keeps this metric's matching series. */
  get scope(): Sql {
    const isNarrowed =
      this.request.kind !== undefined || this.#filters.length > 0 || this.#experiments.deleted.length > 0;
    const matching = sql`series IN (SELECT series FROM series WHERE ${this.#seriesCondition()})`;
    return allOf([this.#metric(), isNarrowed && matching]);
  }

  /** A further condition, which keeps the series of some kinds. */
  ofKinds(isWanted: (kind: SeriesKind) => boolean): Sql {
    if (this.kinds.every(isWanted)) return sql`true`;
    return sql`series IN (SELECT series FROM series WHERE ${this.#metric()} AND kind IN ${this.kinds.filter(isWanted)})`;
  }

  /**
   * The FROM and WHERE clauses for the selected points of `source`, a table or a subquery with its key columns.
   * Beside the points' columns they offer `kind`, and `tags` if asked.
   */
  from(source: Sql, condition: Sql, options: { withTags?: boolean; withKind?: boolean } = {}): Sql {
    const columns = [
      ...this.#groupBy.map(
        (key, index) => sql`toLowCardinality(${this.#tagValue(key)}) AS ${identifier(`tag_${index}`)}`,
      ),
      ...this.#perPoint.map((key) => sql`${tagValue(key)} AS ${identifier(`${key}_of_series`)}`),
      ...(options.withTags ? [sql`tags`] : []),
      ...(options.withKind ? [sql`kind`] : []),
    ];
    const join = sql`
      INNER JOIN (
        SELECT series AS matched_series, ${list(columns)} FROM series
        WHERE ${this.#seriesCondition()} LIMIT 1 BY series
      ) AS matched ON series = matched_series`;
    const pointFilters = this.#filters
      .filter(([key]) => this.#perPoint.includes(key))
      .map(([key, filter]) => inheritedPasses(key, this.#ownValue(key), filter));
    const isReduced = this.#isChunked && source.text === "samples";
    const points = isReduced ? reducedSamples(this.request.tenant, [this.request.name]) : source;
    return sql`
      FROM ${points} AS points ${columns.length > 0 ? join : sql``}
      ${joinTraceLinks(this.request.tenant, this.#perPoint)}
      WHERE ${allOf([this.scope, condition, ...pointFilters])}`;
  }

  #metric(): Sql {
    return sql`tenant = ${this.request.tenant} AND name = ${this.request.name}`;
  }

  #seriesCondition(): Sql {
    const { kind } = this.request;
    const filters = this.#filters
      .filter(([key]) => !this.#perPoint.includes(key))
      .map(([key, filter]) => passes(this.#tagValue(key), filter));
    const visible = this.#experiments.hidesDeleted(tagValue("experiment_id"));
    return allOf([this.#metric(), kind !== undefined && sql`kind = ${kind}`, visible, ...filters]);
  }

  #tagValue(key: string): Sql {
    const own = tagValue(key);
    return key === "condition" ? this.#experiments.condition(own, tagValue("experiment_id")) : own;
  }

  #ownValue(key: string): Sql {
    if (key !== "condition") return ownId(key);
    return this.#experiments.condition(ownId(key), inheritedValue("experiment_id", ownId("experiment_id")));
  }
}

function tagValue(key: string): Sql {
  return sql`tags[${key}]`;
}

/** Remote write keeps even lineage ids as labels of the series, so both places count. */
function ownId(key: string): Sql {
  const ofSeries = identifier(`${key}_of_series`);
  return isSampleLineageKey(key)
    ? sql`if(${identifier(key)} != '', ${identifier(key)}, ${ofSeries})`
    : ofSeries;
}
