// Turns a metric, its tags and its runs' configuration into the rows that a surrogate is fitted to.
import type { SurrogateRequest, SurrogateRow } from "../../analysis/explanations/surrogate-input.js";
import { listNames } from "../../analysis/settings.js";
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { surrogateLimits, type ExplainRequest } from "../../schemas/explanations.js";
import type { Json } from "../../schemas/common/json.js";
import { isLineageKey } from "../../schemas/traces/lineage.js";
import { requireSamples } from "../ensembles/latencies.js";
import { tagFiltersOf } from "../ensembles/recorded-events.js";
import type { MetricQueries } from "../metrics/aggregate.js";
import { runConfigurations } from "../runs/configuration.js";
import { observe, type Observation } from "./observations.js";

type Settings = Map<string, Json>;

async function tagKeysOf(
  { store }: Platform,
  metrics: MetricQueries,
  tenant: string,
  request: ExplainRequest,
): Promise<string[]> {
  const selection = await metrics.select({ tenant, name: request.name, tags: tagFiltersOf(request) });
  requireSamples(request.name, selection);
  const rows = await selectRows<{ key: string }>(
    store,
    sql`SELECT DISTINCT arrayJoin(mapKeys(tags)) AS key FROM series WHERE ${selection.scope} ORDER BY key`,
  );
  return rows.map(({ key }) => key);
}

function tagsToRead({ features, per }: ExplainRequest, tagKeys: string[]): string[] {
  // These can have a value although no series has them as a tag.
  const isImplied = (key: string): boolean => key === "condition" || key === "step" || isLineageKey(key);
  const tags = features?.filter((key) => tagKeys.includes(key) || isImplied(key)) ?? [
    ...tagKeys.filter((key) => !isLineageKey(key)),
    "condition",
  ];
  // Runs that share a value of `per` stay one row, unless their configuration is wanted.
  const needsRun = per === undefined || tags.length !== features?.length;
  return [...new Set([...(per === undefined ? [] : [per]), ...(needsRun ? ["run_id"] : []), ...tags])];
}

function keepUnits(all: Observation[], { name, per }: ExplainRequest, warnings: string[]): Observation[] {
  if (per === undefined) {
    const runs = all.flatMap(({ tags }) => tags.get("run_id") ?? []);
    if (new Set(runs).size < runs.length) {
      warnings.push(
        `Some runs give several rows, which makes R² look better than it is. Set "per" to "run_id" for one row of each.`,
      );
    }
    return all;
  }
  const kept = all.filter(({ tags }) => tags.has(per));
  if (kept.length === all.length) return all;
  if (kept.length === 0) {
    const cause = `"per" is ${quote(per)}, which no sample of ${quote(name)} has as a tag`;
    throw new CupelError("invalid_request", `${cause}. Name another tag, or leave it out.`);
  }
  warnings.push(`Samples without the tag ${quote(per)} are left out.`);
  return kept;
}

function chooseFeatures(request: ExplainRequest, settings: Settings[], tagKeys: string[]): string[] {
  const present = new Set(settings.flatMap((each) => [...each.keys()]));
  const isSetting = (key: string): boolean => !isLineageKey(key) && key !== request.per;
  const unknown = request.features?.find((key) => !present.has(key) && !tagKeys.includes(key));
  // With no rows at all, the lack of data is the better message.
  if (unknown === undefined || settings.length === 0)
    return request.features ?? [...present].filter(isSetting).sort();
  const known = [...new Set([...tagKeys, ...present])].filter(isSetting).sort();
  throw new CupelError(
    "invalid_request",
    `"features" names ${quote(unknown)}, which is neither a tag of ${quote(request.name)} nor in the configuration of its runs. Choose from ${listNames(known)}.`,
  );
}

function rowOf(id: string, key: string, observations: Observation[]): number {
  const row = observations.findLastIndex(({ tags }) => tags.get(key) === id);
  if (row >= 0) return row;
  const cause = `"instance" is ${quote(id)}, which no row has as its ${quote(key)}`;
  throw new CupelError(
    "invalid_request",
    `${cause}. Check its spelling, or give an object of feature values.`,
  );
}

export async function readSweep(
  platform: Platform,
  metrics: MetricQueries,
  tenant: string,
  request: ExplainRequest,
): Promise<{ surrogate: SurrogateRequest; warnings: string[] }> {
  const warnings: string[] = [];
  const tagKeys = await tagKeysOf(platform, metrics, tenant, request);
  const all = await observe(platform, metrics, { ...request, tenant, groupBy: tagsToRead(request, tagKeys) });
  // One row past the limit is enough for the surrogate to refuse.
  const observations = keepUnits(all, request, warnings).slice(0, surrogateLimits.rows + 1);
  const runIds = new Set(observations.flatMap(({ tags }) => tags.get("run_id") ?? []));
  const configurations = await runConfigurations(platform.store, tenant, [...runIds]);
  const settings = observations.map(
    ({ tags }): Settings => new Map([...(configurations.get(tags.get("run_id") ?? "") ?? []), ...tags]),
  );
  const features = chooseFeatures(request, settings, tagKeys);
  const rows = observations.map(({ value }, row): SurrogateRow => ({
    value,
    features: Object.fromEntries(
      features.filter((key) => settings[row].has(key)).map((key) => [key, settings[row].get(key)]),
    ),
  }));
  const { per = "run_id", instance: wanted, categorical, seed, time_limit_ms } = request;
  const instance = typeof wanted === "string" ? rows[rowOf(wanted, per, observations)].features : wanted;
  return { surrogate: { rows, features, categorical, instance, seed, time_limit_ms }, warnings };
}
