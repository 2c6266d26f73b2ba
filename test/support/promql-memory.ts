import { compileMatchers, instantQuery, labelsKey, rangeQuery } from "../../query/prometheus/engine/index.js";
import type { Labels, QueryOptions, QueryRange, SelectRequest } from "../../query/prometheus/engine/index.js";
import type { SeriesSource, StoredSeries } from "../../query/prometheus/engine/index.js";
import type { PromqlBackend } from "./promql-runner.js";

/** The engine over series in memory. It returns only the range asked for, so a short request shows. */
export class MemoryBackend implements PromqlBackend, SeriesSource {
  readonly requests: SelectRequest[] = [];
  private series = new Map<
    string,
    { labels: Labels; samples: Map<number, { value: number; stale: number }> }
  >();

  constructor(private readonly options: QueryOptions = {}) {}

  async clear() {
    this.series.clear();
  }

  async load(loaded: StoredSeries[]) {
    for (const { labels, times, values, stale } of loaded) {
      const series = this.series.get(labelsKey(labels)) ?? { labels, samples: new Map() };
      times.forEach((time, index) =>
        series.samples.set(time, { value: values[index], stale: stale?.[index] ?? 0 }),
      );
      this.series.set(labelsKey(labels), series);
    }
  }

  async select(request: SelectRequest) {
    this.requests.push(request);
    const matches = compileMatchers(request.matchers);
    return [...this.series.values()]
      .filter(({ labels }) => matches(labels))
      .map(({ labels, samples }) => {
        const times = Float64Array.from(samples.keys())
          .filter((time) => time >= request.start && time <= request.end)
          .sort();
        const values = times.map((time) => samples.get(time)!.value);
        return { labels, times, values, stale: Uint8Array.from(times, (time) => samples.get(time)!.stale) };
      });
  }

  instant(query: string, time: number) {
    return instantQuery(this, query, time, this.options);
  }

  range(query: string, range: QueryRange) {
    return rangeQuery(this, query, range, this.options);
  }
}
