// The same load and the same questions, in each system's own words.
import assert from "node:assert/strict";
import type { Api } from "../support/api.js";
import { eventually } from "../support/processes.js";
import { millisOf } from "./bench.js";
import { post } from "./load.js";
import type { Format, Workload } from "./workload.js";

export type ByModel = Map<string, number>;

export async function victoriaIngestRate(
  victoria: Api,
  format: Format,
  bodies: Iterable<Buffer>,
  samples: number,
  earlier = 0,
) {
  // It holds new samples in memory for a while. The flush makes them searchable at once.
  const millis = await millisOf(() =>
    post(victoria, format, bodies).then(() => victoria.get("/internal/force_flush")),
  );
  // The flush does not wait for rows that a flush of its own has just taken up.
  await eventually(async () => {
    const { data } = await victoria.get("/api/v1/query?nocache=1&query=sum(count_over_time(metric_0[30d]))");
    assert.equal(Number(data.result[0].value[1]), (earlier + samples) / 10);
  });
  return samples / (millis / 1000);
}

export async function cupelByModel(
  cupel: Api,
  { from, to }: Workload,
  aggregation: string,
): Promise<ByModel> {
  const query = {
    name: "metric_0",
    aggregations: [aggregation],
    group_by: ["model"],
    from,
    to,
    cache: false,
  };
  const { rows, exact } = await cupel.query(query);
  assert(exact);
  return new Map(rows.map((row) => [row.group.model, row[aggregation]]));
}

/** Every series has as many samples, so the mean of their means is the mean. */
export async function victoriaMeans(victoria: Api, { from, to }: Workload): Promise<ByModel> {
  const query = `avg by (model) (avg_over_time(metric_0[${(to - from) / 1000}s]))`;
  const { data } = await victoria.get(
    `/api/v1/query?${new URLSearchParams({ query, time: `${to / 1000}`, nocache: "1" })}`,
  );
  return new Map(
    data.result.map((series: { metric: { model: string }; value: string[] }) => [
      series.metric.model,
      Number(series.value[1]),
    ]),
  );
}

export async function influxByModel(influx: Api, { from, to }: Workload, selector: string): Promise<ByModel> {
  const q = `SELECT ${selector} FROM metric_0 WHERE time >= ${from}ms AND time < ${to}ms GROUP BY model`;
  const { results } = await influx.get(`/query?${new URLSearchParams({ db: "test", q })}`);
  return new Map(
    results[0].series.map((series: { tags: { model: string }; values: number[][] }) => [
      series.tags.model,
      series.values[0][1],
    ]),
  );
}

export function meanOf(values: number[]) {
  return values.reduce((total, value) => total + value) / values.length;
}

export function p95Of(values: number[]) {
  const sorted = Float64Array.from(values).sort();
  const position = 0.95 * (sorted.length - 1);
  const below = sorted[Math.floor(position)];
  return below + (position % 1) * (sorted[Math.ceil(position)] - below);
}

export function assertAgree(
  who: string,
  answer: ByModel,
  values: Map<string, number[]>,
  figure: (values: number[]) => number,
  tolerance = 1e-6,
) {
  for (const [model, ofModel] of values) {
    const expected = figure(ofModel);
    assert(
      Math.abs(answer.get(model)! - expected) <= tolerance,
      `${who} gave ${answer.get(model)} for ${model}, not ${expected}`,
    );
  }
}
