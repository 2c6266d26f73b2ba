import { LRUCache } from "lru-cache";
import { Batch } from "../../platform/log/batch.js";
import type { Platform } from "../../platform/platform.js";
import { withoutLimits } from "../../platform/store/limited.js";
import type { Counter } from "../../platform/process/telemetry.js";
import { withDeadline } from "../../platform/process/waiting.js";
import { messageOf, quote } from "../../schemas/common/errors.js";
import { toWireNumber } from "../../schemas/common/json.js";
import { limits } from "../../schemas/common/limits.js";
import type { EventRecord, Ordered } from "../../schemas/log/records.js";
import { parseSeriesKey, type SeriesKey } from "../../schemas/metrics/series.js";
import { formatTime, MINUTE, type Micros } from "../../schemas/common/time.js";
import type { Outcome } from "../receiving/outcome.js";
import { ActiveSeries, type SeriesLimitOptions } from "./active-series.js";

const MAX_TENANTS = 10_000;
/** Writes go on without the store's count after this long, since the log must take them while the store is down. */
const PATIENCE_MILLIS = 10_000;

/** Adds to a batch the samples that the processors will make of its events. */
export type DeriveSamples = (batch: Batch) => void;

export type Refusals = Pick<Outcome, "accepted" | "rejected" | "reject">;

interface Tenant {
  active: ActiveSeries;
  ready: Promise<void>;
  learntAt: Micros;
}

interface Refused {
  key: SeriesKey;
  payload(): object;
}

/** In the form of the events route, so that it can be sent again. */
function samplePayload({ samples }: Batch, row: number): object {
  const { name, kind, tags } = parseSeriesKey(samples.keyAt(row));
  const { step, id, lineage } = samples.detailsAt(row);
  const point = {
    value: toWireNumber(samples.values[row]),
    timestamp: formatTime(samples.times[row]),
    step,
    id,
  };
  return { name, kind, tags: Object.fromEntries(tags), ...point, ...lineage };
}

function eventPayload(event: EventRecord): object {
  const { name, time, id, step, severity, measurements, metadata, tags, lineage, fields } = event;
  const timestamp = formatTime(time);
  return {
    ...fields,
    type: "event",
    name,
    timestamp,
    id,
    step,
    severity,
    measurements,
    metadata,
    tags,
    ...lineage,
  };
}

/** Refuses the items that would give a tenant too many active series. Those of existing series always pass. */
export class SeriesLimit {
  readonly #tenants = new LRUCache<string, Tenant>({ max: MAX_TENANTS });
  readonly #refusals: Counter;

  constructor(
    private readonly platform: Platform,
    private readonly options: SeriesLimitOptions,
    private readonly deriveSamples: DeriveSamples,
  ) {
    this.#refusals = platform.telemetry.counter("cupel_series_limit_refused", "Items past --max-series.");
  }

  /** Gives the batch itself if all of it passes, and otherwise a copy without the refused items. */
  async admit(batch: Batch, refusals: Refusals): Promise<Batch> {
    const active = await this.#activeSeriesOf(batch.tenant);
    const now = this.platform.clock.now();
    const refused = this.#refusedOf(batch, (keys) => active.admit(keys, now));
    if (refused.size === 0) return batch;

    this.#report(refused, active, refusals);
    this.#refusals.add(refused.size);

    // An exemplar is no item of its own, so it goes with its series without being counted.
    batch.items.exemplars = batch.items.exemplars.filter(({ series }) => active.admit([series], now));
    const kept = batch.split((order) => (refused.has(order) ? undefined : 0)).get(0);
    if (kept === undefined) return new Batch(batch.tenant, batch.receivedAt);
    // Without the key, a request of which nothing was kept can be sent again once there is room.
    if (kept.size > kept.items.refused.length + kept.items.descriptions.length)
      kept.resendKey = batch.resendKey;
    return kept;
  }

  #report(refused: Map<number, Refused>, active: ActiveSeries, refusals: Refusals): void {
    const worded = [...refused].slice(0, limits.deadLettersPerRequest);
    const cause = active.cause(
      worded.map(([, { key }]) => key),
      this.platform.clock.now(),
    );
    for (const [order, { key, payload }] of worded) {
      const message =
        `A new series of ${quote(parseSeriesKey(key).name)} is over the limit of ${this.options.maxSeries} ` +
        `active series. ${cause}, or raise --max-series.`;
      refusals.reject(order, message, JSON.stringify(payload()));
    }
    refusals.rejected += refused.size - worded.length;
    // The line protocol counts a line as one item, however many samples it has.
    refusals.accepted = Math.max(0, refusals.accepted - refused.size);
  }

  /** By their place in the request. */
  #refusedOf(batch: Batch, admit: (keys: SeriesKey[]) => boolean): Map<number, Refused> {
    const { samples, items } = batch;
    const refused = new Map<number, Refused>();
    const verdicts: boolean[] = new Array(samples.keys.length);
    for (let row = 0; row < samples.length; row++) {
      if ((verdicts[samples.series[row]] ??= admit([samples.keyAt(row)]))) continue;
      refused.set(samples.orders[row], { key: samples.keyAt(row), payload: () => samplePayload(batch, row) });
    }
    for (const { order, ...point } of [...items.distributions, ...items.staleMarkers]) {
      if (!admit([point.series])) refused.set(order, { key: point.series, payload: () => point });
    }
    for (const event of items.events) {
      const keys = this.#seriesOf(event, batch);
      if (!admit(keys)) refused.set(event.order, { key: keys[0], payload: () => eventPayload(event) });
    }
    return refused;
  }

  #seriesOf(event: Ordered<EventRecord>, { tenant, receivedAt }: Batch): SeriesKey[] {
    const alone = new Batch(tenant, receivedAt);
    alone.items.events.push(event);
    this.deriveSamples(alone);
    return Array.from({ length: alone.samples.keys.length }, (_, index) => alone.samples.keys.at(index));
  }

  async #activeSeriesOf(name: string): Promise<ActiveSeries> {
    const now = this.platform.clock.now();
    let tenant = this.#tenants.get(name);
    if (tenant === undefined) {
      const active = new ActiveSeries(this.options);
      const ready = withDeadline(this.#learn(active, name, "arrival"), PATIENCE_MILLIS, () => undefined);
      this.#tenants.set(name, (tenant = { active, ready, learntAt: now }));
    } else if (now - tenant.learntAt > MINUTE) {
      tenant.learntAt = now;
      void this.#learn(tenant.active, name, "time");
    }
    await tenant.ready;
    return tenant.active;
  }

  async #learn(active: ActiveSeries, tenant: string, by: "arrival" | "time"): Promise<void> {
    const { store, clock, logger } = this.platform;
    await active
      .learn(withoutLimits(store), tenant, clock.now(), by)
      .catch((error) =>
        logger.warn(`Active series are counted without the store for now: ${messageOf(error)}`),
      );
  }
}
