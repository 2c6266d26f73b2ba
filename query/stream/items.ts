import { z } from "zod";
import { oncePerSeries, pointsOf, type Point } from "../../platform/encoders/points.js";
import type { Batch } from "../../platform/log/batch.js";
import { eventSuccess, eventTags } from "../../conventions/event-facts.js";
import { attributeValues } from "../../conventions/log-facts.js";
import { isJsonObject, own, toWireNumber, type JsonObject } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import { isSampleLineageKey } from "../../schemas/traces/lineage.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { compileTagFilters, tagFiltersSchema } from "../../schemas/common/tag-filters.js";
import { formatTime } from "../../schemas/common/time.js";
import { presentEvent } from "../events/stored-event.js";

const itemTypes = ["sample", "event", "alert"] as const;
type ItemType = (typeof itemTypes)[number];

/** The one collection whose changes may leave by the stream. Others hold keys and webhook addresses. */
const ALERTS = "alerts";

export const streamQuerySchema = z.strictObject({
  type: z.array(z.enum(itemTypes)).min(1).optional(),
  name: z
    .array(z.string().max(limits.nameLength))
    .max(100)
    .optional()
    .describe("Names of metrics, events or rules. A final * matches any ending."),
  tags: tagFiltersSchema.optional(),
  last_event_id: z.string().optional().describe("For clients that cannot set the Last-Event-ID header."),
});

export type StreamQuery = z.output<typeof streamQuerySchema>;

export interface StreamItem {
  /** Its place among all the items of its record, so that an id means the same under any filter. */
  index: number;
  type: ItemType;
  data: object;
}

function presentPoint({ series, time, value, distribution, step, lineage }: Point): object {
  const sum = Number(distribution?.sum);
  return {
    name: series.name,
    value: toWireNumber(distribution ? sum / distribution.count : value!),
    timestamp: formatTime(time),
    step: step ?? null,
    tags: { ...Object.fromEntries(series.tags), ...lineage },
    kind: series.kind,
    distribution: distribution && {
      count: distribution.count,
      sum: toWireNumber(sum),
      bounds: distribution.bounds,
      counts: distribution.counts,
    },
  };
}

function presentRecord(event: EventRecord, tags: Record<string, string>): object {
  const { time, severity, lineage } = event;
  const success = Number(eventSuccess(event) ?? -1);
  return presentEvent({
    time,
    arrival: 0,
    severity,
    success,
    tags,
    document: JSON.stringify(event),
    ...lineage,
  });
}

/** Picks the items of a record that one reader asked for. */
export class ItemFilter {
  readonly #types: readonly ItemType[];
  readonly #names: string[];
  readonly #hasTags: ReturnType<typeof compileTagFilters>;
  readonly #isSeriesNamed = oncePerSeries(({ name }) => this.#isNamed(name));

  constructor({ type, name = [], tags = {} }: StreamQuery) {
    this.#types = type ?? itemTypes;
    this.#names = name;
    this.#hasTags = compileTagFilters(tags);
  }

  /** Alerts and events come before samples, so that their places do not depend on the derived samples. */
  *itemsOf(batches: Batch[]): Generator<StreamItem> {
    let index = 0;
    for (const { collection, body } of batches.flatMap(({ items }) => items.changes)) {
      if (collection !== ALERTS || !isJsonObject(body)) continue;
      index++;
      if (this.#wantsAlert(body)) yield { index, type: "alert", data: body };
    }
    for (const event of batches.flatMap(({ items }) => items.events)) {
      index++;
      if (!this.#types.includes("event") || !this.#isNamed(event.name)) continue;
      const tags: Record<string, string> = { ...Object.fromEntries(eventTags(event)), ...event.lineage };
      if (this.#hasTags((key) => attributeValues(event, key, own(tags, key))))
        yield { index, type: "event", data: presentRecord(event, tags) };
    }
    if (!this.wantsSamples) return;
    for (const batch of batches) {
      for (const point of pointsOf(batch)) {
        index++;
        if (this.#wantsPoint(point)) yield { index, type: "sample", data: presentPoint(point) };
      }
    }
  }

  get wantsSamples(): boolean {
    return this.#types.includes("sample");
  }

  #isNamed(name: string): boolean {
    const matches = (wanted: string): boolean =>
      wanted.endsWith("*") ? name.startsWith(wanted.slice(0, -1)) : name === wanted;
    return this.#names.length === 0 || this.#names.some(matches);
  }

  #wantsAlert({ rule, group }: JsonObject): boolean {
    if (!this.#types.includes("alert") || !this.#isNamed(String(rule))) return false;
    return this.#hasTags((key) => (isJsonObject(group) ? own(group, key)?.toString() : undefined));
  }

  #wantsPoint({ series, value, distribution, lineage }: Point): boolean {
    if ((value === undefined && distribution === undefined) || !this.#isSeriesNamed(series)) return false;
    return this.#hasTags((key) => (isSampleLineageKey(key) ? lineage?.[key] : series.tags.get(key)));
  }
}
