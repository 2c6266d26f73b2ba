// The stages `json` and `logfmt`, as SQL over the column `line`.
import { list, sql, type Sql } from "../../../platform/store/sql.js";
import type { Extraction, ParserStage } from "../logql/ast.js";
import { labelNameOf, withError, withParsed, type LabelSet } from "./labels.js";

const MAX_JSON_DEPTH = 16;

const QUOTED_TEXT = String.raw`(?:[^"\\]|\\.)*`;
const QUOTED = `"${QUOTED_TEXT}"`;

/** ClickHouse would write `1.50` as `1.5`, and refuses very long numbers. Such lines have theirs put in quotes first. */
const RESPELLED_NUMBER = String.raw`[:,\[]\s*-?(\d+\.\d*0\s*[,}\]]|[\d.]+[eE]|[\d.]{17}|0\.0000)`;
const json = sql`if(
  match(line, ${RESPELLED_NUMBER}),
  replaceRegexpAll(line, ${String.raw`"(${QUOTED_TEXT})"|(-?\d[\d.eE+-]*)`}, ${String.raw`"\1\2"`}),
  line)`;

function unquoted(text: Sql): Sql {
  const inner = sql`if(isValidJSON(${text}), JSONExtractString(${text}), trim(BOTH '"' FROM ${text}))`;
  return sql`if(startsWith(${text}, '"'), ${inner}, ${text})`;
}

/** Every value outside lists, named by its keys with `_` between them. */
function jsonPairs(): Sql {
  const opened = sql`arrayFlatten(arrayMap(
    outer -> if(
      startsWith(outer.2, '{'),
      arrayMap(inner -> (concat(outer.1, '_', inner.1), inner.2), JSONExtractKeysAndValuesRaw(outer.2)),
      [outer]),
    pairs))`;
  const levels = sql`range(least(countMatches(line, ${String.raw`:\s*\{`}), ${MAX_JSON_DEPTH}))`;
  const flat = sql`arrayFold((pairs, depth) -> ${opened}, ${levels}, JSONExtractKeysAndValuesRaw(${json}))`;
  return sql`arrayMap(
    raw -> (${labelNameOf(sql`raw.1`)}, ${unquoted(sql`raw.2`)}),
    arrayFilter(raw -> raw.1 != '' AND NOT has(['{', '[', 'n'], left(raw.2, 1)), ${flat}))`;
}

function jsonValue(path: Extraction["path"]): Sql {
  const steps = list(path.map((step) => (typeof step === "number" ? step + 1 : step)));
  const isNested = sql`JSONType(line, ${steps}) IN ('Object', 'Array')`;
  return sql`if(${isNested}, JSONExtractRaw(line, ${steps}), JSONExtract(${json}, ${steps}, 'String'))`;
}

/** With the keys as they are in the line. */
function logfmtPairs(): Sql {
  const words = sql`extractAll(line, ${String.raw`(?:[^\s"]|${QUOTED})+`})`;
  const key = sql`substringIndex(word, '=', 1)`;
  const pairs = sql`arrayMap(word -> (${key}, ${unquoted(sql`substring(word, length(${key}) + 2)`)}), ${words})`;
  return sql`arrayFilter(raw -> raw.1 != '' AND position(raw.1, '"') = 0, ${pairs})`;
}

function logfmtValue([key]: Extraction["path"]): Sql {
  return sql`arrayFirst(raw -> raw.1 = ${key} OR ${labelNameOf(sql`raw.1`)} = ${key}, ${logfmtPairs()}).2`;
}

function pairsOf({ kind, extractions, keepsEmpty }: ParserStage): Sql {
  const valueAt = kind === "json" ? jsonValue : logfmtValue;
  if (extractions.length > 0)
    return sql`${extractions.map(({ name, path }) => sql`(${name}, ${valueAt(path)})`)}`;
  if (kind === "json") return jsonPairs();
  const wanted = sql`arrayFilter(raw -> ${keepsEmpty} OR raw.2 != '', ${logfmtPairs()})`;
  return sql`arrayMap(raw -> (${labelNameOf(sql`raw.1`)}, raw.2), ${wanted})`;
}

export function afterParser(labels: LabelSet, stage: ParserStage): LabelSet {
  const parsed = withParsed(labels, pairsOf(stage));
  if (stage.kind === "json") {
    const forms = stage.extractions.length > 0 ? ["Object", "Array"] : ["Object"];
    return withError(parsed, "JSONParserErr", sql`NOT has(${forms}, toString(JSONType(${json})))`);
  }
  const wellFormed = String.raw`^\s*([^\s="]+(=(${QUOTED}|[^\s="]*))?(\s+|$))*$`;
  return stage.isStrict ? withError(parsed, "LogfmtParserErr", sql`NOT match(line, ${wellFormed})`) : parsed;
}
