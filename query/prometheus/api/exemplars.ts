import { groupBy } from "../../../analysis/collections.js";
import { sql } from "../../../platform/store/sql.js";
import { readFloat, selectRows, type StoredFloat } from "../../../platform/store/store.js";
import { prometheusLabels } from "../../../conventions/prometheus-names.js";
import { childrenOf, formatSampleValue, groupByLabels, labelsKey, parseFloatText } from "../engine/index.js";
import { parseQuery, sortByLabels, type Expression, type Labels, type Matcher } from "../engine/index.js";
import { scopeOf, type Match } from "../source/matching.js";
import { labelSetsOf } from "../source/presence.js";
import { between, pointMillis, type Reading } from "../source/reading.js";
import { readingOf } from "./browsing.js";
import { success, type ApiCall } from "./call.js";
import { naming } from "./parameters.js";
import { labelsObject } from "./result-json.js";

const MAX_EXEMPLARS = 2000;

interface Row {
  id: string;
  at: number;
  amount: StoredFloat;
  keys: string[];
  texts: string[];
}

interface Exemplar {
  seriesLabels: Labels;
  labels: Record<string, string>;
  value: string;
  timestamp: number;
}

function selectorsOf(node: Expression): Matcher[][] {
  return "matchers" in node ? [node.matchers] : childrenOf(node).flatMap(selectorsOf);
}

/** Ordered by a hash, so that what is kept of too many is spread over the whole range. */
function readRows({ store, tenant, request }: Reading, matches: Match[]): Promise<Row[]> {
  const where = sql`WHERE ${scopeOf(tenant, matches)} AND ${between(request.start, request.end)}`;
  const point = sql`toString(series) AS id, ${pointMillis} AS at, value AS amount`;
  return selectRows<Row>(
    store,
    sql`
      SELECT * FROM (
        SELECT ${point}, CAST(mapKeys(labels) AS Array(String)) AS keys, mapValues(labels) AS texts
        FROM exemplars ${where}
        UNION ALL
        SELECT ${point}, ['trace_id', 'span_id'] AS keys, [trace_id, span_id] AS texts
        FROM samples ${where} AND trace_id != ''
      ) ORDER BY cityHash64(id, at, texts) LIMIT ${MAX_EXEMPLARS}`,
  );
}

/** The bounds of each histogram, whichever of them the selector wants. */
async function readBounds(reading: Reading, matches: Match[]): Promise<Map<string, number[]>> {
  const whole = matches
    .filter(({ part }) => part === "bucket")
    .map((match) => ({
      ...match,
      labelsAt: (level: number) => new Map(match.labels).set("le", String(level)),
    }));
  const buckets = (await labelSetsOf(reading, whole)).map((labels) => {
    const histogram = new Map(labels);
    histogram.delete("le");
    return { key: labelsKey(histogram), bound: parseFloatText(labels.get("le")!)! };
  });
  const groups = [...groupBy(buckets, ({ key }) => key)];
  return new Map(groups.map(([key, members]) => [key, members.map(({ bound }) => bound)]));
}

/** As in Prometheus, a histogram's exemplar belongs to the bucket that its value fell in. */
async function findExemplars(call: ApiCall, matchers: Matcher[]): Promise<Exemplar[]> {
  const reading = readingOf(call);
  const selected = await call.database.match(call.tenant, matchers);
  const matches = selected.filter(({ part }) => part === "value" || part === "bucket");
  if (matches.length === 0) return [];
  const rows = groupBy(await readRows(reading, matches), ({ id }) => BigInt(id));
  const withRows = matches.filter(({ id }) => rows.has(id));
  const boundsOf = await readBounds(reading, withRows);

  return withRows.flatMap((match) => {
    const bounds = boundsOf.get(labelsKey(match.labels)) ?? [];
    return rows.get(match.id)!.flatMap(({ at, amount, keys, texts }) => {
      const value = readFloat(amount);
      const seriesLabels = match.labelsAt(Math.min(...bounds.filter((bound) => bound >= value)));
      const tags = new Map(keys.map((key, index) => [key, texts[index]]));
      const labels = labelsObject(prometheusLabels(match.metric.kind, tags));
      return seriesLabels
        ? { seriesLabels, labels, value: formatSampleValue(value), timestamp: at / 1000 }
        : [];
    });
  });
}

export async function exemplars(call: ApiCall): Promise<object> {
  const root = naming("query", () => parseQuery(call.parameters.text("query") ?? ""));
  const selectors = new Map(selectorsOf(root).map((matchers) => [JSON.stringify(matchers), matchers]));
  const found: Exemplar[] = [];
  for (const matchers of selectors.values()) found.push(...(await findExemplars(call, matchers)));

  const groups = sortByLabels([...groupByLabels(found, ({ seriesLabels }) => seriesLabels).values()]);
  return success(
    groups.map(({ labels, members }) => {
      const bare = members.map(({ labels, value, timestamp }) => ({ labels, value, timestamp }));
      // Two selectors of one query may find the same exemplar.
      const once = new Map(bare.map((exemplar) => [JSON.stringify(exemplar), exemplar]));
      const inOrder = [...once.values()].sort((left, right) => left.timestamp - right.timestamp);
      return { seriesLabels: labelsObject(labels), exemplars: inOrder };
    }),
  );
}
