// The attributes of the spans that an experiment's calls to models come from, which serve as those requests' tags.
import { isOutcomeTag } from "../../conventions/outcomes.js";
import { MODEL_CALL_EVENT } from "../../conventions/request-facts.js";
import { identifier, list, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { compareLimits } from "../../schemas/experiments/compare.js";
import { PROBED_ROWS, type Details } from "../compare/event-details.js";
import type { ExperimentRequests } from "./requests.js";

function spansOf(tenant: string, { census, rows }: ExperimentRequests): Sql | undefined {
  if (!census.some(({ name }) => name === MODEL_CALL_EVENT)) return undefined;
  return sql`FROM spans WHERE tenant = ${tenant}
             AND (trace_id, arrival) IN (SELECT trace_id, arrival FROM (${rows}) WHERE name = ${MODEL_CALL_EVENT})`;
}

/** The user's own attributes. Those of OpenTelemetry's conventions all have a dot, and describe the call, not the design. */
export async function callKeysOf(
  store: Store,
  tenant: string,
  member: ExperimentRequests,
): Promise<string[]> {
  const spans = spansOf(tenant, member);
  if (spans === undefined) return [];
  const found = await selectRows<{ key: string }>(
    store,
    sql`SELECT DISTINCT arrayJoin(mapKeys(tags)) AS key FROM (SELECT tags ${spans} LIMIT ${PROBED_ROWS})
        WHERE position(key, '.') = 0 ORDER BY key LIMIT ${compareLimits.designTags}`,
  );
  return found.map(({ key }) => key).filter((key) => !isOutcomeTag(key));
}

export function joinCallSpans(tenant: string, member: ExperimentRequests, keys: string[]): Details {
  const spans = spansOf(tenant, member);
  if (spans === undefined || keys.length === 0) return { join: nothing, valueOf: () => undefined };
  const column = (key: string): Sql => identifier(`of_span_${keys.indexOf(key)}`);
  const columns = keys.map((key) => sql`tags[${key}] AS ${column(key)}`);
  return {
    join: sql`ANY LEFT JOIN (SELECT trace_id AS span_trace, arrival AS span_arrival, ${list(columns)} ${spans}) AS call_spans
              ON trace_id = span_trace AND arrival = span_arrival`,
    valueOf: (key) => (keys.includes(key) ? column(key) : undefined),
  };
}
