// The common case without zod. It takes only what the schema takes, and gives the same sample:
// a property test holds the two together. Whatever it declines goes to the schema.
import { LRUCache } from "lru-cache";
import type { Batch, SampleDetails } from "../../platform/log/batch.js";
import { isJsonObject } from "../../schemas/json.js";
import { limits } from "../../schemas/limits.js";
import { isSampleLineageKey } from "../../schemas/lineage.js";
import {
  seriesKey,
  seriesProblem,
  type SeriesKey,
  type SeriesKind,
  type Tags,
} from "../../schemas/series.js";
import { parseTime } from "../../schemas/time.js";

const keysBySpelling = new LRUCache<string, SeriesKey>({
  maxSize: 64 * 1024 * 1024,
  sizeCalculation: (key, spelling) => key.length + spelling.length + 100,
});

function isPlainId(value: unknown): value is string {
  return typeof value === "string" && value !== "" && value.length <= limits.idLength;
}

function isPlainTagValue(value: unknown): value is string | number | boolean {
  if (typeof value === "number") return Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  return typeof value === "string" || typeof value === "boolean";
}

interface SeriesFields {
  name: string;
  kind: SeriesKind;
  tags: Record<string, unknown>;
  experiment_id?: string;
  run_id?: string;
}

function buildKey({ name, kind, tags: given, experiment_id, run_id }: SeriesFields): SeriesKey | undefined {
  const tags: Tags = new Map(Object.entries(given).map(([key, value]) => [key, String(value)]));
  if (tags.size > limits.tagsPerSeries) return undefined;
  if (experiment_id !== undefined) tags.set("experiment_id", experiment_id);
  if (run_id !== undefined) tags.set("run_id", run_id);
  return seriesProblem(name, tags) === undefined ? seriesKey(name, kind, tags) : undefined;
}

function findKey(fields: SeriesFields): SeriesKey | undefined {
  const { name, kind, tags, experiment_id = "", run_id = "" } = fields;
  // Each part follows its length, so that no two series can be spelled alike.
  let spelling = `${kind}${name.length}:${name}${experiment_id.length}:${experiment_id}${run_id.length}:${run_id}`;
  for (const tag in tags) {
    const value = tags[tag];
    if (!isPlainTagValue(value) || isSampleLineageKey(tag)) return undefined;
    const text = String(value);
    spelling += `${tag.length}:${tag}${text.length}:${text}`;
  }
  let key = keysBySpelling.get(spelling);
  if (key === undefined) {
    key = buildKey(fields);
    if (key !== undefined) keysBySpelling.set(spelling, key);
  }
  return key;
}

const NO_TAGS = {};

/** Adds the item and returns true if it is a plain metric. Otherwise it adds nothing. */
export function addPlainMetric(item: Record<string, unknown>, batch: Batch): boolean {
  const series: SeriesFields = {
    name: "",
    kind: "gauge",
    tags: NO_TAGS,
    experiment_id: undefined,
    run_id: undefined,
  };
  let value: number | undefined;
  let time: number | undefined;
  let details: SampleDetails | undefined;

  for (const field in item) {
    const given = item[field];
    switch (field) {
      case "name":
        if (typeof given !== "string") return false;
        series.name = given;
        break;
      case "value":
        if (typeof given !== "number") return false;
        value = given;
        break;
      case "tags":
        if (!isJsonObject(given)) return false;
        series.tags = given;
        break;
      case "timestamp":
        time = parseTime(given);
        if (time === undefined) return false;
        break;
      case "type":
        if (given !== "metric") return false;
        break;
      case "kind":
        if (given !== "gauge" && given !== "counter" && given !== "histogram") return false;
        series.kind = given;
        break;
      case "step":
        if (!Number.isSafeInteger(given) || (given as number) < 0) return false;
        (details ??= {}).step = given as number;
        break;
      case "id":
        if (!isPlainId(given)) return false;
        (details ??= {}).id = given;
        break;
      case "experiment_id":
      case "run_id":
        if (!isPlainId(given)) return false;
        series[field] = given;
        break;
      default:
        if (!isSampleLineageKey(field) || !isPlainId(given)) return false;
        ((details ??= {}).lineage ??= {})[field] = given;
    }
  }
  const key = value === undefined ? undefined : findKey(series);
  if (key === undefined) return false;
  batch.addSample(key, time ?? batch.now(), value!, details);
  return true;
}
