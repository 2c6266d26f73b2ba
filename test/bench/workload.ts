// The standard workload: 10 names with three tags of 10 values, one sample of each series every 45 s.
import { seededRandom } from "../../analysis/random.js";
import { attributes, encodeOtlpMetrics, metricsRequest } from "../support/otlp.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../support/remote-write.js";

export const SERIES = 10_000;
export const REQUEST_SAMPLES = 5000;
export const STANDARD_SAMPLES = 4_000_000;
const SPACING_MILLIS = 45_000;

export interface Sample {
  name: string;
  tags: Record<string, string>;
  value: number;
  /** Milliseconds. */
  time: number;
  step?: number;
  trace_id?: string;
}

export interface Format {
  path: string;
  headers: Record<string, string>;
  encode(samples: Sample[]): Buffer;
}

export class Workload {
  readonly samples: number;
  /** A range that holds all the data, and does not begin or end on the hour. */
  readonly from: number;
  readonly to: number;

  constructor(samples: number) {
    const sweeps = Math.max(1, Math.round(samples / SERIES));
    this.samples = sweeps * SERIES;
    this.to = Math.floor(Date.now() / 3_600_000) * 3_600_000 - 40 * 60_000;
    this.from = this.to - sweeps * SPACING_MILLIS - 1000;
  }

  *requests(): Generator<Sample[]> {
    const random = seededRandom(1);
    const series = Array.from({ length: SERIES }, (_, index) => {
      const [name, model, dataset, region] = String(index).padStart(4, "0");
      return {
        name: `metric_${name}`,
        tags: { dataset: `dataset-${dataset}`, model: `model-${model}`, region: `region-${region}` },
      };
    });
    for (let first = 0; first < this.samples; first += REQUEST_SAMPLES) {
      yield Array.from({ length: REQUEST_SAMPLES }, (_, offset) => {
        const { name, tags } = series[(first + offset) % SERIES];
        const time = this.from + 1000 + Math.floor((first + offset) / SERIES) * SPACING_MILLIS;
        return { name, tags, time, value: Math.floor(random() * 10_000) / 100 };
      });
    }
  }

  bodies(format: Format) {
    return Array.from(this.requests(), format.encode);
  }

  /** The values of `metric_0` for each model, to check answers against. */
  valuesByModel() {
    const values = new Map<string, number[]>();
    for (const samples of this.requests()) {
      for (const { name, tags, value } of samples) {
        if (name !== "metric_0") continue;
        if (!values.has(tags.model)) values.set(tags.model, []);
        values.get(tags.model)!.push(value);
      }
    }
    return values;
  }
}

function lineOf({ name, tags, value, time }: Sample) {
  let line = name;
  for (const key in tags) line += `,${key}=${tags[key]}`;
  return `${line} value=${value} ${time}000000`;
}

function otlpMetric([name, samples]: [string, Sample[]]) {
  const dataPoints = samples.map(({ tags, value, time }) => ({
    attributes: attributes(tags),
    timeUnixNano: `${time}000000`,
    asDouble: value,
  }));
  return { name, gauge: { dataPoints } };
}

function byName(samples: Sample[]) {
  const names = new Set(samples.map(({ name }) => name));
  return [...names].map((name): [string, Sample[]] => [
    name,
    samples.filter((sample) => sample.name === name),
  ]);
}

export const formats = {
  line: {
    path: "/write?db=test",
    headers: { "content-type": "text/plain" },
    encode: (samples) => Buffer.from(samples.map(lineOf).join("\n")),
  },
  remoteWrite: {
    path: "/api/v1/write",
    headers: remoteWriteHeaders,
    encode: (samples) =>
      encodeRemoteWrite(
        samples.map(({ name, tags, time, value }) => ({
          labels: { __name__: name, ...tags },
          samples: [[time, value]],
        })),
      ),
  },
  json: {
    path: "/api/v1/events",
    headers: { "content-type": "application/json" },
    encode: (samples) =>
      Buffer.from(JSON.stringify(samples.map(({ time, ...sample }) => ({ ...sample, timestamp: time })))),
  },
  otlp: {
    path: "/v1/metrics",
    headers: { "content-type": "application/x-protobuf" },
    encode: (samples) => encodeOtlpMetrics(metricsRequest(byName(samples).map(otlpMetric))),
  },
} satisfies Record<string, Format>;

export function* encoded(requests: Iterable<Sample[]>, format: Format) {
  for (const samples of requests) yield format.encode(samples);
}
