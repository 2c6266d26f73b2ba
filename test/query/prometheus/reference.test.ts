import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import fc from "fast-check";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { formatLabels, parseFloatText, type Series } from "../../../query/prometheus/engine/index.js";
import { hasProgram } from "../../support/prerequisites.js";
import { MemoryBackend } from "../../support/promql-memory.js";

// Debian's Prometheus is version 2, whose windows include their left edge. No sample or subquery step
// lies on an edge here, and counters start far from zero, so the two versions must agree.
const origin = 1_700_000_400_000;
const range = { start: origin + 7000, end: origin + 3_607_000, step: 45_000 };

function makeSeries(name: string, pairs: Record<string, string>, seed: number): Series {
  const draws = fc.sample(fc.noBias(fc.integer({ min: 0, max: 99 })), { seed, numRuns: 120 });
  const gapStart = draws[0];
  const times = Float64Array.from(draws, (draw, index) => origin + index * 30_000 + draw * 100 + 1);
  let total = 1e6;
  const values = Float64Array.from(draws, (draw) => {
    total = draw < 3 ? 1e6 : total + draw;
    return /_(total|bucket)$/.test(name) ? total : (draw - 40) / 4;
  });
  const isKept = (_: number, index: number) => index < gapStart || index > gapStart + 25;
  const labels = new Map(Object.entries({ __name__: name, ...pairs }));
  return { labels, times: times.filter(isKept), values: values.filter(isKept) };
}

const jobs = ["api", "db"];
const stored = [
  ...["heat", "calls_total"].flatMap((name) =>
    jobs.flatMap((job) => ["1", "2", "3"].map((id) => [name, { job, id }])),
  ),
  ...jobs.map((job) => ["owner", { job, team: `${job}-team` }]),
  ...jobs.flatMap((job) => ["-1", "0.5", "2", "+Inf"].map((le) => ["wait_bucket", { job, le }])),
].map(([name, pairs], index) => makeSeries(name as string, pairs as Record<string, string>, index + 1));

const each = (words: string, query: (word: string) => string) => words.split(" ").map(query);
const queries = [
  ...each(
    "abs ceil floor sgn sqrt exp ln log2 log10 round deg rad timestamp absent -",
    (name) => `${name}(heat)`,
  ),
  ...each("sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh", (name) => `${name}(heat / 7)`),
  ...each(
    "minute hour day_of_week day_of_month day_of_year days_in_month month year",
    (name) => `${name}(heat * 98765432.1)`,
  ),
  ...each("rate increase irate resets", (name) => `${name}(calls_total[4m] offset 1m)`),
  ...each("delta idelta deriv changes", (name) => `${name}(heat[3m])`),
  ...each(
    "avg min max sum count stddev stdvar last present absent",
    (name) => `${name}_over_time(heat{id="1"}[2m])`,
  ),
  ...each("sum avg min max count group stddev stdvar", (name) => `${name} without (id) (heat)`),
  ...each("+ - * / % ^ == != < <= > >= >bool", (operator) => `heat ${operator} heat offset 2m`),
  ...each("- / < >=bool", (operator) => `owner ${operator} on (job) group_right (team) heat`),
  ...each("- > <bool", (operator) => `2 ${operator} heat ${operator} ignoring (id, team) group_left owner`),
  ...each("and or unless", (operator) => `heat > 0 ${operator} on (job) owner > 5`),
  ...each("topk bottomk", (name) => `${name} by (job) (2, heat + calls_total / 1e9)`),
  ...each("0 0.3 1 2 NaN", (fraction) => `histogram_quantile(${fraction}, rate(wait_bucket[5m]))`),
  ...each(
    "$1 $2x ${2}x $first$$ $9$ $0",
    (to) => `label_replace(heat, "to", "${to}", "job", "(?P<first>a)(.*)")`,
  ),
  'label_join(heat, "id", "/", "job", "none", "id")',
  'count_values by (job) ("level", round(heat, 2.5))',
  'count_values without (id) ("job", sgn(heat))',
  // Version 2 keeps the metric name after atan2, unless the left side has none.
  "-heat atan2 heat offset 2m",
  "quantile(0.7, heat)",
  "quantile_over_time(time() % 100 / 100, heat[5m])",
  "predict_linear(heat[5m] offset 2m, 600)",
  'clamp(heat, -1, scalar(owner{job="db"}))',
  "clamp_min(heat, 2) + clamp_max(heat, 1)",
  "max_over_time(deriv(sum by (job) (heat)[150500ms:20s])[400500ms:1m] offset -1m)",
  "sum_over_time(heat[300500ms:] @ end()) - heat @ start()",
  "timestamp(heat offset 1m) - timestamp(-heat)",
  "heat + ignoring (id) heat",
  "heat + on (job) group_left heat",
  "heat + on (job) owner",
  "SUM BY (job,) (heat) AND ON () vector(1)",
  ...[
    "(heat)[1m]",
    "(heat) offset 1m",
    "heat offset 1m [1m]",
    "heat offset 1m offset 1m",
    "1[1m:]",
    "-heat[1m]",
  ],
  ...[
    "1 > 2",
    "1 and heat",
    "heat + bool heat",
    "heat and on () group_left heat",
    "1 + on (a) heat",
    "topk(heat)",
  ],
  ...[
    "heat + on (job) group_left (job) heat",
    "sum()",
    "abs(heat,)",
    "heat{,}",
    "time(1)",
    "heat[1s1m]",
    "{}",
  ],
];

function toOpenMetrics({ labels, times, values }: Series) {
  const pairs = [...labels].slice(1).map(([name, value]) => `${name}="${value}"`);
  const name = `${labels.get("__name__")}{${pairs.join(",")}}`;
  // Half a millisecond more, because promtool truncates.
  return Array.from(times, (time, index) => `${name} ${values[index]} ${(time + 0.5) / 1000}\n`).join("");
}

describe.skipIf(!hasProgram("prometheus"))("against a real Prometheus", () => {
  const backend = new MemoryBackend({ delayNameRemoval: false });
  let url = "";

  beforeAll(async () => {
    await backend.load(stored);
    const cwd = mkdtempSync(join(tmpdir(), "cupel-promql-"));
    writeFileSync(join(cwd, "samples.txt"), `${stored.map(toOpenMetrics).join("")}# EOF\n`);
    writeFileSync(join(cwd, "empty.yml"), "");
    execFileSync("promtool", ["tsdb", "create-blocks-from", "openmetrics", "samples.txt", "data"], { cwd });
    const flags = ["--config.file=empty.yml", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"];
    const server = spawn("prometheus", flags, { cwd, stdio: ["ignore", "ignore", "pipe"], timeout: 600_000 });
    const exited = once(server, "exit");
    createInterface(server.stderr).on("line", (line) => {
      const address = /Listening on.*address=(127\.0\.0\.1:[1-9]\d*)/.exec(line)?.[1];
      if (address) url = `http://${address}`;
    });
    await vi.waitUntil(async () => url && (await fetch(`${url}/-/ready`)).ok, { timeout: 60_000 });
    return async () => {
      server.kill();
      await exited;
      rmSync(cwd, { recursive: true });
    };
  });

  test.for(queries)("%s", async (query) => {
    const inSeconds = Object.entries(range).map(([name, value]) => [name, String(value / 1000)]);
    const body = new URLSearchParams([["query", query], ...inSeconds]);
    const reply = await (await fetch(`${url}/api/v1/query_range`, { method: "POST", body })).json();
    if (reply.status === "error") {
      await expect(backend.range(query, range)).rejects.toMatchObject({ errorType: reply.errorType });
      return;
    }
    const { series } = await backend.range(query, range);
    expect(series.map(({ labels }) => formatLabels(labels))).toEqual(
      reply.data.result.map(({ metric }) => formatLabels(new Map(Object.entries(metric)))),
    );
    series.forEach(({ times, values }, index) => {
      const points: [number, string][] = reply.data.result[index].values;
      expect([...times]).toEqual(points.map(([seconds]) => seconds * 1000));
      const differing = points.filter(([, text], step) => {
        const expected = parseFloatText(text)!;
        const isClose = Math.abs(expected - values[step]) <= 1e-9 * Math.max(1, Math.abs(values[step]));
        return !Object.is(expected, values[step]) && !(isClose && Number.isFinite(values[step]));
      });
      expect(differing).toEqual([]);
    });
  });
});
