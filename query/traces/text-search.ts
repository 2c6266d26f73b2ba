// The store sieves spans and log records by their JSON, and what passes is read as messages. So a search
// finds just what a page shows, in spans of any age, and no prompt is stored twice.
import { transcriptMarks, transcriptOf } from "../../conventions/llm/messages/transcript.js";
import { allOf, nothing, sql, type Sql } from "../../platform/store/sql.js";
import { inRange } from "../conditions.js";
import { isMessageRecord, scanRecords } from "./message-records.js";
import { widened } from "./reach.js";
import { findTraces, type FoundTrace, type TraceSearch } from "./search.js";
import { BYTES_PER_SCAN, scanSpans, type Reader } from "./stored-spans.js";
import { textPattern, type TextPattern } from "./text-pattern.js";

const CANDIDATES_PER_REQUEST = 20_000;
const LARGEST_BATCH = 2000;
const noSpan = { attributes: {}, events: [] };

export interface TextMatches {
  found: FoundTrace[];
  /** The last trace that was looked at, if a limit ended the search before the page was full. */
  stoppedAt?: FoundTrace;
}

class TextSearch {
  readonly #pattern: TextPattern;
  readonly #spans: Sql;
  readonly #records: Sql;
  bytesRead = 0;

  constructor(
    private readonly reader: Reader,
    { range }: TraceSearch,
    text: string,
  ) {
    this.#pattern = textPattern(text);
    const { sieve } = this.#pattern;
    this.#spans = allOf([inRange(widened(range)), sieve, sql`multiSearchAny(document, ${transcriptMarks})`]);
    this.#records = allOf([isMessageRecord(reader, range.from), sieve]);
  }

  get candidates(): Sql {
    return sql`SELECT trace_id FROM spans WHERE ${this.reader.visible()} AND ${this.#spans}
               UNION ALL SELECT trace_id FROM events WHERE ${this.#records}`;
  }

  async confirmed(candidates: FoundTrace[]): Promise<FoundTrace[]> {
    const open = new Set(candidates.map(({ trace_id }) => trace_id));
    // One span settles most traces, however many of theirs pass the sieve.
    for (const ending of [sql`LIMIT 1 BY trace_id`, nothing]) {
      await this.#settleBySpans(open, ending);
      await this.#settleByRecords(open, ending);
    }
    return candidates.filter(({ trace_id }) => !open.has(trace_id));
  }

  async #settleBySpans(open: Set<string>, ending: Sql): Promise<void> {
    if (open.size === 0) return;
    const condition = sql`trace_id IN ${[...open]} AND ${this.#spans}`;
    for await (const { span, bytes } of scanSpans(this.reader, condition, ending)) {
      this.bytesRead += bytes;
      if (open.has(span.traceId) && this.#pattern.isIn(transcriptOf(span))) open.delete(span.traceId);
    }
  }

  async #settleByRecords(open: Set<string>, ending: Sql): Promise<void> {
    if (open.size === 0) return;
    const condition = sql`trace_id IN ${[...open]} AND ${this.#records}`;
    for await (const record of scanRecords(this.reader, condition, ending)) {
      this.bytesRead += record.bytes;
      if (this.#pattern.isIn(transcriptOf(noSpan, [record]))) open.delete(record.trace_id);
    }
  }
}

export async function findTracesByText(
  reader: Reader,
  search: TraceSearch,
  text: string,
): Promise<TextMatches> {
  const matching = new TextSearch(reader, search, text);
  const among = [...(search.among ?? []), matching.candidates];
  const candidates = await findTraces(reader, { ...search, among, limit: CANDIDATES_PER_REQUEST + 1 });
  const found: FoundTrace[] = [];
  let [next, batchSize] = [0, Math.min(search.limit, LARGEST_BATCH)];
  while (next < candidates.length && found.length < search.limit) {
    if (next >= CANDIDATES_PER_REQUEST || matching.bytesRead > BYTES_PER_SCAN)
      return { found, stoppedAt: candidates[next - 1] };
    const batch = candidates.slice(next, Math.min(next + batchSize, CANDIDATES_PER_REQUEST));
    found.push(...(await matching.confirmed(batch)));
    next += batch.length;
    batchSize = Math.min(2 * batchSize, LARGEST_BATCH);
  }
  return { found };
}
