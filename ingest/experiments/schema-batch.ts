import { Batch, type SampleDetails } from "../../platform/log/batch.js";
import type { EncodedKey, KeyGroup } from "../../platform/log/encoded-key.js";
import type { Documents } from "../../platform/store/documents.js";
import { quote } from "../../schemas/common/errors.js";
import { EXPERIMENTS, isLive } from "../../schemas/experiments/experiments.js";
import type { Experiment, StoredExperiment } from "../../schemas/experiments/experiments.js";
import { own, toWireNumber, type Json } from "../../schemas/common/json.js";
import { brokenRule, coerced, conform } from "../../schemas/experiments/metric-schemas.js";
import type { MetricSchema, MetricSchemas } from "../../schemas/experiments/metric-schemas.js";
import { VIOLATION_TAG } from "../../conventions/derived-names.js";
import type { BatchItems, EventRecord, ItemType } from "../../schemas/log/records.js";
import { parseSeriesKey, seriesKey, type Series, type SeriesKey } from "../../schemas/metrics/series.js";
import { formatTime, type Micros } from "../../schemas/common/time.js";
import { Outcome } from "../receiving/outcome.js";

type Rules = Pick<Experiment, "id" | "on_violation" | "schema_events"> & { schemas: MetricSchemas };

/** The experiments of one tenant that have metric schemas, by id. Plain data, so it can cross to a worker. */
export type TenantSchemas = Map<string, Rules>;

const schemasOfSnapshot = new WeakMap<object, TenantSchemas>();

function collectSchemas(experiments: Iterable<StoredExperiment>): TenantSchemas {
  const collected: TenantSchemas = new Map();
  for (const experiment of experiments) {
    // An archive is restored as it was, flags and all.
    if (!isLive(experiment) || experiment.status === "archived" || !experiment.metric_schemas) continue;
    const { id, on_violation, schema_events, metric_schemas: schemas } = experiment;
    collected.set(id, { id, on_violation, schema_events, schemas });
  }
  return collected;
}

export async function metricSchemasOf(
  documents: Documents,
  tenant: string,
): Promise<TenantSchemas | undefined> {
  const experiments = (await documents.snapshot<StoredExperiment>(EXPERIMENTS)).get(tenant);
  if (experiments === undefined) return undefined;
  const schemas = schemasOfSnapshot.get(experiments) ?? collectSchemas(experiments.values());
  schemasOfSnapshot.set(experiments, schemas);
  return schemas.size > 0 ? schemas : undefined;
}

interface GovernedSeries {
  series: Series;
  rules: Rules;
  schema: MetricSchema;
}

/** Holds each sample and event to its experiment's schemas as it is added, whatever the protocol. */
export class SchemaBatch extends Batch {
  readonly outcome: Outcome;
  readonly #governed = new Map<EncodedKey | SeriesKey, GovernedSeries | undefined>();
  #lastRefused = "";

  constructor(
    source: string,
    { tenant, receivedAt }: BatchOrigin,
    private readonly experiments: TenantSchemas,
  ) {
    super(tenant, receivedAt);
    this.outcome = new Outcome(source, this);
  }

  /** A metric's value as its experiment's schema reads it. */
  coerce(experimentId: string | undefined, name: string, value: Json): Json {
    const schema = own(this.experiments.get(experimentId ?? "")?.schemas, name);
    const read = schema === undefined ? value : coerced(value, schema);
    return schema?.type === "boolean" && typeof read === "boolean" ? Number(read) : read;
  }

  override addSample(
    key: EncodedKey | SeriesKey,
    time: Micros,
    value: number,
    details?: SampleDetails,
  ): void {
    const governed = this.#governing(key);
    const rule = governed && brokenRule(value, governed.schema);
    if (governed === undefined || rule === undefined) return super.addSample(key, time, value, details);

    const { name, kind, tags, unit, scope } = governed.series;
    const sample = {
      name,
      kind,
      value: toWireNumber(value),
      timestamp: formatTime(time),
      step: details?.step,
      tags: { ...Object.fromEntries(tags), ...details?.lineage },
    };
    if (!this.#keeps(governed.rules, [`${quote(name)} is ${value}, but must be ${rule}`], sample)) return;
    const flagged = new Map(tags).set(VIOLATION_TAG, "true");
    super.addSample(seriesKey(name, kind, flagged, unit, scope), time, value, details);
  }

  override addGroup({ keys }: KeyGroup, time: Micros, values: Float64Array): void {
    keys.forEach((key, index) => this.addSample(key, time, values[index]));
  }

  override take<Type extends ItemType>(type: Type, item: BatchItems[Type]): void {
    const kept = type === "events" ? this.#conformed(item as EventRecord) : item;
    if (kept !== undefined) super.take(type, kept as BatchItems[Type]);
  }

  #conformed(event: EventRecord): EventRecord | undefined {
    const rules = this.experiments.get(event.lineage.experiment_id ?? "");
    if (!rules || !(rules.schema_events?.includes(event.name) ?? !event.name.endsWith(".start")))
      return event;
    const violations: string[] = [];
    const measurements = conform(event.measurements, rules.schemas, violations);
    if (violations.length === 0) return { ...event, measurements };

    const { time, lineage, fields, ...rest } = event;
    const asSent = { ...fields, type: "event", ...rest, ...lineage, timestamp: formatTime(time) };
    if (!this.#keeps(rules, violations, asSent)) return undefined;
    const tags = { ...event.tags, [VIOLATION_TAG]: "true" };
    return { ...event, measurements, tags, fields: { ...fields, schema_violations: violations } };
  }

  #governing(key: EncodedKey | SeriesKey): GovernedSeries | undefined {
    if (this.#governed.has(key)) return this.#governed.get(key);
    const text = typeof key === "string" ? key : key.key;
    const series = text.includes('"experiment_id"') ? parseSeriesKey(text) : undefined;
    const rules = this.experiments.get(series?.tags.get("experiment_id") ?? "");
    const schema = series && own(rules?.schemas, series.name);
    const governed = series && rules && schema && { series, rules, schema };
    this.#governed.set(key, governed);
    return governed;
  }

  /** Tells the sender, and says whether the experiment keeps such items. */
  #keeps(rules: Rules, violations: string[], item: { timestamp: string }): boolean {
    const { outcome } = this;
    const cause = `${violations.slice(0, 5).join("; ")}, by the schema of experiment ${quote(rules.id)}`;
    if (rules.on_violation === "flag") {
      outcome.warn(`${cause}. It is kept, with the tag "${VIOLATION_TAG}".`);
      return true;
    }
    const position = (): string => `${outcome.accepted + outcome.rejected} ${item.timestamp}`;
    const index = outcome.accepted + outcome.rejected;
    // The decoder goes on to count the item as accepted, once however many of its samples are refused.
    if (position() !== this.#lastRefused) outcome.accepted--;
    outcome.reject(index, `Event ${index}: ${cause}. Correct it and send it again.`, JSON.stringify(item));
    this.#lastRefused = position();
    return false;
  }
}

export interface BatchOrigin {
  tenant: string;
  receivedAt: Micros;
  metricSchemas?: TenantSchemas;
}

/** A batch for a decoder to fill. It is a plain one unless the tenant has metric schemas. */
export function openBatch(source: string, origin: BatchOrigin): { batch: Batch; outcome: Outcome } {
  if (origin.metricSchemas !== undefined) {
    const batch = new SchemaBatch(source, origin, origin.metricSchemas);
    return { batch, outcome: batch.outcome };
  }
  const batch = new Batch(origin.tenant, origin.receivedAt);
  return { batch, outcome: new Outcome(source, batch) };
}
