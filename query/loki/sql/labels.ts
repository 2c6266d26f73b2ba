// The labels of an event, as SQL. Asking for one label by name reads only the columns that may hold it.
import { identifier, list, sql, type Sql } from "../../../platform/store/sql.js";
import { own } from "../../../schemas/common/json.js";
import { sampleLineageKeys, seriesLineageKeys } from "../../../schemas/traces/lineage.js";
import type { Matcher } from "../../prometheus/engine/matchers.js";
import { ERROR_LABEL } from "../logql/ast.js";
import { firstOf, matches, matchesAll, naming } from "./expressions.js";

/** Loki's three kinds of label: those of the stream, those stored with the line, and those that a parser found. */
export type LabelKind = "stream" | "structuredMetadata" | "parsed";
export type Label = [name: string, value: string, kind: LabelKind];

export interface LabelSet {
  /** The places that may hold a label. The first that is not empty counts. */
  places(name: string): Sql[];
  /** An array of `Label`, without the error. It may have a name several times: see `distinctLabels`. */
  all: Sql;
}

const EXTRACTED = "_extracted";
/** Loki itself has no such label for OTLP, so queries expect the one that their parser finds. */
const YIELDS_TO_PARSERS = "level";

const columnsNamed = (keys: readonly string[]): Record<string, Sql> =>
  Object.fromEntries(keys.map((key) => [key, identifier(key)]));

const streamColumns: Record<string, Sql> = {
  service_name: sql`transform(service, [''], ['unknown_service'])`,
  level: sql`severity`,
  event_name: sql`name`,
  ...columnsNamed(seriesLineageKeys),
};

const lineColumns: Record<string, Sql> = {
  detected_level: sql`transform(severity, ['warning', 'critical'], ['warn', 'fatal'])`,
  ...columnsNamed(sampleLineageKeys),
};

const columns = { ...streamColumns, ...lineColumns };

/** The columns of `events` that a stream's labels come from, and those that any label does. */
export const streamSources = sql`service, severity, name, experiment_id, run_id, tags, resource`;
export const labelSources = sql`${streamSources}, attributes, scope, ${list(sampleLineageKeys.map(identifier))}`;

/** A label's name has only letters, digits and `_`, and does not begin with a digit. */
export function labelNameOf(key: Sql): Sql {
  const safe = sql`replaceRegexpAll(${key}, '[^a-zA-Z0-9_]', '_')`;
  return sql`concat(if(match(${key}, '^[0-9]'), '_', ''), ${safe})`;
}

/** A pattern for the keys that give this name. `other` matches one character that is no letter or digit. */
function keysOf(name: string, other: string): string {
  const lead = /^_\d/.test(name) ? `${other}?` : "";
  return lead + name.slice(lead ? 1 : 0).replaceAll("_", other);
}

function inMap(map: Sql, name: string): Sql {
  if (!name.includes("_")) return sql`${map}[${name}]`;
  const isNamed = sql`match(key, ${`^${keysOf(name, "[^a-zA-Z0-9]")}$`})`;
  return sql`arrayFirst((value, key) -> ${isNamed}, mapValues(${map}), mapKeys(${map}))`;
}

/** By a pattern and not a walk over the keys, since ClickHouse then works once for each distinct object. */
function inJson(object: Sql, name: string): Sql {
  const key = keysOf(name, String.raw`(?:[^a-zA-Z0-9"\\]|\\u[0-9A-Fa-f]{4}|\\[^u])`);
  return sql`JSONExtractString(extract(${object}, ${String.raw`[{,]"${key}":("(?:[^"\\]|\\.)*")`}))`;
}

function ofColumns(named: Record<string, Sql>, kind: LabelKind): Sql {
  const labels = Object.entries(named).map(
    ([name, value]) => sql`(${name}, CAST(${value}, 'String'), ${kind})`,
  );
  return sql`${labels}`;
}

function ofAttributes(map: Sql, object: Sql, kind: LabelKind): Sql {
  const pairs = sql`arrayConcat(
    CAST(${map}, 'Array(Tuple(String, String))'), JSONExtractKeysAndValues(${object}, 'String'))`;
  const labels = sql`arrayMap(pair -> (${labelNameOf(sql`pair.1`)}, pair.2, ${kind}), ${pairs})`;
  return sql`arrayFilter(label -> NOT has(${[...Object.keys(columns), ERROR_LABEL, ""]}, label.1), ${labels})`;
}

export const streamLabels = sql`arrayConcat(
  ${ofColumns(streamColumns, "stream")}, ${ofAttributes(sql`tags`, sql`resource`, "stream")})`;

export const storedLabels: LabelSet = {
  places(name) {
    if (name === ERROR_LABEL) return [];
    const column = own(columns, name);
    if (column !== undefined) return [column];
    return [
      inMap(sql`tags`, name),
      inJson(sql`resource`, name),
      inMap(sql`attributes`, name),
      inJson(sql`scope`, name),
    ];
  },
  all: sql`arrayFilter(label -> label.2 != '', arrayConcat(
    ${streamLabels},
    ${ofColumns(lineColumns, "structuredMetadata")},
    ${ofAttributes(sql`attributes`, sql`scope`, "structuredMetadata")}))`,
};

export function valueOf(labels: LabelSet, name: string): Sql {
  return firstOf(labels.places(name));
}

/** Each name once, in order of name. The first value that is not empty counts, but a parsed `level` before all. */
export function distinctLabels(all: Sql): Sql {
  const firstOfEach = (labels: Sql): Sql => sql`arrayFilter(
    (label, rank) -> rank = 1,
    ${labels},
    arrayEnumerateUniq(arrayMap(label -> label.1, ${labels})))`;
  const rank = sql`(label.2 = '', (label.1, label.3) != (${YIELDS_TO_PARSERS}, 'parsed'), place)`;
  const ranked = (labels: Sql): Sql =>
    sql`arraySort((label, place) -> ${rank}, ${labels}, arrayEnumerate(${labels}))`;
  return sql`arraySort(${naming("ranked", naming("found", all, ranked), firstOfEach)})`;
}

/** Adds the pairs of name and value that a parser found. A name that the event has already gets a suffix. */
export function withParsed(labels: LabelSet, pairs: Sql): LabelSet {
  const parsed = (name: string): Sql => sql`arrayFirst(pair -> pair.1 = ${name}, ${pairs}).2`;
  const isStored = (name: string): Sql => sql`${valueOf(storedLabels, name)} != ''`;
  const taken = sql`arrayMap(label -> if(label.1 = ${YIELDS_TO_PARSERS}, '', label.1), ${storedLabels.all})`;
  const renamed = naming(
    "taken_names",
    taken,
    (names) => sql`arrayMap(
      pair -> (concat(pair.1, if(has(${names}, pair.1), ${EXTRACTED}, '')), pair.2, 'parsed'),
      arrayFilter(pair -> pair.1 != ${ERROR_LABEL}, ${pairs}))`,
  );
  return {
    places(name) {
      if (name === ERROR_LABEL) return labels.places(name);
      if (name === YIELDS_TO_PARSERS) {
        const earlier = labels.places(name);
        const isOfEvent = (place: Sql): boolean => place === columns[name];
        return [...earlier.filter((place) => !isOfEvent(place)), parsed(name), ...earlier.filter(isOfEvent)];
      }
      const places = [...labels.places(name), sql`if(${isStored(name)}, '', ${parsed(name)})`];
      const stem = name.slice(0, -EXTRACTED.length);
      if (!name.endsWith(EXTRACTED) || stem === YIELDS_TO_PARSERS) return places;
      return [...places, sql`if(${isStored(stem)}, ${parsed(stem)}, '')`];
    },
    all: sql`arrayConcat(${labels.all}, ${renamed})`,
  };
}

/** Marks the lines for which `failed` holds, unless they have an error already. */
export function withError(labels: LabelSet, error: string, failed: Sql): LabelSet {
  const value = sql`if(${failed}, ${error}, '')`;
  return {
    places: (name) => (name === ERROR_LABEL ? [...labels.places(name), value] : labels.places(name)),
    all: labels.all,
  };
}

/** `keep` and `drop`. As in Loki, `keep` leaves an error where it is. */
export function withOnly(labels: LabelSet, matchers: Matcher[], keeps: boolean): LabelSet {
  const stays = (listed: Sql[]): Sql => sql`toUInt8(${list(listed, " OR ")}) = ${Number(keeps)}`;
  const isListed = matchers.map(
    (matcher) => sql`(label.1 = ${matcher.name} AND ${matches(sql`label.2`, matcher)})`,
  );
  return {
    places(name) {
      const named = matchers.filter((matcher) => matcher.name === name);
      if (keeps && name === ERROR_LABEL) return labels.places(name);
      if (named.length === 0) return keeps ? [] : labels.places(name);
      if (named.some(matchesAll)) return keeps ? labels.places(name) : [];
      const ifStays = (value: Sql): Sql =>
        sql`if(${stays(named.map((matcher) => matches(value, matcher)))}, ${value}, '')`;
      return [naming("listed", valueOf(labels, name), ifStays)];
    },
    all: sql`arrayFilter(label -> ${stays(isListed)}, ${distinctLabels(labels.all)})`,
  };
}
