import type { Entry } from "../read-lines.js";
import type { Label, LabelKind } from "../sql/labels.js";

type LabelObject = Record<string, string>;

interface Stream {
  stream: LabelObject;
  values: [nanos: string, line: string, byKind?: Partial<Record<LabelKind, LabelObject>>][];
}

export function objectOf(labels: Label[]): LabelObject {
  return Object.fromEntries(labels.map(([name, value]) => [name, value]));
}

/** Lines by their labels. With `byKind`, a stream has only its own labels, and each line carries the others. */
export function streamsOf(entries: Entry[], byKind: boolean): Stream[] {
  const streams = new Map<string, Stream>();
  for (const { time, line, labels } of entries) {
    const ofKind = (wanted: LabelKind): LabelObject =>
      objectOf(labels.filter(([, , kind]) => kind === wanted));
    const stream = byKind ? ofKind("stream") : objectOf(labels);
    const key = JSON.stringify(stream);
    if (!streams.has(key)) streams.set(key, { stream, values: [] });
    const nanos = String(BigInt(time) * 1000n);
    const { values } = streams.get(key)!;
    if (!byKind) values.push([nanos, line]);
    else
      values.push([
        nanos,
        line,
        { structuredMetadata: ofKind("structuredMetadata"), parsed: ofKind("parsed") },
      ]);
  }
  return [...streams.values()];
}
