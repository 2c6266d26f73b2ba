// The requests of experiments as a source for comparisons, with the tags of the events that they come from.
import { RUN_TAG } from "../../analysis/statistics/design/factors.js";
import { isOutcomeTag } from "../../conventions/outcomes.js";
import { identifier, list, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { compareLimits } from "../../schemas/experiments/compare.js";
import { joinEvents, metadataKeysIn } from "../compare/event-details.js";
import { measureColumn, tagColumn, type Source } from "../compare/source.js";
import { inheritedValue, joinTraceLinks } from "../lineage/inherited.js";
import { callKeysOf, joinCallSpans } from "./call-attributes.js";
import type { RequestMeasure } from "./figures.js";
import type { ExperimentRequests } from "./requests.js";
import type { Unfinished } from "./unfinished.js";

export interface Member extends ExperimentRequests {
  unfinished: Unfinished[];
}

export interface RequestSelection {
  tenant: string;
  members: Member[];
  by: "experiment" | "condition";
  groups: Source["groups"];
  measures: RequestMeasure[];
  /** The tags that the caller has named. */
  named: string[];
}

/** Facts hold these themselves. */
const factKeys = ["experiment_id", "condition", "model", "trace_id"];

function eventNames({ census, unfinished }: Member): string[] {
  const telling = census.filter(({ requests, costs, usages }) => requests + costs + usages > 0);
  return [...new Set([...telling.map(({ name }) => name), ...unfinished.map(({ start }) => start)])];
}

/** Looking up a million events is slow, so their metrics' series are asked first which tags vary at all. */
async function varyingTags(store: Store, { tenant, members, by }: RequestSelection): Promise<string[]> {
  const ids = members.map(({ experiment }) => experiment.id);
  const stems = [...new Set(members.flatMap(eventNames))].map((name) => name.replaceAll(".", "_"));
  const isDerived = list([sql`false`, ...stems.map((stem) => sql`startsWith(name, ${stem})`)], " OR ");
  const scope = by === "experiment" ? sql`tags['experiment_id']` : sql`''`;
  const found = await selectRows<{ key: string }>(
    store,
    sql`SELECT key FROM series ARRAY JOIN mapKeys(tags) AS key
        WHERE tenant = ${tenant} AND (${isDerived}) AND tags['experiment_id'] IN ${[...ids, ""]}
        GROUP BY key HAVING uniq(${scope}, tags[key]) > uniq(${scope}) ORDER BY key`,
  );
  const keys = found.map(({ key }) => key).filter((key) => !isOutcomeTag(key) && !factKeys.includes(key));
  return keys.slice(0, compareLimits.designTags);
}

function eventsOf(tenant: string, member: Member): Sql {
  const { census, experiment } = member;
  const from = census.reduce((time, { earliest }) => Math.min(time, earliest), Infinity);
  const to = census.reduce((time, { latest }) => Math.max(time, latest), -Infinity);
  return sql`tenant = ${tenant} AND time BETWEEN ${from} AND ${to} AND name IN ${eventNames(member)}
             AND experiment_id IN (${experiment.id}, '')`;
}

/** Which starts are the unfinished ones: those whose trace and tags have too few ends. */
function unfinishedRows(tagged: Sql, keys: Sql[], { arm, start, ends, count }: Unfinished): Sql {
  const kind = list([sql`arm`, ...keys]);
  return sql`SELECT * EXCEPT (ended, place) FROM (
      SELECT *, countIf(name != ${start}) OVER (PARTITION BY ${kind}) AS ended,
             row_number() OVER (PARTITION BY ${kind}, name = ${start} ORDER BY time, arrival) AS place
      FROM (${tagged}) WHERE arm = ${arm} AND name IN ${[start, ...ends]})
    WHERE name = ${start} AND place > ended ORDER BY cityHash64(time, arrival) LIMIT ${count}`;
}

interface Keys {
  all: string[];
  ofEvents: string[];
  ofMetadata: string[];
  ofCalls: string[];
}

function memberRows(selection: RequestSelection, member: Member, keys: Keys): Sql[] {
  const { tenant, by, groups, measures } = selection;
  const { experiment, census, unfinished } = member;
  const details = joinEvents(eventsOf(tenant, member), keys.ofEvents, keys.ofMetadata);
  const calls = joinCallSpans(tenant, member, keys.ofCalls);
  const inherits = keys.all.includes(RUN_TAG) && census.some(({ traced }) => traced);
  const ofFacts = new Map([
    ["experiment_id", sql`${experiment.id}`],
    ["condition", sql`arm`],
    ["model", sql`model`],
    ["trace_id", sql`trace_id`],
  ]);
  const texts = keys.all.map((key, at) => {
    // A request is an event or a call, so at most one of the two has a value.
    const own = ofFacts.get(key) ?? sql`concat(${details.valueOf(key) ?? ""}, ${calls.valueOf(key) ?? ""})`;
    const run = inheritedValue(RUN_TAG, sql`if(run_id != '', run_id, ${own})`);
    return sql`${key === RUN_TAG && inherits ? run : own} AS ${tagColumn(at)}`;
  });
  const tagged = sql`SELECT time, arrival, name, arm, counts, outcome, latency, cost, tokens, ${list(texts)}
                     FROM (${member.rows}) AS requests ${details.join} ${calls.join} ${inherits ? joinTraceLinks(tenant, [RUN_TAG]) : nothing}`;
  const names = groups.map(({ name }) => name);
  const side = by === "experiment" ? names.indexOf(experiment.id) + 1 : sql`indexOf(${names}, arm)`;
  const select = (from: Sql, valueOf: (measure: RequestMeasure) => Sql, condition: Sql): Sql =>
    sql`SELECT toUInt64(${side}) AS side, time, arrival, toInt64(-1) AS step, false AS failed, toUInt64(0) AS origin,
               ${list(keys.all.map((_, at) => tagColumn(at)))},
               ${list(measures.map((measure, at) => sql`${valueOf(measure)} AS ${measureColumn(at)}`))}
        FROM (${from}) WHERE side > 0 AND ${condition}`;
  // A refusal is quick and free, which says nothing of how fast or cheap the answers are.
  const ofEnded = (measure: RequestMeasure): Sql =>
    measure === "outcome" ? sql`outcome` : sql`if(outcome = 0, nan, ${identifier(measure)})`;
  const ofUnfinished = (measure: RequestMeasure): Sql =>
    measure === "outcome" ? sql`toFloat64(0)` : sql`nan`;
  const matching = keys.all.flatMap((key, at) => (key === "model" ? [] : tagColumn(at)));
  const hasOthers = census.some(({ events, requests }) => events > requests);
  return [
    select(tagged, ofEnded, hasOthers ? sql`(counts OR cost >= 0 OR tokens >= 0)` : sql`true`),
    ...unfinished.map((kind) => select(unfinishedRows(tagged, matching, kind), ofUnfinished, sql`true`)),
  ];
}

export async function requestSource(store: Store, selection: RequestSelection): Promise<Source> {
  const { tenant, groups, measures, named } = selection;
  const members = selection.members.filter((member) => eventNames(member).length > 0);
  const [varying, inMetadata, inCalls] = await Promise.all([
    varyingTags(store, selection),
    Promise.all(members.map((member) => metadataKeysIn(store, eventsOf(tenant, member), named))),
    Promise.all(members.map((member) => callKeysOf(store, tenant, member))),
  ]);
  const isTraced = members.some(({ census }) => census.some(({ traced }) => traced));
  const toJoin = (...lists: string[][]): string[] =>
    [...new Set(lists.flat())].filter((key) => !factKeys.includes(key));
  const joined = {
    ofEvents: toJoin(named, varying),
    ofMetadata: toJoin(...inMetadata),
    ofCalls: toJoin(named, ...inCalls),
  };
  const implicit = ["experiment_id", "model", ...(isTraced ? ["trace_id", RUN_TAG] : [])];
  const keys = { ...joined, all: [...new Set([...named, ...Object.values(joined).flat(), ...implicit])] };
  return {
    groups,
    rows: list(
      members
        .flatMap((member) => memberRows(selection, member, keys))
        .map((rows) => sql`SELECT * FROM (${rows})`),
      " UNION ALL ",
    ),
    measures: measures.map((measure) => ({ isLatency: measure === "latency" })),
    isSparse: true,
    tags: keys.all,
  };
}
