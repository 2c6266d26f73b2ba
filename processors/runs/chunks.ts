import { reduceShares, reductionOf, sharesByKey, unorderedHashTerm } from "../../analysis/reduction/index.js";
import type { Reduction, Shares } from "../../analysis/reduction/index.js";
import { NO_STEP, type Batch } from "../../platform/log/batch.js";
import { nameDigest, seriesId } from "../../platform/log/digests.js";
import { CHUNK_TAG, readChunks, type Chunk } from "../../schemas/runs/chunks.js";
import { eventTags } from "../../conventions/event-facts.js";
import { limits } from "../../schemas/common/limits.js";
import { sampleLineageOf, takeSampleLineage } from "../../schemas/traces/lineage.js";
import type { EventRecord, Ordered } from "../../schemas/log/records.js";
import { stepOf } from "../../conventions/run-events.js";
import { seriesKey, type SeriesKey } from "../../schemas/metrics/series.js";
import { lineageCells, type Pass } from "../work.js";
import { chunksTable } from "./tables.js";

/** One key of one event's chunks. */
interface Part {
  name: string;
  reduction: Reduction;
  shares: Shares;
  /** Whether the event's first chunk has the key. */
  leads: boolean;
  seriesOf(name: string): SeriesKey;
}

function partsOf(event: EventRecord, chunks: Chunk[]): Part[] {
  const ownTags = eventTags(event);
  takeSampleLineage(ownTags);
  // The workers of one step must meet in one series.
  const sharedTags = [...ownTags].filter(([key]) => key !== "worker_id");
  const prefix = `${event.name.replaceAll(".", "_")}_`;
  return [...sharesByKey(chunks)].map(([key, shares]) => {
    const reduction = reductionOf(key);
    const tags = reduction === "unique" ? ownTags : new Map([...sharedTags, [CHUNK_TAG, reduction]]);
    const leads = Object.hasOwn(chunks[0].metrics, key);
    return {
      name: prefix + key,
      reduction,
      shares,
      leads,
      seriesOf: (name) => seriesKey(name, "gauge", tags),
    };
  });
}

function refuse(event: Ordered<EventRecord>, problem: string, batch: Batch): void {
  const { name, step, metadata, fields, lineage, tags, order } = event;
  const payload = JSON.stringify({ type: "event", name, step, metadata, tags, ...lineage, ...fields });
  batch.items.refused.push({
    source: "chunks",
    reason: `The event was kept, but its chunks were not reduced: ${problem}.`,
    payload: payload.slice(0, limits.deadLetterCharacters),
    order,
  });
}

function deriveFromEvent(event: Ordered<EventRecord>, batch: Batch): void {
  const read = readChunks(event);
  if (read === undefined) return;
  if (read.problem !== undefined) return refuse(event, read.problem, batch);
  const details = { step: stepOf(event), lineage: sampleLineageOf(event.lineage) };
  for (const part of partsOf(event, read.chunks).filter(({ leads }) => leads)) {
    for (const [name, value] of reduceShares(part.name, part.shares)) {
      batch.samples.push(part.seriesOf(name), event.time, value, event.order, details);
    }
  }
}

export const reduceEventChunks: Pass = {
  name: "reduce_chunks",
  description: "Reduces the chunks of each event to one sample for each key, by the key's suffix.",
  run({ batches }) {
    for (const batch of batches) for (const event of batch.items.events) deriveFromEvent(event, batch);
  },
};

/** Other workers' chunks may be in any partition, so they can only be brought together when they are read. */
export const storeChunks: Pass = {
  name: "store_chunks",
  description:
    "Keeps each chunk's value and weight, so that the workers of one step can be reduced together.",
  run(work) {
    for (const { tenant, receivedAt, items } of work.batches) {
      for (const event of items.events) {
        const chunks = readChunks(event)?.chunks;
        if (chunks === undefined) continue;
        for (const { name, reduction, shares, leads, seriesOf } of partsOf(event, chunks)) {
          if (reduction === "unique" || event.withheld?.includes(nameDigest(name))) continue;
          work.addRow(chunksTable, {
            tenant,
            name,
            series: seriesId(tenant, seriesOf(name)),
            time: event.time,
            arrival: receivedAt + event.order,
            step: stepOf(event) ?? NO_STEP,
            reduction,
            leads: Number(leads),
            shares: reduction === "hash_unordered" ? shares.values.map(unorderedHashTerm) : shares.values,
            weights: shares.weights,
            ...lineageCells(event.lineage),
          });
        }
      }
    }
  },
};
