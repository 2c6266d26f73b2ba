import type { Api } from "./api.js";

type Parameters = Record<string, string | number>;

export interface Stream {
  stream: Record<string, string>;
  values: string[][];
}

export function lokiPath(endpoint: string, parameters: Parameters = {}) {
  const texts = Object.entries(parameters).map(([name, value]) => [name, String(value)]);
  return `/loki/api/v1/${endpoint}?${new URLSearchParams(texts)}`;
}

export async function lokiData(api: Api, endpoint: string, parameters: Parameters = {}) {
  return (await api.get(lokiPath(endpoint, parameters))).data;
}

/** The lines of a log query with their labels, oldest first. */
export async function lokiEntries(api: Api, query: string, parameters: Parameters = {}) {
  const streams: Stream[] = (await lokiData(api, "query_range", { query, ...parameters })).result;
  return streams
    .flatMap(({ stream, values }) => values.map(([nanos, line]) => ({ nanos, line, labels: stream })))
    .sort((left, right) => Number(BigInt(left.nanos) - BigInt(right.nanos)));
}

export async function lokiLines(api: Api, query: string, parameters: Parameters = {}) {
  return (await lokiEntries(api, query, parameters)).map(({ line }) => line);
}
