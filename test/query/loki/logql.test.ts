import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { seededRandom } from "../../../analysis/random.js";
import type { Api } from "../../support/api.js";
import { startCupel, type Cupel } from "../../support/cupel.js";
import { sendLogs, type LogLine } from "../../support/logs.js";
import { lokiData, lokiEntries, lokiPath } from "../../support/loki.js";

const NOON = Date.UTC(2026, 0, 2, 12) / 1000;
const hour = { start: NOON, end: NOON + 3600 };

const web = { "service.name": "web", "k8s.pod.name": "web-1", "app.kubernetes.io/name": "front" };
const db = { "service.name": "db" };
const lines: LogLine[] = [
  { body: "GET /cart timeout", resource: web, severity: 17, attributes: { "user.id": "u1", status: 504 } },
  {
    body: "GET /home Timeout\nsecond line",
    resource: web,
    scope: { name: "http", attributes: { "2fa": true } },
  },
  {
    body: 'level=warn took=1.1s size=1.5KiB msg="slow \\"query\\"" bare code=200',
    resource: db,
    severity: 13,
  },
  { body: "took=250ms size=2kB code=none offset=7", resource: db },
  {
    body: '{"level": "error", "ratio": 1.50, "req": {"url.path": "/a", "tries": [{"n": 3}]}, "service_name": "x", "no": null}',
    resource: { "service.name": "api" },
  },
  { body: { ratio: 0.3, ok: true }, resource: { "service.name": "api" } },
  { body: "100% of_it" },
].map((line, index) => ({ ...line, at: NOON + index }));

let server: Cupel;
let cupel: Api;
beforeAll(async () => {
  server = await startCupel();
  cupel = server.newTenant();
  await sendLogs(cupel, lines);
});
afterAll(() => server.stop());

const ALL = '{service_name=~".+"}';

describe("log queries", () => {
  test.for<[string, number[]]>([
    ['{service_name="web"}', [0, 1]],
    ['{service_name=~"w|db"}', [2, 3]],
    ['{service_name!~"web|db", service_name!="api"}', [6]],
    ['{service_name="unknown_service"}', [6]],
    ['{k8s_pod_name="web-1", app_kubernetes_io_name="front", level="error"}', [0]],
    ['{user_id="u1"}', [0]],
    ['{detected_level="warn"}', [2]],
    ['{scope_name="http"} | _2fa="true"', [1]],
    [`${ALL} |= "timeout"`, [0]],
    [`${ALL} |= "" |= "0% of_"`, [6]],
    [`${ALL} |= "timeout" or "Timeout" != "cart"`, [1]],
    [`${ALL} != "GET" or "took" !~ "ratio"`, [6]],
    [`${ALL} |~ "(?i)TIMEOUT"`, [0, 1]],
    [`${ALL} |~ "cart|of_it"`, [0, 6]],
    [`${ALL} |~ "(?i)NOWHERE|get /HOME"`, [1]],
    [`${ALL} |~ "(?s)Timeout.second"`, [1]],
    [`${ALL} |~ "Timeout.second"`, []],
    [`${ALL} | logfmt --strict != "bare" | took != ""`, [3]],
    [`${ALL} |~ \`^took=\\d+ms\``, [3]],
    [`${ALL} | status >= 500`, [0]],
    [`${ALL} | user_id="" | k8s_pod_name=~"web.*"`, [1]],
    [`${ALL} | logfmt | took > 1s`, [2]],
    [`${ALL} | logfmt | took == 1100ms and size = 1536B`, [2]],
    [`${ALL} | logfmt | size > 1.6KB`, [3]],
    [`${ALL} | logfmt | offset="7" took < 1s`, [3]],
    [`${ALL} | logfmt | code > 500`, [3]],
    [`${ALL} | logfmt | code < 500 | __error__=""`, [2]],
    [`${ALL} | logfmt | took > 1s or took < 1s and size > 1.6KB`, [3]],
    [`${ALL} | logfmt | took > 1s or (took < 1s, size > 1.6KB)`, [2, 3]],
    [`${ALL} | logfmt != "bare" | code!=""`, [3]],
    [`${ALL} | logfmt --strict | __error__="LogfmtParserErr"`, [4, 5]],
    [`${ALL} | logfmt text="msg" | text=\`slow "query"\``, [2]],
    [`${ALL} | json | __error__=""`, [4, 5]],
    [`${ALL} | json | level="error"`, [0, 4]],
    [`${ALL} | json | req_url_path="/a" | ratio="1.50" | service_name_extracted="x"`, [4]],
    [`${ALL} | json | ratio == 0.3 | ok="true"`, [5]],
    [
      `${ALL} | json n="req.tries[0].n", path=\`req["url.path"]\`, ratio | n = 3 and path="/a", ratio > 1`,
      [4],
    ],
    [`${ALL} | drop user_id | user_id="u1"`, []],
    [`${ALL} | drop level="info" | level=""`, [1, 3, 4, 5, 6]],
    [`(${ALL} | keep status | service_name="" | status="504") # a comment`, [0]],
  ])("%s", async ([query, expected]) => {
    const entries = await lokiEntries(cupel, query, hour);
    expect(entries.map(({ nanos }) => Number(nanos.slice(0, -9)) - NOON)).toEqual(expected);
  });

  const stored = { event_name: "log", severity_number: "9", detected_level: "info" };

  test.for<[string, object]>([
    [
      '{service_name="api"} |= "req" | json',
      {
        ...stored,
        service_name: "api",
        service_name_extracted: "x",
        level: "error",
        ratio: "1.50",
        req_url_path: "/a",
      },
    ],
    [
      '{level="warning"} | logfmt | keep msg, bare, code, took="2s", level',
      { level: "warn", msg: 'slow "query"', code: "200" },
    ],
    ['{level="warning"} | logfmt --keep-empty | keep bare', { bare: "" }],
    ['{service_name="api"} |= "req" | json tries="req.tries" | keep tries', { tries: '[{"n":3}]' }],
    ['{user_id="u1"} | json | keep user_id', { user_id: "u1", __error__: "JSONParserErr" }],
    [
      '{service_name="unknown_service"} | json | drop __error__, level',
      { ...stored, service_name: "unknown_service" },
    ],
  ])("the labels of %s", async ([query, expected]) => {
    expect((await lokiEntries(cupel, query, hour)).map(({ labels }) => labels)).toEqual([expected]);
  });

  test("an event's line is its JSON, and its measurements and metadata are labels", async () => {
    const api = server.newTenant();
    const [measurements, metadata] = [{ duration: 5, tokens: { input: 12 } }, { model: "small" }];
    await api.send({ type: "event", name: "ask.stop", measurements, metadata, run_id: "r1" });
    const [{ line, labels }] = await lokiEntries(api, '{event_name="ask.stop", model="small"} | json');
    expect(JSON.parse(line)).toEqual({ name: "ask.stop", measurements, metadata });
    expect(labels).toMatchObject({ run_id: "r1", duration: "5", measurements_tokens_input: "12" });
  });

  test("the events of a deleted experiment are hidden", async () => {
    const api = server.newTenant();
    await api.call("POST", "/api/v1/experiments", { id: "gone", name: "Gone" });
    await api.send({ type: "event", name: "step", experiment_id: "gone" });
    expect(await lokiEntries(api, ALL)).toHaveLength(1);
    await api.call("DELETE", "/api/v1/experiments/gone");
    expect(await lokiEntries(api, ALL)).toEqual([]);
  });
});

describe("metric queries", () => {
  async function valuesAt(query: string) {
    const { result } = await lokiData(cupel, "query", { query, time: NOON + 60 });
    return result.map(({ metric, value }: { metric: object; value: string[] }) => [metric, Number(value[1])]);
  }
  const count = (service: string) => `sum(count_over_time({service_name="${service}"}[5m]))`;

  test.for<[string, [object, number][]]>([
    [`sum(count_over_time(${ALL}[1m]))`, [[{}, 6]]],
    [`sum(count_over_time(${ALL} | json [5m]))`, [[{}, 7]]],
    [`${count("web")} + ${count("db")} * 3 - 2 ^ 2`, [[{}, 4]]],
    [`${count("nobody")} or vector(0)`, [[{}, 0]]],
    [`count(sum by (service_name) (rate(${ALL}[5m])) > 1 / 300)`, [[{}, 3]]],
    [`topk(1, sum(count_over_time(${ALL}[5m])) by (level))`, [[{ level: "info" }, 5]]],
    [`sum(sum_over_time(${ALL} | logfmt | unwrap duration(took) [5m]))`, [[{}, 1.35]]],
    [
      `max_over_time(${ALL} | logfmt | unwrap bytes(size) [5m]) by (service_name)`,
      [[{ service_name: "db" }, 2000]],
    ],
    [`sum(sum_over_time(${ALL} | logfmt | unwrap code | __error__="" [5m]))`, [[{}, 200]]],
    [`avg_over_time({user_id="u1"} | keep status, user_id | unwrap status [5m])`, [[{ user_id: "u1" }, 504]]],
    [
      'sum without (severity_number, detected_level, event_name, level) (count_over_time({service_name="db"}[5m]))',
      [[{ service_name: "db" }, 2]],
    ],
  ])("%s", async ([query, expected]) => {
    expect(await valuesAt(query)).toEqual(expected);
  });

  const total = (values: number[]) => values.reduce((sum, value) => sum + value, 0);
  const mean = (values: number[]) => total(values) / values.length;
  const variance = (values: number[]) => mean(values.map((value) => (value - mean(values)) ** 2));
  function upperQuartile(values: number[]) {
    const sorted = values.toSorted((left, right) => left - right);
    const rank = 0.75 * (values.length - 1);
    return sorted[Math.floor(rank)] * (1 - (rank % 1)) + sorted[Math.ceil(rank)] * (rank % 1);
  }

  const unwrapped = (name: string) => `${name}${ALL} | logfmt | unwrap n WINDOW) by (service_name)`;
  const summed = (inner: string) => `sum by (service_name) (${inner} WINDOW))`;
  const bytesOf = (values: number[]) => total(values.map((value) => Buffer.byteLength(`é n=${value}`)));
  const definitions: [string, (values: number[], seconds: number) => number][] = [
    [summed(`count_over_time(${ALL}`), (values) => values.length],
    [summed(`rate(${ALL}`), (values, seconds) => values.length / seconds],
    [summed(`bytes_over_time(${ALL}`), bytesOf],
    [summed(`bytes_rate(${ALL}`), (values, seconds) => bytesOf(values) / seconds],
    [summed(`sum_over_time(${ALL} | logfmt | unwrap n`), total],
    [summed(`rate(${ALL} | logfmt | unwrap n`), (values, seconds) => total(values) / seconds],
    [
      `min by (service_name) (min_over_time(${ALL} | logfmt | unwrap n WINDOW))`,
      (values) => Math.min(...values),
    ],
    [unwrapped("max_over_time("), (values) => Math.max(...values)],
    [unwrapped("avg_over_time("), mean],
    [unwrapped("stdvar_over_time("), variance],
    [unwrapped("stddev_over_time("), (values) => Math.sqrt(variance(values))],
    [unwrapped("quantile_over_time(0.75, "), upperQuartile],
    [unwrapped("first_over_time("), (values) => values[0]],
    [unwrapped("last_over_time("), (values) => values.at(-1)!],
  ];

  test("every function gives what its definition does, for windows shorter and longer than the step", async () => {
    const api = server.newTenant();
    const random = seededRandom(17);
    const below = (limit: number) => Math.floor(random() * limit);
    const services = ["a", "b"];
    const sent = Array.from({ length: 80 }, () => ({
      at: NOON + below(120),
      n: below(200) - 50,
      of: services[below(2)],
    }));
    sent.sort((left, right) => left.at - right.at);
    await sendLogs(
      api,
      sent.map(({ at, n, of }) => ({ at, body: `é n=${n}`, resource: { "service.name": of } })),
    );

    for (const [template, reduce] of [...definitions, ...definitions]) {
      const [range, step, offset, start] = [1 + below(40), 1 + below(25), below(2) * 7, NOON + below(30)];
      const query = template.replace("WINDOW", `[${range}s]${offset ? ` offset ${offset}s` : ""}`);
      const times = Array.from({ length: Math.floor(100 / step) + 1 }, (_, index) => start + index * step);
      const expected = services.map((service) => ({
        metric: { service_name: service },
        values: times.flatMap((time) => {
          const inWindow = sent.filter(
            ({ at, of }) => of === service && at > time - offset - range && at <= time - offset,
          );
          const values = inWindow.map(({ n }) => n);
          return values.length === 0 ? [] : [[time, expect.closeTo(reduce(values, range), 8)]];
        }),
      }));
      const { result } = await lokiData(api, "query_range", { query, start, end: start + 100, step });
      for (const { values } of result) for (const point of values) point[1] = Number(point[1]);
      expect(result, query).toEqual(expected.filter(({ values }) => values.length > 0));
    }
  });
});

test.for<[string, string]>([
  [`${ALL} | line_format "{{.a}}"`, "1:24: Cupel does not support the stage line_format"],
  [`${ALL} | label_format a=b`, "the stage label_format"],
  [`${ALL} | pattern "<a>"`, "the stage pattern"],
  [`${ALL} | regexp "(?P<a>.)"`, "the stage regexp"],
  [`${ALL} | unpack`, "the stage unpack"],
  [`${ALL} | decolorize`, "the stage decolorize"],
  [`${ALL} |> "<_>"`, "the pattern filter |>"],
  [`${ALL} |= ip("127.0.0.1")`, "the filter ip()"],
  [`${ALL} | peer = ip("127.0.0.1")`, "the filter ip()"],
  [`absent_over_time(${ALL}[1m])`, "the function absent_over_time"],
  [`rate_counter(${ALL} | unwrap n [1m])`, "the function rate_counter"],
  ['label_replace(vector(1), "a", "b", "c", "d")', "the function label_replace"],
  [`approx_topk(3, rate(${ALL}[1m]))`, '"approx_topk" is not a function'],
  [`sum_over_time(${ALL}[1m])`, "Add | unwrap"],
  [`count_over_time(${ALL} | unwrap n [1m])`, "takes no unwrap"],
  [`rate(${ALL}[1m]) by (a)`, "takes no grouping"],
  [`quantile_over_time(2, ${ALL} | unwrap n [1m])`, "from 0 to 1"],
  [`${ALL} + 1`, "lines are not numbers"],
  [`${ALL} |~ "("`, "no RE2 regular expression"],
  [`${ALL} | json a="b..["`, "is not a path"],
  ['{service_name="web', "not closed"],
  ['{service.name="web"}', 'unexpected "."'],
  ["", "ends too early"],
  [ALL + " | json".repeat(9), "8 parsers"],
  [`sum by (level) (rate(${ALL} | json [1h]))`, "pipeline error: 'JSONParserErr'"],
  [`sum(sum_over_time(${ALL} | logfmt | unwrap code [1h]))`, "pipeline error: 'SampleExtractionErr'"],
])("%s is refused", async ([query, message]) => {
  const answer = await cupel.request("GET", lokiPath("query_range", { query, ...hour }));
  expect(answer).toMatchObject({ status: 400, body: expect.stringContaining(message) });
});
