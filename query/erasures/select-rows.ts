// Finds the rows that an erasure takes. A dry run counts the very same ones.
import { otherMetricsOfEvents } from "../../conventions/derived-names.js";
import { EVALUATION_EVENT, EVALUATION_NAME } from "../../conventions/traces/evaluations.js";
import { SERVICE_NAME } from "../../conventions/log-facts.js";
import { noRows, tablesErasedWith, textsIn } from "../../platform/store/erased-tables.js";
import type { Rows, SelectedRows } from "../../platform/store/erased-tables.js";
import { allOf, identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import type { Target } from "../../schemas/erasures.js";
import { CHUNK_TAG } from "../../schemas/runs/chunks.js";
import { sampleLineageKeys } from "../../schemas/traces/lineage.js";
import { Conditions, type Criteria } from "./conditions.js";

/** An event and the series that it gives differ in these tags at most. */
const unsharedTags = [...sampleLineageKeys, "worker_id", CHUNK_TAG, SERVICE_NAME, "severity"];
const sharedTags = sql`cityHash64(arraySort(arrayFilter(
  pair -> NOT has(${unsharedTags}, pair.1), arrayZip(CAST(mapKeys(tags) AS Array(String)), mapValues(tags)))))`;

function anyOf(conditions: (Sql | false)[]): Sql {
  const present = conditions.filter((condition): condition is Sql => condition && condition.text !== "false");
  return present.length === 0 ? sql`false` : sql`((${list(present, ") OR (")}))`;
}

/** Counts the rows, and adds their span of time to the condition, which makes every later read of them short. */
async function narrowed(store: Store, table: string, ofTenant: Sql, condition: Sql): Promise<Rows> {
  if (condition.text === "false") return noRows;
  const [{ count, earliest, latest }] = await selectRows<Record<"count" | "earliest" | "latest", number>>(
    store,
    sql`SELECT count() AS count, min(time) AS earliest, max(time) AS latest
        FROM ${identifier(table)} WHERE ${ofTenant} AND (${condition})`,
  );
  if (count === 0) return noRows;
  return { count, where: sql`(${ofTenant} AND time BETWEEN ${earliest} AND ${latest} AND (${condition}))` };
}

/**
 * A sample has the time and the arrival of the event that gave it. So may an item that another node received at
 * that moment, which is why its name, its tags and its trace must fit too.
 */
async function derivedFrom(store: Store, conditions: Conditions, events: Rows): Promise<Sql> {
  if (events.count === 0) return sql`false`;
  const source = sql`FROM events WHERE ${events.where}`;
  const [{ stems, scores }] = await selectRows<Record<"stems" | "scores", string[]>>(
    store,
    sql`SELECT groupUniqArray(replaceAll(name, '.', '_')) AS stems,
               groupUniqArrayIf(JSONExtractString(if(name = ${EVALUATION_EVENT}, document, ''), 'metadata', ${EVALUATION_NAME}),
                                name = ${EVALUATION_EVENT}) AS scores ${source}`,
  );
  const series = sql`
    (name IN ${[...otherMetricsOfEvents, ...scores]} OR arrayExists(stem -> startsWith(name, stem), ${stems}))
    AND ${sharedTags} IN (SELECT ${sharedTags} ${source})`;
  return sql`${conditions.ofSeries(series)}
    AND (time, arrival, trace_id) IN (SELECT time, arrival, arrayJoin([trace_id, '']) ${source})`;
}

export async function selectRowsOf(
  store: Store,
  tenant: string,
  target: Criteria & Pick<Target, "traces">,
): Promise<SelectedRows> {
  const conditions = new Conditions(tenant, target);
  const { ofTenant, wholeSeries } = conditions;
  const { traces, before } = target;
  const ofTraces = (column = sql`trace_id`): Sql =>
    traces.length === 0
      ? sql`false`
      : sql`(${ofTenant} AND ${column} IN ${textsIn(traces)} AND arrival < ${before})`;
  const [spans, events] = await Promise.all([
    narrowed(store, "spans", ofTenant, ofTraces()),
    narrowed(store, "events", ofTenant, anyOf([conditions.events, ofTraces()])),
  ]);

  const ofWholeSeries = wholeSeries && sql`(${ofTenant} AND ${conditions.ofSeries(wholeSeries)})`;
  const whole = ofWholeSeries
    ? allOf([ofWholeSeries, conditions.isInReach(sql`time`, sql`arrival`)])
    : sql`false`;
  const others = anyOf([
    conditions.pointsByLineage,
    traces.length > 0 && sql`${conditions.ofSeries(sql`linked`)} AND ${ofTraces()}`,
    await derivedFrom(store, conditions, events),
  ]);
  const picked = others.text === "false" ? others : sql`${others} AND NOT (${whole})`;
  const points = tablesErasedWith("point").map(async ({ name }) => {
    const found = await Promise.all([whole, picked].map((each) => narrowed(store, name, ofTenant, each)));
    return [name, { whole: found[0], picked: found[1] }] as const;
  });
  return {
    spans,
    events,
    ofTraces,
    ofWholeSeries,
    isInReach: (time, arrival) => conditions.isInReach(time, arrival),
    points: new Map(await Promise.all(points)),
    exemplars: sql`${ofTenant} AND ${anyOf([
      conditions.exemplars,
      whole,
      ofTraces(sql`labels['trace_id']`),
    ])}`,
  };
}
