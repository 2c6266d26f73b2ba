import { limits } from "../../schemas/common/limits.js";
import { lineageKeys, type Lineage } from "../../schemas/traces/lineage.js";

export function lineageProblem(lineage: Lineage | undefined): string | undefined {
  if (lineage === undefined) return undefined;
  const key = lineageKeys.find((candidate) => (lineage[candidate]?.length ?? 0) > limits.idLength);
  return key && `"${key}" is over the limit of ${limits.idLength} characters. Shorten it`;
}

/** The size of an event or a span, as `limits.eventBytes` counts it. */
export function recordBytes(record: object): number {
  return Buffer.byteLength(JSON.stringify(record));
}

export function recordSizeProblem(bytes: number): string | undefined {
  if (bytes <= limits.eventBytes) return undefined;
  return `it takes ${bytes} bytes as JSON, over the limit of ${limits.eventBytes}. Send less in it`;
}
