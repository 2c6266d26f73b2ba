import { isJsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { type Lineage, type LineageKey } from "../../schemas/traces/lineage.js";

export function lineageProblem(lineage: Lineage | undefined): string | undefined {
  for (const key in lineage) {
    if ((lineage[key as LineageKey]?.length ?? 0) > limits.idLength)
      return `"${key}" is over the limit of ${limits.idLength} characters. Shorten it`;
  }
  return undefined;
}

/** The size of an event or a span, as `limits.eventBytes` counts it. */
export function recordBytes(record: object): number {
  return Buffer.byteLength(JSON.stringify(record));
}

/** How much a character can grow when it is written as JSON: `\u0000` takes 6 bytes, and `1e20` takes 21. */
export const MOST_BYTES_A_CHARACTER = 6;
/** Counted for each value, so that the bound above covers the longest number. */
const CHARACTERS_A_VALUE = 5;

function charactersIn(value: unknown): number {
  if (typeof value === "string") return value.length + CHARACTERS_A_VALUE;
  let characters = CHARACTERS_A_VALUE;
  if (Array.isArray(value)) for (const item of value) characters += charactersIn(item);
  else if (isJsonObject(value)) for (const key in value) characters += key.length + charactersIn(value[key]);
  return characters;
}

/** Writing a record's JSON only to measure it is slow, so this is exact only where it could pass `limit`. */
export function roughRecordBytes(record: object, limit: number): number {
  const characters = charactersIn(record);
  return characters * MOST_BYTES_A_CHARACTER <= limit ? characters : recordBytes(record);
}

export function recordSizeProblem(bytes: number): string | undefined {
  if (bytes <= limits.eventBytes) return undefined;
  return `it takes ${bytes} bytes as JSON, over the limit of ${limits.eventBytes}. Send less in it`;
}
