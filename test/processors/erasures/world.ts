// Random data of every kind, random selections of it, and a plain statement of which items a selection takes.
import { seededRandom } from "../../../analysis/random.js";
import type { Api } from "../../support/api.js";
import { expectClose } from "../../support/close-to.js";
import { chat } from "../../support/model-calls.js";
import { attributes, logsRequest, metricsRequest, tracesRequest } from "../../support/otlp.js";
import { encodeRemoteWrite, remoteWriteHeaders } from "../../support/remote-write.js";
import { nanos, ORIGIN_MILLIS, otlpSpan, spanId, traceId } from "../../support/spans.js";

const MINUTE = 60_000;
const SPAN_MINUTES = 180;

type Kind =
  "metric" | "score" | "event" | "step" | "checkpoint" | "log" | "span" | "histogram" | "remote" | "row";

export interface Item {
  kind: Kind;
  serial: number;
  name: string;
  /** After the origin. */
  millis: number;
  value: number;
  tags: Record<string, string>;
  trace?: number;
  parent?: number;
}

export interface Selection {
  name?: string;
  tags?: Record<string, string | string[] | { regex: string }>;
  from?: string;
  to?: string;
  import_id?: string;
}

export const instant = (millis: number) => new Date(ORIGIN_MILLIS + millis).toISOString();

export class World {
  readonly items: Item[] = [];
  readonly users: string[];
  readonly runs = ["r0", "r1", "r2"];
  readonly traces = [1, 2, 3, 4, 5];
  readonly #random: () => number;

  constructor(readonly seed: number) {
    this.#random = seededRandom(seed);
    this.users = ["ann", "bob", "cyd", "dee"].map((name) => `${name}-of-${seed}-zq`);
    for (let count = 0; count < 12; count++) this.#addOneOfEach();
    for (const trace of this.traces) this.#addTrace(trace);
  }

  pick<Choice>(choices: Choice[]): Choice {
    return choices[Math.floor(this.#random() * choices.length)];
  }

  /** Each seed has every form of selection in its turn. */
  selection(form: number, importId: string): Selection {
    const user = this.pick(this.users);
    const start = Math.floor(this.#random() * 100) * MINUTE + 17;
    const range = { from: instant(start), to: instant(start + 75 * MINUTE) };
    const forms: Selection[] = [
      { tags: { user } },
      { name: this.pick(["loss", "chat.done", "latency", "load"]), ...range },
      { tags: { trace_id: traceId(this.pick(this.traces)) } },
      { tags: { run_id: this.pick(this.runs) } },
      { import_id: importId },
      { tags: { user: { regex: `^${user.slice(0, 3)}` } }, ...range },
      range,
      { name: this.pick(["loss", "request", "train.step"]), tags: { user: [user, this.pick(this.users)] } },
      { tags: { work_id: this.pick(["w0", "w1"]) } },
    ];
    return forms[form % forms.length];
  }

  #add(kind: Kind, name: string, tags: Item["tags"], more: Partial<Item> = {}): Item {
    const serial = this.items.length + 1;
    const millis = Math.floor(this.#random() * SPAN_MINUTES) * MINUTE + serial;
    // Eighths add up exactly in any order.
    const item = { kind, serial, name, millis, value: Math.floor(this.#random() * 800) / 8, tags, ...more };
    this.items.push(item);
    return item;
  }

  #addOneOfEach(): void {
    const owned = () => ({ user: this.pick(this.users), run_id: this.pick(this.runs) });
    this.#add("metric", "loss", owned());
    this.#add("metric", "loss", { ...owned(), work_id: this.pick(["w0", "w1"]) });
    this.#add("event", "chat.done", { ...owned(), work_id: this.pick(["w0", "w1"]), experiment_id: "e" });
    this.#add("step", "train.step", owned());
    this.#add("checkpoint", "run.checkpoint", owned());
    this.#add("log", "log", { user: this.pick(this.users) });
    this.#add("histogram", "latency", { user: this.pick(this.users) });
    this.#add("remote", "load", { user: this.pick(this.users) });
    this.#add("row", "loss", { user: this.pick(this.users), run_id: "r0" });
  }

  /** Only the root knows the user. */
  #addTrace(trace: number): void {
    const root = this.#add("span", "request", { user: this.pick(this.users) }, { trace });
    const below = { trace, parent: root.serial, millis: root.millis + 1 };
    this.#add("span", "chat", {}, below);
    this.#add("log", "log", {}, below);
    this.#add("score", "helpful", {}, { ...below, millis: root.millis + 20 * MINUTE });
  }
}

function matches(item: Item, { name, tags = {}, from, to, import_id }: Selection): boolean {
  const known: Record<string, string> = { ...item.tags, trace_id: item.trace ? traceId(item.trace) : "" };
  const passes = Object.entries(tags).every(([key, filter]) => {
    const value = known[key] ?? "";
    return typeof filter === "string" || Array.isArray(filter)
      ? [filter].flat().includes(value)
      : new RegExp(filter.regex).test(value);
  });
  const time = instant(item.millis);
  const isInRange = (from === undefined || time >= from) && (to === undefined || time < to);
  return (
    passes &&
    isInRange &&
    item.name === (name ?? item.name) &&
    (import_id === undefined || item.kind === "row")
  );
}

export function survivorsOf(items: Item[], selection: Selection): Item[] {
  const traces = items
    .filter((item) => item.kind === "span" && matches(item, selection))
    .map(({ trace }) => trace);
  return items.filter((item) => !matches(item, selection) && !traces.includes(item.trace));
}

function asEvent({ kind, serial, name, millis, value, tags, trace }: Item): object {
  const shared = { name, timestamp: instant(millis), id: `item-${serial}` };
  if (kind === "metric") return { ...shared, value, step: serial, tags };
  if (kind === "score") return { ...shared, value, trace_id: traceId(trace!) };
  const event = { ...shared, type: "event", step: serial };
  if (kind === "step") return { ...event, tags, chunks: [{ weight: 2, metrics: { "loss:mean": value } }] };
  // The user is in the metadata alone, so the samples that these give do not have it.
  const metadata = { ...tags, path: `checkpoint-${serial}-${tags.user}`, model: "m" };
  return { ...event, measurements: { duration_ms: value, cost: value }, metadata, session_id: tags.run_id };
}

function asSpan({ serial, name, millis, value, tags, trace, parent }: Item): object {
  const call =
    name === "chat" && chat("gpt-4o", Math.ceil(value), 3, { "gen_ai.prompt": `prompt ${serial}` });
  return otlpSpan({ trace: trace!, id: serial, parent, name, from: millis, tags: call || tags });
}

function asLog({ serial, millis, tags, trace, parent }: Item): object {
  const ids = trace === undefined ? {} : { traceId: traceId(trace), spanId: spanId(parent!) };
  return {
    timeUnixNano: nanos(millis),
    body: { stringValue: `line ${serial}` },
    attributes: attributes(tags),
    ...ids,
  };
}

function asHistogram({ millis, value, tags }: Item): object {
  const timeUnixNano = nanos(millis);
  const point = { timeUnixNano, count: 1, sum: value, explicitBounds: [200], bucketCounts: [1, 0] };
  const dataPoints = [
    { ...point, attributes: attributes(tags), exemplars: [{ timeUnixNano, asDouble: value }] },
  ];
  return { name: "latency", description: "How long", histogram: { aggregationTemporality: 1, dataPoints } };
}

/** Sends everything twice, as a client does that has missed a reply, and waits for none of it. Gives the import's id. */
export async function sendItems(api: Api, items: Item[]): Promise<string> {
  const of = (...kinds: Kind[]) => items.filter(({ kind }) => kinds.includes(kind));
  const service = { "service.name": "app" };
  const remote = of("remote").map(({ name, tags, millis, value }) => ({
    labels: { __name__: name, ...tags },
    samples: [[ORIGIN_MILLIS + millis, value]] as [number, number][],
  }));
  await api.call("POST", "/api/v1/experiments", { id: "e", name: "E" });
  for (let copy = 0; copy < 2; copy++) {
    await api.call(
      "POST",
      "/api/v1/events",
      of("metric", "score", "event", "step", "checkpoint").map(asEvent),
    );
    await api.call("POST", "/v1/traces", tracesRequest(of("span").map(asSpan), service));
    await api.call("POST", "/v1/logs", logsRequest(of("log").map(asLog), service));
    await api.call("POST", "/v1/metrics", metricsRequest(of("histogram").map(asHistogram)));
    await api.call("POST", "/api/v1/write", encodeRemoteWrite(remote), remoteWriteHeaders);
  }
  const rows = of("row").map(({ millis, value, tags }) => `${instant(millis)},${tags.user},${value}\n`);
  if (rows.length === 0) return "";
  return (await api.call("POST", "/api/v1/import?tag.run_id=r0", `time,user,loss\n${rows.join("")}`))
    .import_id;
}

function readsOf({ runs, traces }: World): string[] {
  const [start, end] = [ORIGIN_MILLIS / 1000, (ORIGIN_MILLIS + (SPAN_MINUTES + 30) * MINUTE) / 1000];
  const span = `start=${start}&end=${end}`;
  const range = `from=${start}&to=${end}`;
  const everything = encodeURIComponent('{__name__=~".+"}');
  const metrics = [
    "loss",
    "chat_done_cost",
    "train_step_loss:mean",
    "log",
    "load",
    "helpful",
    "gen_ai_input_tokens",
  ];
  return [
    ...metrics.flatMap((name) => [
      `/api/v1/query?name=${name}&aggregations=count,sum,min,max,first,last,variance&group_by=run_id&interval=hour`,
      `/api/v1/metrics/${name}/tags`,
    ]),
    "/api/v1/query?name=latency&aggregations=count,sum&group_by=user",
    "/api/v1/query?name=loss&aggregations=median&group_by=work_id",
    "/api/v1/metrics",
    "/api/v1/samples?name=loss",
    "/api/v1/events",
    "/api/v1/export?format=jsonl",
    "/api/v1/dead-letters",
    `/api/v1/traces?${range}`,
    `/api/v1/llm/overview?${range}`,
    ...traces.map((trace) => `/api/v1/traces/${traceId(trace)}`),
    ...["work_id/w0", "experiment_id/e", `trace_id/${traceId(1)}`].map((id) => `/api/v1/lineage/${id}`),
    "/api/v1/runs",
    ...runs.map((run) => `/api/v1/runs/${run}`),
    "/api/v1/experiments/e/metrics",
    "/api/v1/sessions",
    "/jaeger/api/services/app/operations",
    `/prometheus/api/v1/series?match[]=${everything}`,
    "/prometheus/api/v1/label/user/values",
    "/prometheus/api/v1/metadata",
    `/prometheus/api/v1/query_exemplars?query=latency_bucket&${span}`,
    `/prometheus/api/v1/query_range?query=sum(load)%2Bsum(chat_done_total)&step=240&${span}`,
    `/loki/api/v1/query_range?query=${encodeURIComponent('{service_name="app"}')}&${span}`,
  ];
}

/** These tell when something arrived or how long a read took. */
const incidental = /^(next_cursor|stats|idle_seconds|duration_seconds)$/;

function comparable(body: unknown): unknown {
  if (typeof body === "string") return body.split("\n").sort();
  return JSON.parse(JSON.stringify(body), (key, value) => (incidental.test(key) ? undefined : value));
}

export async function answersOf(api: Api, world: World) {
  const answers = readsOf(world).map(async (path) => {
    const { status, body } = await api.request("GET", path);
    if (status !== 200 && !(status === 404 && !body.error.message.includes("route")))
      throw new Error(`${path}: ${status} ${JSON.stringify(body)}`);
    return [path, comparable(body)];
  });
  return Object.fromEntries(await Promise.all(answers));
}

/** A variance may differ in its last bits, by the order in which it was added up. */
export function expectSameAnswers(answers: object, expected: object, { seed }: World) {
  expectClose({ seed, answers }, { seed, answers: expected }, 1e-10);
}
