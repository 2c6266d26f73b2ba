// Jaeger's URL parameters. As in Jaeger, one that is unknown or empty is ignored.
import { z } from "zod";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { limits } from "../../schemas/common/limits.js";
import type { TimeRange } from "../../schemas/common/ranges.js";
import { tagValueSchema, type TagFilter } from "../../schemas/common/tag-filters.js";
import { DAY, LATEST_TIME, MILLISECOND, parseDuration, type Micros } from "../../schemas/common/time.js";
import { userKeyed, validate } from "../../schemas/common/validation.js";
import type { TraceSearch } from "../traces/search.js";

const DEFAULT_TRACES = 100;
export const MAX_TRACES = 2000;

const tagsSchema = z.object({ tags: userKeyed(tagValueSchema, limits.tagsPerSeries) });

function refuse(name: string, text: string, rule: string): never {
  throw new CupelError("invalid_request", `"${name}" is ${quote(text)}, but must be ${rule}.`);
}

function readNumber(params: URLSearchParams, name: string, unit: string): number | undefined {
  const text = params.get(name);
  if (!text) return undefined;
  return /^-?\d{1,19}$/.test(text) ? Number(text) : refuse(name, text, `a whole number of ${unit}`);
}

/** Go's durations, which also have `ns`, `µs` and a bare 0. */
function readDuration(params: URLSearchParams, name: string): Micros | undefined {
  const text = params.get(name);
  if (!text || text === "0") return undefined;
  const nanoseconds = /^(\d{1,18})ns$/.exec(text)?.[1];
  const duration = nanoseconds ? Number(nanoseconds) / 1000 : parseDuration(text.replace(/[µμ]s/, "us"));
  return duration === 0
    ? undefined
    : (duration ?? refuse(name, text, 'a duration such as "1.2s" or "100ms"'));
}

function readTags(params: URLSearchParams): [string, string][] {
  const fromJson = params.getAll("tags").flatMap((text) => {
    let tags: unknown;
    try {
      tags = JSON.parse(text || "{}");
    } catch {
      refuse("tags", text, 'a JSON object such as {"error":"true"}');
    }
    return Object.entries(validate(tagsSchema, { tags }).tags);
  });
  const fromPairs = params.getAll("tag").map((text): [string, string] => {
    const colon = text.indexOf(":");
    return colon > 0 ? [text.slice(0, colon), text.slice(colon + 1)] : refuse("tag", text, "key:value");
  });
  return [...fromJson, ...fromPairs];
}

/** Some of the tags that Jaeger shows are a span's own fields. */
function asColumn([key, value]: [string, string]): TraceSearch["columns"][number] | undefined {
  if (key === "span.kind") return ["kind", value];
  if (key === "otel.status_code") return ["status", value.toLowerCase()];
  if (key !== "error" || (value !== "true" && value !== "false")) return undefined;
  const filter: TagFilter = value === "true" ? "error" : { not: "error" };
  return ["status", filter];
}

export function readSearch(params: URLSearchParams): TraceSearch {
  const tags = readTags(params);
  const end = readNumber(params, "end", "microseconds");
  const limit = readNumber(params, "limit", "traces") ?? 0;
  return {
    range: { from: readNumber(params, "start", "microseconds"), to: end ? end + 1 : undefined },
    columns: [
      ["service", params.get("service") || undefined],
      ["name", params.get("operation") || undefined],
      ...tags.map(asColumn).filter((column) => column !== undefined),
    ],
    tags: tags.filter((tag) => asColumn(tag) === undefined),
    minDuration: readDuration(params, "minDuration"),
    maxDuration: readDuration(params, "maxDuration"),
    limit: limit > 0 ? Math.min(limit, MAX_TRACES) : DEFAULT_TRACES,
  };
}

export function readLookback(params: URLSearchParams, now: Micros): TimeRange {
  const endTs = readNumber(params, "endTs", "milliseconds");
  const lookback = readNumber(params, "lookback", "milliseconds");
  const to = endTs ? Math.min(endTs * MILLISECOND, LATEST_TIME) : now;
  return { from: to - (lookback ? lookback * MILLISECOND : DAY), to: to + 1 };
}
