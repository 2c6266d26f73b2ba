import { addColumn, addIndex, type Migration } from "./migration.js";

// Every column here is computed from `document`, so rows that were stored earlier have them too.

// ClickHouse refuses a whole document for one lone surrogate, or one whole number beyond 64 bits.
// In an insert it works out both branches of an `if` for every row, so the patterns are given only such documents.
const refused = "if(isValidJSON(document), '', document)";
const withoutSurrogates = String.raw`replaceRegexpAll(${refused}, '(\\\\\\\\)|\\\\ud[89a-f][0-9a-f]{2}', '\\1')`;
const withNumbersAsText = String.raw`
  replaceRegexpAll(${withoutSurrogates}, '"((?:[^"\\\\]|\\\\.)*)"|(-?[0-9][0-9.e+-]*)', '"\\1\\2"')`;

const textMap = "Map(String, String)";
const parsed = `
  JSONExtract(
    if(isValidJSON(document), document, ${withNumbersAsText}),
    'Tuple(id String, step String, measurements ${textMap}, metadata ${textMap}, fields ${textMap},
           resource ${textMap}, scope Tuple(name String, version String, attributes ${textMap}))')`;

const part = (name: string, of = parsed): string => `tupleElement(${of}, '${name}')`;
const present = (map: string): string => `mapFilter((key, value) -> value != '', ${map})`;

const line = `if(mapContains(${part("fields")}, 'body'), ${part("fields")}['body'], document)`;

const attributes = present(`
  mapConcat(
    ${part("metadata")},
    ${part("measurements")},
    mapFilter((key, value) -> key != 'body', ${part("fields")}),
    map('id', ${part("id")}, 'step', ${part("step")}))`);

const scope = present(`
  mapConcat(
    map('scope.name', ${part("name", part("scope"))}, 'scope.version', ${part("version", part("scope"))}),
    ${part("attributes", part("scope"))})`);

const service = `
  arrayFirst(value -> value != '', [
    ${part("resource")}['service.name'],
    tags['service.name'],
    ${part("metadata")}['service.name'],
    ${part("attributes", part("scope"))}['service.name']])`;

const otherValues = "arrayConcat([toString(name)], mapValues(tags), mapValues(attributes))";

export const logs: Migration = {
  version: 6,
  name: "the lines and attributes of events, for searching logs",
  tables: [],
  changes: [
    addColumn("events", "line", `String MATERIALIZED ${line} CODEC(ZSTD(1))`),
    addColumn(
      "events",
      "attributes",
      `Map(LowCardinality(String), String) MATERIALIZED ${attributes} CODEC(ZSTD(1))`,
    ),
    // Many rows share these two. As JSON in a dictionary, each distinct one is stored and tested once.
    addColumn(
      "events",
      "resource",
      `LowCardinality(String) MATERIALIZED toJSONString(${present(part("resource"))})`,
    ),
    addColumn("events", "scope", `LowCardinality(String) MATERIALIZED toJSONString(${scope})`),
    addColumn("events", "service", `LowCardinality(String) MATERIALIZED ${service}`),
    addColumn("events", "folded_line", "String ALIAS lower(line)"),
    addColumn("events", "folded_values", `String ALIAS lower(arrayStringConcat(${otherValues}, ' '))`),
    addIndex("events", "by_service", "service TYPE set(1024) GRANULARITY 1"),
    // Runs of five characters, and not words, since a search also finds a part of a word.
    addIndex(
      "events",
      "by_text",
      "(folded_line, folded_values) TYPE ngrambf_v1(5, 65536, 1, 0) GRANULARITY 1",
    ),
  ],
};
