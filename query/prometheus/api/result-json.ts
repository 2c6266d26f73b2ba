import type { Readable } from "node:stream";
import { setImmediate } from "node:timers/promises";
import { streamWithWarnings } from "../../../platform/http/caveats.js";
import {
  formatFloat,
  formatSampleValue,
  type Labels,
  type QueryResult,
  type Series,
} from "../engine/index.js";
import { pointsJson } from "./points-json.js";

/** A longer reply is streamed, so that it neither stalls other requests nor outgrows a string. */
const PIECE_LENGTH = 1 << 20;

export const truncationWarning = "results truncated due to limit";

export function labelsObject(labels: Labels): Record<string, string> {
  return Object.fromEntries([...labels].sort(([left], [right]) => (left < right ? -1 : 1)));
}

function sampleJson(time: number, value: number): string {
  return `[${time / 1000},"${formatSampleValue(value)}"]`;
}

function* seriesJson(series: Series): Generator<string> {
  yield `{"metric":${JSON.stringify(labelsObject(series.labels))},"values":[`;
  yield* pointsJson(series);
  yield "]}";
}

function* valueJson(result: QueryResult, limit: number): Generator<string> {
  if (result.type === "scalar" || result.type === "string") {
    const text = result.type === "scalar" ? formatFloat(result.value) : result.value;
    return yield JSON.stringify([result.time / 1000, text]);
  }
  yield "[";
  for (let index = 0; index < Math.min(lengthOf(result), limit); index++) {
    if (index > 0) yield ",";
    if (result.type === "matrix") yield* seriesJson(result.series[index]);
    else {
      const { labels, value } = result.samples[index];
      yield `{"metric":${JSON.stringify(labelsObject(labels))},"value":${sampleJson(result.time, value)}}`;
    }
  }
  yield "]";
}

function lengthOf(result: QueryResult): number {
  if (result.type === "matrix") return result.series.length;
  return result.type === "vector" ? result.samples.length : 0;
}

function* replyPieces(result: QueryResult, limit: number, warnings: string[]): Generator<string, string> {
  let text = `{"status":"success","data":{"resultType":"${result.type}","result":`;
  for (const part of valueJson(result, limit)) {
    text += part;
    if (text.length < PIECE_LENGTH) continue;
    yield text;
    text = "";
  }
  text += "}";
  if (warnings.length > 0) text += `,"warnings":${JSON.stringify(warnings)}`;
  if (result.infos.length > 0) text += `,"infos":${JSON.stringify(result.infos)}`;
  return `${text}}`;
}

/** The reply to a query, with at most `limit` series. */
export function resultJson(result: QueryResult, limit: number): string | Readable {
  const warnings = [...result.warnings, ...(lengthOf(result) > limit ? [truncationWarning] : [])];
  const pieces = replyPieces(result, limit, warnings);
  const first = pieces.next();
  if (first.done) return first.value;
  async function* all(): AsyncGenerator<string> {
    let piece: IteratorResult<string, string> = first;
    for (; !piece.done; piece = pieces.next()) {
      yield piece.value;
      await setImmediate();
    }
    yield piece.value;
  }
  return streamWithWarnings(all(), warnings);
}
