import { execFileSync, spawnSync } from "node:child_process";
import { parse } from "csv-parse/sync";
import { describe, expect } from "vitest";
import { newDatabase, startClickHouse } from "../../support/clickhouse.js";
import { startCupel } from "../../support/cupel.js";
import { startExperiment } from "../../support/experiments.js";
import { exportBytes, importFile, samplesOf } from "../../support/files.js";
import { test } from "../../support/fixtures.js";
import { attributes, metricsRequest } from "../../support/otlp.js";
import { startInfluxDb } from "../../support/peers.js";
import { hasProgram } from "../../support/prerequisites.js";
import { hasPython, python } from "../../support/python.js";

const START = 1_767_322_800;
const at = (seconds, start = 0) => ({
  timeUnixNano: `${START + seconds}000000000`,
  startTimeUnixNano: `${START + start}000000000`,
});
const buckets = (bucketCounts, count, sum) => ({ explicitBounds: [1, 5], bucketCounts, count, sum });
const AWKWARD = '=1+1, "so"\\ it\ngoes';

const otlpMetrics = [
  {
    name: "sent",
    unit: "By",
    description: "Bytes sent.",
    sum: {
      aggregationTemporality: 2,
      isMonotonic: true,
      dataPoints: [
        { ...at(1), asDouble: 5 },
        { ...at(2), asDouble: 9 },
        { ...at(4, 3), asDouble: 12 },
      ],
    },
  },
  {
    name: "queue",
    sum: {
      aggregationTemporality: 1,
      dataPoints: [
        { ...at(1), asDouble: 5 },
        { ...at(2, 1), asDouble: -2 },
      ],
    },
  },
  {
    name: "ended",
    gauge: {
      dataPoints: [
        {
          ...at(1),
          asDouble: 5,
          exemplars: [
            { timeUnixNano: at(1).timeUnixNano, asDouble: 4, filteredAttributes: attributes({ a: "b" }) },
          ],
        },
        { ...at(2), flags: 1 },
      ],
    },
  },
  {
    name: "wait",
    unit: "s",
    histogram: {
      aggregationTemporality: 1,
      dataPoints: [
        { ...at(1), ...buckets([1, 2, 0], 3, 7) },
        { ...at(2, 1), ...buckets([0, 1, 1], 2, 11), min: 2, max: 9 },
      ],
    },
  },
  {
    name: "size",
    histogram: {
      aggregationTemporality: 2,
      dataPoints: [
        { ...at(1), ...buckets([1, 0, 0], 1, 1) },
        { ...at(2), ...buckets([1, 2, 0], 3, 7) },
      ],
    },
  },
  {
    name: "spread",
    exponentialHistogram: {
      aggregationTemporality: 1,
      dataPoints: [
        { ...at(1), count: 4, sum: 9, scale: 0, zeroCount: 1, positive: { offset: 0, bucketCounts: [1, 2] } },
      ],
    },
  },
  {
    name: "pause",
    summary: { dataPoints: [{ ...at(1), count: 4, sum: 8, quantileValues: [{ quantile: 0.5, value: 2 }] }] },
  },
];

const events = [
  { name: "loss", value: "NaN", step: 0, tags: { note: AWKWARD, value: "-5" } },
  { name: "loss", value: "-Infinity", step: 1, trace_id: "t1" },
  { name: "loss", value: -0.1, step: 2, tags: { seed: "007" }, work_id: "w2" },
  ...[1, 1, 3].map((value) => ({ name: "calls", kind: "counter", value })),
  ...[0.25, 0.3, 4e6].map((value) => ({ name: "score", kind: "histogram", value })),
  { name: "score.count", value: 8 },
  { type: "event", name: "link", trace_id: "t1", work_id: "w1", run_id: "r1" },
].map((event) => ({ ...event, timestamp: START + 1.000001 }));

async function fill(cupel) {
  await cupel.call("POST", "/v1/metrics?wait=true", metricsRequest(otlpMetrics));
  await cupel.send(events);
}

async function answersOf(cupel) {
  const aggregations = ["count", "sum", "min", "max", "first", "last", "p50", "non_finite"];
  const names = [...otlpMetrics.map(({ name }) => name), "loss", "calls", "score"];
  const group_by = ["note", "value", "seed", "work_id", "trace_id", "run_id"];
  const queries = names.flatMap((name) => [
    { name, aggregations },
    { name, aggregations, group_by },
    { name, aggregations, step_interval: 1 },
  ]);
  return Promise.all(queries.map((query) => cupel.query(query)));
}

test.for(["jsonl", "csv"])(
  "a %s export gives the same answers when it is imported",
  async (format, { cupel }) => {
    await fill(cupel);
    const file = await exportBytes(cupel, `format=${format}`);
    const other = cupel.newTenant();
    expect(await importFile(other, file)).toMatchObject({ rejected: 0 });
    expect(await answersOf(other)).toEqual(await answersOf(cupel));
    expect((await other.figures("sent", ["sum"])).sum).toBe(21);
    expect((await other.figures("loss", ["last"], { tags: { work_id: "w1" } })).last).toBe("-Infinity");
    expect(String(await exportBytes(other, `format=${format}`))).toBe(String(file));
  },
);

test("a tag that is empty and one that is absent stay two series through CSV", async ({ cupel }) => {
  const dataPoints = [{ zone: "" }, {}, { zone: "'" }].flatMap((tags, index) =>
    [100, 110].map((total, round) => ({
      ...at(1 + index + 3 * round),
      asDouble: total / 10 ** index,
      attributes: attributes(tags),
    })),
  );
  const sum = { aggregationTemporality: 2, isMonotonic: true, dataPoints };
  await cupel.call("POST", "/v1/metrics?wait=true", metricsRequest([{ name: "sent", sum }]));
  const other = cupel.newTenant();
  await importFile(other, await exportBytes(cupel, "format=csv"));
  expect((await other.figures("sent", ["sum"])).sum).toBeCloseTo(110 + 11 + 1.1);
  expect(await samplesOf(other, "sent")).toEqual(await samplesOf(cupel, "sent"));
});

test("an export moves the data to an empty Cupel on a ClickHouse server", async ({
  cupel,
  onTestFinished,
}) => {
  const clickhouse = await startClickHouse();
  onTestFinished(async () => void (await clickhouse.stop()));
  const empty = await startCupel({ args: ["--clickhouse", newDatabase(clickhouse)] });
  onTestFinished(async () => void (await empty.stop()));
  await fill(cupel);
  const file = await exportBytes(cupel, "format=jsonl");
  await importFile(empty, file);
  expect(await importFile(empty, file)).toMatchObject({ repeated_rows: String(file).split("\n").length - 1 });
  expect(String(await exportBytes(empty, "format=jsonl"))).toBe(String(file));
});

test("CSV keeps formulas as text and numbers as numbers", async ({ cupel }) => {
  await fill(cupel);
  const rows = parse(await exportBytes(cupel, "format=csv&name=loss"), { columns: true });
  expect(rows).toMatchObject([
    { note: `'${AWKWARD}`, "tag.value": "-5" },
    { work_id: "w1" },
    { value: "-0.1" },
  ]);
});

test("every format has the condition that a point takes from its experiment", async ({ cupel }) => {
  await startExperiment(cupel, "e1", { condition: "lent" });
  await cupel.send([
    { name: "direct", value: 1, experiment_id: "e1" },
    { name: "own", value: 1, experiment_id: "e1", tags: { condition: "mine" } },
    { name: "traced", value: 1, trace_id: "t1" },
    { type: "event", name: "link", trace_id: "t1", experiment_id: "e1" },
  ]);
  const formatsWith = async (text, name) => {
    const formats = ["jsonl", "csv", "influx", "datadog", "otlp", "prometheus"];
    const files = await Promise.all(
      formats.map((format) => exportBytes(cupel, `format=${format}&name=${name}`)),
    );
    return formats.filter((_, index) => files[index].includes(text)).join(" ");
  };
  expect(await formatsWith("lent", "direct")).toBe("jsonl csv influx datadog otlp prometheus");
  expect(await formatsWith("lent", "traced")).toBe("jsonl csv influx datadog otlp");
  expect(await formatsWith("lent", "own")).toBe("");
});

test("tags and a range narrow an export", async ({ cupel }) => {
  await fill(cupel);
  const valuesOf = async (options) =>
    String(await exportBytes(cupel, options))
      .split("\n")
      .filter((line) => line.includes('"metric"'))
      .map((line) => JSON.parse(line).value);
  expect(await valuesOf("tag.work_id=w2")).toEqual([-0.1]);
  expect(await valuesOf(`name=sent&from=${START + 2}&to=${START + 4}`)).toEqual([9]);
  expect(await valuesOf("name=unknown")).toEqual([]);
});

test("a fault before the first byte is an ordinary error", async ({ cupel }) => {
  const tagsOf = (group) =>
    Object.fromEntries(Array.from({ length: 250 }, (_, key) => [`${group}.${key}`, "x"]));
  await cupel.send([1, 2, 3, 4, 5].map((group) => ({ name: "wide", value: 1, tags: tagsOf(group) })));
  const { status, body } = await cupel.request("GET", "/api/v1/export?format=csv");
  expect([status, body.error.code]).toEqual([400, "result_too_large"]);
});

test("an OTLP export is a request that Cupel takes, and DogStatsD has types", async ({ cupel }) => {
  await fill(cupel);
  const other = cupel.newTenant();
  await other.call(
    "POST",
    "/v1/metrics?wait=true",
    JSON.parse(String(await exportBytes(cupel, "format=otlp"))),
  );
  expect(await other.figures("wait", ["count", "sum"])).toEqual({ count: 5, sum: 18 });
  expect(await samplesOf(other, "calls")).toHaveLength(3);
  expect(String(await exportBytes(cupel, "format=datadog&name=calls"))).toBe(
    "calls:1|c\ncalls:1|c\ncalls:3|c\n",
  );
});

describe.skipIf(!hasProgram("promtool", "prometheus"))("Prometheus", () => {
  test.for(["", `&from=${START}`])(
    "promtool parses the export, which has real histograms%s",
    async (range, { cupel }) => {
      await fill(cupel);
      const text = String(await exportBytes(cupel, `format=prometheus${range}`));
      const { status, stdout, stderr } = spawnSync("promtool", ["check", "metrics"], {
        input: text,
        encoding: "utf8",
      });
      // Status 3 is advice on names, which are the users' own.
      expect([0, 3], stdout + stderr).toContain(status);
      const expected = [
        ...["calls_total 5", "sent_bytes_total 12", "queue 3", "score_count_gauge 8"],
        ...[
          'score_bucket{le="0.2"} 0',
          'score_bucket{le="0.25"} 1',
          'score_bucket{le="3600000"} 2',
          "score_count 3",
        ],
        ...['wait_seconds_bucket{le="5"} 4', 'wait_seconds_bucket{le="+Inf"} 5', "wait_seconds_sum 18"],
        ...['size_bucket{le="5"} 3', 'spread_bucket{le="2"} 2', 'pause{quantile="0.5"} 2', "loss -Inf"],
      ];
      expect(text.split("\n")).toEqual(expect.arrayContaining(expected));
      expect(text).not.toContain("ended");
    },
  );
});

describe.skipIf(!hasProgram("influxd", "influxdb"))("InfluxDB", () => {
  test("it takes the export, and keeps equal increments apart", async ({ cupel, onTestFinished }) => {
    await fill(cupel);
    const influx = await startInfluxDb();
    onTestFinished(() => influx.stop());
    await influx.call("POST", "/write?db=test", await exportBytes(cupel, "format=influx"));
    const { results } = await influx.get("/query?db=test&q=SELECT+sum(value)+FROM+calls");
    expect(results[0].series[0].values[0][1]).toBe(5);
  });
});

describe.skipIf(!hasPython("pyarrow"))("Parquet", () => {
  const read = (file, expression) => {
    const script = `import sys, json, pyarrow as pa, pyarrow.parquet as pq
table = pq.ParquetFile(pa.BufferReader(sys.stdin.buffer.read())).read(use_threads=False)
print(json.dumps(${expression}, default=str))`;
    return JSON.parse(execFileSync(python, ["-c", script], { input: file, encoding: "utf8" }));
  };

  test("pyarrow reads times, tags and non-finite values", async ({ cupel }) => {
    await fill(cupel);
    const file = await exportBytes(cupel, "format=parquet&name=loss");
    expect(
      read(file, '[[r["timestamp"], str(r["value"]), r["step"], r["note"]] for r in table.to_pylist()]'),
    ).toEqual([
      ["2026-01-02 03:00:01.000001+00:00", "nan", 0, AWKWARD],
      ["2026-01-02 03:00:01.000001+00:00", "-inf", 1, null],
      ["2026-01-02 03:00:01.000001+00:00", "-0.1", 2, null],
    ]);
  });

  test("pyarrow reads many row groups, and none", async ({ cupel }) => {
    expect(read(await exportBytes(cupel, "format=parquet"), "table.num_rows")).toBe(0);
    await importFile(cupel, `n\n${Array.from({ length: 70_000 }, (_, index) => index).join("\n")}`);
    expect(read(await exportBytes(cupel, "format=parquet"), 'sum(table["value"].to_pylist())')).toBe(
      (69_999 * 70_000) / 2,
    );
  });
});
