// The store keeps most of each event and span as a JSON document. A frame's header gives that part a line of its own,
// so that a processor can copy it, and need not write it again. To any JSON parser the line breaks are white space.
import type { EventRecord, Ordered, SpanRecord } from "../../schemas/log/records.js";
import { JsonWriter } from "../bytes/json-writer.js";
import type { Batch, ItemLists } from "./batch.js";

const LINE_BREAK = 0x0a;
export const BREAKS_PER_ITEM = 2;

type Item = EventRecord | SpanRecord;
type LinedType = "events" | "spans";

const inEventDocument = new Set([
  "name",
  "id",
  "step",
  "measurements",
  "metadata",
  "fields",
  "resource",
  "scope",
]);
const afterSpanFields = new Set(["resource", "scope", "order"]);

/** Each item is its document without the closing brace, a line break, and then its other fields. */
class LineWriter {
  /** The last resource and scope, and where they were written. Most items share them with the one before. */
  #origin: Pick<Item, "resource" | "scope"> = {};
  #originStart = 0;
  #originEnd = 0;

  constructor(private readonly out: JsonWriter) {}

  list<Lined>(type: LinedType, items: Lined[], write: (item: Lined) => void): void {
    if (items.length === 0) return;
    this.out.key(type);
    items.forEach((item, index) => {
      this.out.raw(index === 0 ? "[\n{" : "},\n{");
      write(item);
    });
    this.out.raw("}]");
  }

  readonly event = (event: Ordered<EventRecord>): void => {
    const { out } = this;
    out.member("name", event.name);
    out.member("id", event.id);
    out.member("step", event.step);
    out.member("measurements", event.measurements);
    out.member("metadata", event.metadata);
    out.member("fields", event.fields);
    this.#endDocument(event);
    for (const key in event) if (!inEventDocument.has(key)) out.member(key, event[key as keyof EventRecord]);
  };

  readonly span = (span: Ordered<SpanRecord>): void => {
    const { out } = this;
    for (const key in span) if (!afterSpanFields.has(key)) out.member(key, span[key as keyof SpanRecord]);
    this.#endDocument(span);
    out.member("order", span.order);
  };

  #endDocument({ resource, scope }: Item): void {
    const { out } = this;
    if (resource !== this.#origin.resource || scope !== this.#origin.scope) {
      this.#origin = { resource, scope };
      this.#originStart = out.length;
      out.member("resource", resource);
      out.member("scope", scope);
      this.#originEnd = out.length;
    } else if (this.#originEnd > this.#originStart) out.repeat(this.#originStart, this.#originEnd);
    out.byte(LINE_BREAK);
  }
}

/** The lists as one JSON object, which ends with the events and then the spans. */
export function writeInLines(
  out: JsonWriter,
  { events = [], spans = [], ...others }: Partial<ItemLists>,
): void {
  const lines = new LineWriter(out);
  out.raw("{");
  for (const [type, list] of Object.entries(others)) out.member(type, list);
  lines.list("events", events, lines.event);
  lines.list("spans", spans, lines.span);
  out.raw("}");
}

/** Every second line, from the second. */
function documentLines(header: Buffer): Uint8Array[] {
  const { buffer, byteOffset } = header;
  const lines: Uint8Array[] = [];
  for (let start = header.indexOf(LINE_BREAK) + 1; start > 0;) {
    const end = header.indexOf(LINE_BREAK, start);
    if (end === -1) break;
    lines.push(new Uint8Array(buffer, byteOffset + start, end - start));
    start = header.indexOf(LINE_BREAK, end + 1) + 1;
  }
  return lines;
}

/** The document of each of a batch's events or spans, without its closing brace. */
export function documentsOf({ items, lines }: Batch, type: LinedType): Uint8Array[] {
  const { length } = items[type];
  if (length === 0) return [];
  if (lines?.[type] === items[type]) {
    const all = documentLines(lines.header);
    const first = type === "events" ? 0 : lines.events.length;
    if (all.length === lines.events.length + lines.spans.length) return all.slice(first, first + length);
  }
  // A batch that has lost items, or that an earlier release wrote, has no lines that fit.
  const out = new JsonWriter();
  writeInLines(out, { [type]: items[type] });
  return documentLines(out.written);
}
