import { parseFloatText } from "../../query/prometheus/engine/index.js";
import type { QueryRange, QueryResult, StoredSeries } from "../../query/prometheus/engine/index.js";
import type { Api } from "./api.js";
import type { PromqlBackend } from "./promql-runner.js";
import {
  encodeRemoteWrite,
  remoteWriteHeaders,
  type RemoteMetadata,
  type RemoteSeries,
} from "./remote-write.js";

type Sample = [seconds: number, value: string];

interface WireSeries {
  metric: Record<string, string>;
  value: Sample;
  values: Sample[];
}

export type Form = Record<string, string | number | string[]>;

export function formOf(form: Form) {
  const pairs = Object.entries(form).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, `${value}`]),
  );
  return new URLSearchParams(pairs).toString();
}

/** Calls the Prometheus API as Grafana does by default, with a form. */
export function postForm(api: Api, path: string, form: Form = {}) {
  const headers = { "content-type": "application/x-www-form-urlencoded" };
  return api.request("POST", `/prometheus/api/v1/${path}`, formOf(form), headers);
}

/** The `data` of a call that must succeed. */
export async function promData(api: Api, path: string, form: Form = {}) {
  const { body } = await postForm(api, path, form);
  if (body.status !== "success") throw new Error(`${path}: ${JSON.stringify(body)}`);
  return body.data;
}

export function remoteWrite(api: Api, series: RemoteSeries[], metadata?: RemoteMetadata[]) {
  return api.call("POST", "/api/v1/write?wait=true", encodeRemoteWrite(series, metadata), remoteWriteHeaders);
}

const millisOf = ([seconds]: Sample) => Math.round(seconds * 1000);
const valueOf = ([, text]: Sample) => parseFloatText(text)!;
const labelsOf = ({ metric }: WireSeries) => new Map(Object.entries(metric));

/** Scripts through remote write and the HTTP API. Each `clear` moves to a new tenant. */
export class HttpBackend implements PromqlBackend {
  constructor(private api: Api) {}

  async clear() {
    this.api = this.api.newTenant();
  }

  async load(loaded: StoredSeries[]) {
    const series = loaded.map(({ labels, times, values, stale }): RemoteSeries => ({
      labels: [...labels],
      samples: Array.from(times, (time, index) => [time, stale?.[index] ? "stale" : values[index]]),
    }));
    if (series.length > 0) await remoteWrite(this.api, series);
  }

  instant(query: string, time: number) {
    return this.evaluate("query", { query, time: time / 1000 }, time);
  }

  range(query: string, { start, end, step }: QueryRange) {
    return this.evaluate(
      "query_range",
      { query, start: start / 1000, end: end / 1000, step: step / 1000 },
      end,
    );
  }

  private async evaluate(path: string, form: Form, asked: number): Promise<QueryResult> {
    const { error, data, warnings = [], infos = [] } = (await postForm(this.api, path, form)).body;
    if (error !== undefined) throw new Error(error.replace('invalid parameter "query": ', ""));
    const { resultType: type, result } = data;
    if (type === "string") return { type, time: millisOf(result), value: result[1], warnings, infos };
    if (type === "scalar") return { type, time: millisOf(result), value: valueOf(result), warnings, infos };
    if (type === "vector") {
      const samples = result.map((one: WireSeries) => ({ labels: labelsOf(one), value: valueOf(one.value) }));
      return { type, time: result.length > 0 ? millisOf(result[0].value) : asked, samples, warnings, infos };
    }
    const series = result.map((one: WireSeries) => ({
      labels: labelsOf(one),
      times: Float64Array.from(one.values, millisOf),
      values: Float64Array.from(one.values, valueOf),
    }));
    return { type, series, warnings, infos };
  }
}
