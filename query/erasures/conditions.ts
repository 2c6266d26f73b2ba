// A selection's name, tags and range as SQL. `processors/erasures/judge.ts` is its twin for the log, and
// a property test holds the two together.
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { isAmongSeries, isWithinEdges, textsIn } from "../../platform/store/erased-tables.js";
import { SEARCHABLE_LENGTH } from "../../conventions/span-facts.js";
import { own } from "../../schemas/common/json.js";
import { compileTagFilters, filterParts, withStoredIds } from "../../schemas/common/tag-filters.js";
import type { TagFilter } from "../../schemas/common/tag-filters.js";
import { lenderOf, type Selection, type Target } from "../../schemas/erasures.js";
import { isLineageKey, isSampleLineageKey } from "../../schemas/traces/lineage.js";
import { inRange, passes } from "../conditions.js";
import { eventTagCondition, eventTagValue } from "../events/tag-condition.js";
import { noExperiments } from "../experiments/view.js";

export type Criteria = Selection & Pick<Target, "lenders" | "imported">;

type Filter = [key: string, filter: TagFilter];

export function passesEmpty([key, filter]: Filter): boolean {
  return compileTagFilters({ [key]: filter })(() => "");
}

/** A value that is too long for a span's `tags` is only in its document, which is far slower to read. */
function spanAttribute([key, filter]: Filter): Sql {
  const { anyOf } = filterParts(filter);
  if (anyOf?.every((value) => value !== "" && value.length <= SEARCHABLE_LENGTH)) return sql`tags[${key}]`;
  const texts = [["attributes"], ["scope", "attributes"], ["resource"]].map((place) => {
    const path = list([...place, key]);
    return sql`if(JSONType(document, ${path}) = 'String', JSONExtractString(document, ${path}), JSONExtractRaw(document, ${path}))`;
  });
  return sql`multiIf(mapContains(tags, ${key}), tags[${key}], length(document) <= ${SEARCHABLE_LENGTH}, '',
                     arrayFirst(text -> text != '', [${list(texts)}]))`;
}

export class Conditions {
  readonly ofTenant: Sql;
  readonly #filters: Filter[];

  constructor(
    tenant: string,
    private readonly criteria: Criteria,
  ) {
    this.ofTenant = sql`tenant = ${tenant}`;
    this.#filters = Object.entries(criteria.tags ?? {}).map(([key, filter]) => [
      key,
      withStoredIds(key, filter),
    ]);
  }

  isInReach(time: Sql, arrival: Sql): Sql {
    const { before, imported } = this.criteria;
    return allOf([
      inRange(this.criteria, time),
      sql`${arrival} < ${before}`,
      imported && isWithinEdges(arrival, imported.edges),
    ]);
  }

  /** The spans that match by themselves. No file brings any. */
  get spans(): Sql {
    if (this.criteria.series !== undefined || this.criteria.imported !== undefined) return sql`false`;
    const tests = this.#filters.map((filter) =>
      this.#passes(filter, isLineageKey(filter[0]) ? identifier(filter[0]) : spanAttribute(filter)),
    );
    return allOf([this.#named, this.#arrivedInReach, ...tests]);
  }

  get events(): Sql {
    const { series, imported } = this.criteria;
    if (series !== undefined) return sql`false`;
    const tests = this.#filters.map((filter) => {
      const [key] = filter;
      if (isLineageKey(key)) return this.#passes(filter, identifier(key));
      if (key === "condition") return this.#passes(filter, eventTagValue(key, noExperiments));
      return eventTagCondition(filter, noExperiments);
    });
    const digests = imported?.eventDigests;
    const isImported = digests && sql`has(${digests}, lower(left(hex(SHA256(name)), 16)))`;
    return allOf([this.#named, this.#arrivedInReach, isImported, ...tests]);
  }

  /** For the table `series`: those whose every point passes the tags. */
  get wholeSeries(): Sql | undefined {
    if (this.#filters.some(([key]) => isSampleLineageKey(key))) return undefined;
    const ownIds = this.#lineageFilters.map(
      ([key, filter]) =>
        sql`(tags[${key}] != '' OR ${!this.#mayBorrow(key)}) AND ${passes(sql`tags[${key}]`, filter)}`,
    );
    return allOf([this.#candidateSeries, ...ownIds]);
  }

  /** For a table of points: those that pass the tags only by their own ids, or by their traces'. */
  get pointsByLineage(): Sql {
    const isPerPoint = this.#lineageFilters.some(([key]) => isSampleLineageKey(key) || this.#mayBorrow(key));
    if (!isPerPoint) return sql`false`;
    const tests = this.#lineageFilters.map((entry) => {
      const [key, filter] = entry;
      const tag = sql`tags[${key}]`;
      const bySeries = sql`(${this.ofSeries(sql`${tag} != '' AND ${passes(tag, filter)}`)}
        OR ${this.ofSeries(sql`${tag} = ''`)} AND ${this.#passesWithoutValue(entry)})`;
      if (!isSampleLineageKey(key)) return bySeries;
      return sql`if(${identifier(key)} != '', ${passes(identifier(key), filter)}, ${bySeries})`;
    });
    const byTagsAlone = this.#lineageFilters.map(([key, filter]) => passes(sql`tags[${key}]`, filter));
    const candidates = allOf([this.#candidateSeries, sql`linked OR ${allOf(byTagsAlone)}`]);
    return allOf([this.ofSeries(candidates), this.#arrivedInReach, ...tests]);
  }

  /** An exemplar's own labels come before its series' tags. */
  get exemplars(): Sql {
    const tests = this.#filters.map(([key, filter]) => {
      const bySeries = this.ofSeries(passes(sql`tags[${key}]`, filter));
      return sql`if(labels[${key}] != '', ${passes(sql`labels[${key}]`, filter)}, ${bySeries})`;
    });
    return allOf([this.ofSeries(this.#namedSeries), this.#arrivedInReach, ...tests]);
  }

  /** For a table with `name` and `series`, from a condition on the table `series`. */
  ofSeries(condition: Sql): Sql {
    return sql`(name, series) IN (SELECT name, series FROM series WHERE ${this.ofTenant} AND (${condition}))`;
  }

  get #lineageFilters(): Filter[] {
    return this.#filters.filter(([key]) => isLineageKey(key));
  }

  get #named(): Sql {
    const { name } = this.criteria;
    return allOf([this.ofTenant, name !== undefined && sql`name = ${name}`]);
  }

  get #arrivedInReach(): Sql {
    return this.isInReach(sql`time`, sql`arrival`);
  }

  get #namedSeries(): Sql {
    const { series, imported } = this.criteria;
    return allOf([
      this.#named,
      series && isAmongSeries(series),
      imported?.series && isAmongSeries(imported.series),
    ]);
  }

  /** Passes all but the filters on lineage ids. */
  get #candidateSeries(): Sql {
    const tests = this.#filters
      .filter(([key]) => !isLineageKey(key))
      .map((filter) => this.#passes(filter, sql`tags[${filter[0]}]`, sql`tags['experiment_id']`));
    return allOf([this.#namedSeries, ...tests]);
  }

  #mayBorrow(key: string): boolean {
    return (own(this.criteria.lenders, key)?.length ?? 0) > 0;
  }

  #passes(entry: Filter, value: Sql, lender?: Sql): Sql {
    const [key, filter] = entry;
    if (!this.#mayBorrow(key)) return passes(value, filter);
    return sql`if(${value} != '', ${passes(value, filter)}, ${this.#passesWithoutValue(entry, lender)})`;
  }

  #passesWithoutValue(filter: Filter, lender?: Sql): Sql {
    const [key] = filter;
    if (!this.#mayBorrow(key)) return sql`${passesEmpty(filter)}`;
    const isLent = sql`${lender ?? identifier(lenderOf(key)!)} IN ${textsIn(this.criteria.lenders[key])}`;
    return passesEmpty(filter) ? sql`NOT (${isLent})` : sql`(${isLent})`;
  }
}
