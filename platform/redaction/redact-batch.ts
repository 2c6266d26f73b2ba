// Takes out of a batch whatever must not reach the log.
import { LRUCache } from "lru-cache";
import { isMessageEvent } from "../../conventions/llm/content.js";
import { serviceOf } from "../../conventions/span-facts.js";
import type { JsonObject } from "../../schemas/common/json.js";
import type { CallReport } from "../../schemas/llm/calls.js";
import { PROMPTS_DROPPED, type Redaction } from "../../schemas/llm/redaction.js";
import type { EventRecord, SpanRecord } from "../../schemas/log/records.js";
import { parseSeriesKey, seriesKey, type SeriesKey } from "../../schemas/metrics/series.js";
import type { Lineage } from "../../schemas/traces/lineage.js";
import type { Batch } from "../log/batch.js";
import { SampleColumns } from "../log/sample-columns.js";
import { redactRefused } from "./redact-refused.js";
import { Losses, Redactor } from "./redactor.js";

const SERIES_CHARACTERS = 16 * 1024 * 1024;

class BatchRedactor {
  readonly #redactor: Redactor;
  readonly #series = new LRUCache<SeriesKey, SeriesKey>({
    maxSize: SERIES_CHARACTERS,
    sizeCalculation: (kept, key) => kept.length + key.length,
    memoMethod: (key) => this.#seriesKey(key),
  });

  constructor(redaction: Redaction) {
    this.#redactor = new Redactor(redaction);
  }

  redact(batch: Batch): void {
    const { items } = batch;
    batch.samples = this.#samples(batch.samples);
    for (const point of [...items.distributions, ...items.staleMarkers, ...items.exemplars])
      point.series = this.#series.memo(point.series);
    for (const point of items.distributions) point.lineage &&= this.#lineage(point.lineage);
    for (const exemplar of items.exemplars) exemplar.labels = this.#lineage(exemplar.labels);
    for (const event of items.events) this.#event(event);
    const calls = new Map(items.calls.map((call) => [call.order, call]));
    for (const span of items.spans) {
      const losses = this.#span(span);
      if (calls.has(span.order)) this.#call(calls.get(span.order)!, span, losses);
    }
    for (const item of items.refused) Object.assign(item, redactRefused(item, this.#redactor));
  }

  #seriesKey(key: SeriesKey): SeriesKey {
    const { name, kind, tags, unit } = parseSeriesKey(key);
    const kept = this.#redactor.tags(Object.fromEntries(tags));
    return seriesKey(name, kind, new Map(Object.entries(kept)), unit);
  }

  /** The ids of a trace and a span are random, and what holds a trace together, so no rule touches them. */
  #lineage<Ids extends Lineage>({ trace_id, span_id, ...others }: Ids): Ids {
    const kept = this.#redactor.tags(others as Record<string, string>);
    return { ...kept, ...(trace_id && { trace_id }), ...(span_id && { span_id }) } as Ids;
  }

  #samples(samples: SampleColumns): SampleColumns {
    const keys = Array.from({ length: samples.keys.length }, (_, index) => samples.keys.at(index));
    const keptKeys = keys.map((key) => this.#series.memo(key));
    samples.lineages = samples.lineages.map((lineage) => lineage && this.#lineage(lineage));
    if (keptKeys.every((key, index) => key === keys[index])) return samples;
    const kept = new SampleColumns();
    for (let row = 0; row < samples.length; row++) {
      const { series, times, values, orders } = samples;
      kept.push(keptKeys[series[row]], times[row], values[row], orders[row], samples.detailsAt(row));
    }
    return kept;
  }

  /** Resources and scopes are shared by many records, so they are replaced and never changed. */
  #origin(record: EventRecord | SpanRecord, losses: Losses): void {
    const { resource, scope } = record;
    if (resource !== undefined) record.resource = this.#redactor.attributes(resource, losses);
    if (scope?.attributes !== undefined)
      record.scope = { ...scope, attributes: this.#redactor.attributes(scope.attributes, losses) };
    record.lineage = this.#lineage(record.lineage);
  }

  #event(event: EventRecord): void {
    const redactor = this.#redactor;
    const losses = new Losses();
    if (redactor.dropsPrompts && isMessageEvent(event.name) && event.fields?.body !== undefined) {
      const { body, ...others } = event.fields;
      losses.content.push(body);
      event.fields = others;
    }
    this.#origin(event, losses);
    event.tags = redactor.tags(event.tags, losses);
    event.fields &&= redactor.attributes(event.fields, losses);
    event.measurements = redactor.attributes(event.measurements, losses);
    event.metadata = marked(redactor.attributes(event.metadata, losses), losses);
  }

  #span(span: SpanRecord): Losses {
    const redactor = this.#redactor;
    const losses = new Losses();
    this.#origin(span, losses);
    span.name = redactor.text(span.name);
    span.statusMessage = redactor.text(span.statusMessage);
    span.traceState &&= redactor.text(span.traceState);
    for (const event of span.events) event.name = redactor.text(event.name);
    for (const part of [...span.events, ...span.links])
      part.attributes = redactor.attributes(part.attributes, losses);
    span.attributes = marked(redactor.attributes(span.attributes, losses), losses);
    return losses;
  }

  /** A call was read from the whole span, so that its figures are right. Its text follows that of the span. */
  #call(call: CallReport, span: SpanRecord, { byRule }: Losses): void {
    const kept = (text: string): string | undefined =>
      byRule.has(text) ? (byRule.get(text) as string | undefined) : this.#redactor.text(text);
    for (const field of ["model", "provider", "operation", "condition", "dataset"] as const)
      call[field] &&= kept(call[field]);
    call.service = serviceOf(span);
    call.lineage = span.lineage;
    if (call.priceNames.every((name) => kept(name) === name)) return;
    // A model that is not named cannot have a tenant's price.
    call.priceNames = [];
    delete call.quotes?.tenant;
  }
}

function marked(attributes: JsonObject, losses: Losses): JsonObject {
  return losses.content.length === 0 ? attributes : { ...attributes, [PROMPTS_DROPPED]: true };
}

/** A process has one set of rules, but a worker gets a new copy of them with each job. */
const redactors = new LRUCache<string, BatchRedactor>({
  max: 4,
  memoMethod: (rules) => new BatchRedactor(JSON.parse(rules) as Redaction),
});

export function redactBatch(batch: Batch, redaction: Redaction | undefined): void {
  if (redaction !== undefined) redactors.memo(JSON.stringify(redaction)).redact(batch);
}
