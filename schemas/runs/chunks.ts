// Chunked metrics: one step's results, sent as weighted shares.
import { quote } from "../common/errors.js";
import { fromWireNumber, isJsonObject, type Json } from "../common/json.js";
import { limits } from "../common/limits.js";
import type { EventRecord } from "../log/records.js";

export interface Chunk {
  /** The chunk's number of outputs. */
  weight: number;
  metrics: Record<string, number>;
}

/** Marks a series whose samples are shares of a step. Its value is the way that they are reduced. */
export const CHUNK_TAG = "chunk_reduction";

const MAX_CHUNK_VALUES = 100_000;

export interface ReadChunks {
  chunks: Chunk[];
  problem?: string;
}

function chunkProblem(chunk: Json, index: number): string | undefined {
  const field = (name: string): string => quote(`chunks.${index}.${name}`);
  if (!isJsonObject(chunk) || !isJsonObject(chunk.metrics)) return `${field("metrics")} must be an object`;
  const weight = chunk.weight ?? 1;
  if (typeof weight !== "number" || weight < 0) {
    return `${field("weight")} is ${quote(weight)}, but must be a number from 0`;
  }
  for (const [key, value] of Object.entries(chunk.metrics)) {
    if (key.length > limits.nameLength)
      return `${field("metrics")} has a name of over ${limits.nameLength} characters`;
    if (value !== null && fromWireNumber(value) === undefined) {
      return `${field(`metrics.${key}`)} is ${quote(value)}, but must be a number`;
    }
  }
  return undefined;
}

function toChunk({ weight, metrics }: { weight?: number; metrics: Record<string, Json> }): Chunk {
  const present = Object.entries(metrics).filter(([, value]) => value !== null);
  return {
    weight: weight ?? 1,
    metrics: Object.fromEntries(present.map(([key, value]) => [key, fromWireNumber(value)!])),
  };
}

/** An event's chunks, or `undefined` if it has none. A `chunks` with no `metrics` in it means something else. */
export function readChunks({
  fields,
  metadata,
}: Pick<EventRecord, "fields" | "metadata">): ReadChunks | undefined {
  const given = fields?.chunks ?? metadata.chunks;
  if (!Array.isArray(given) || !given.some((chunk) => isJsonObject(chunk) && "metrics" in chunk))
    return undefined;
  const problem = given.map(chunkProblem).find((each) => each !== undefined);
  if (problem !== undefined) return { chunks: [], problem };

  const chunks = (given as Parameters<typeof toChunk>[0][]).map(toChunk);
  const values = chunks.reduce((count, { metrics }) => count + Object.keys(metrics).length, 0);
  if (values <= MAX_CHUNK_VALUES) return { chunks };
  return { chunks: [], problem: `"chunks" has over ${MAX_CHUNK_VALUES} values. Split the event` };
}
