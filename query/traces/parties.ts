// A trace's user and conversation. Any of its spans may name them, and the outermost that does decides.
import { partyAttributes, partyMetadata, type Party } from "../../conventions/traces/parties.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { inRange } from "../conditions.js";
import { widened } from "./reach.js";
import type { Reader } from "./stored-spans.js";

export type PartyFilters = Partial<Record<Party, string>>;

const parties = Object.keys(partyAttributes) as Party[];
const nobody = ["", "null", "None"];

function partyOfSpan(party: Party): Sql {
  const keys = partyAttributes[party];
  const named = sql`mapFilter((key, value) -> key IN ${keys} AND value NOT IN ${nobody}, tags)`;
  const ranked = sql`arraySort((value, key) -> indexOf(${keys}, key), mapValues(${named}), mapKeys(${named}))`;
  // MLflow writes every attribute as JSON, so text comes in quotes.
  const unquoted = sql`replaceRegexpOne(${ranked}[1], '^"(.*)"$', ${"\\1"})`;
  const inMetadata = sql`JSONExtractString(tags[${partyMetadata.attribute}], ${partyMetadata[party]})`;
  return sql`if(empty(${named}), ${inMetadata}, ${unquoted})`;
}

/** The aggregates `user` and `conversation`, for spans grouped by trace. */
export const partyColumns = list(
  parties.map((party) => {
    const value = partyOfSpan(party);
    const outermost = sql`(parent_span_id != '', time, -duration, span_id)`;
    return sql`argMinIf(${value}, ${outermost}, ${value} != '') AS ${identifier(party)}`;
  }),
);

/** A row for each trace with a span in or near the range. `is_in_range` tells the two apart. */
export function tracesWithParties({ visible }: Reader, range: TimeRange, filters: PartyFilters = {}): Sql {
  const wanted = parties.map((party) => {
    const id = filters[party];
    return id !== undefined && sql`${identifier(party)} = ${id}`;
  });
  return sql`
    SELECT trace_id, ${partyColumns}, min(time) AS trace_start, max(time + duration) AS trace_end,
      max(status = 'error') AS has_failed, max(${inRange(range)}) AS is_in_range
    FROM spans WHERE ${visible()} AND ${inRange(widened(range))} GROUP BY trace_id HAVING ${allOf(wanted)}`;
}
