import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { dashboardFiles, dashboardFolder } from "../../deploy/grafana/src/dashboards.js";
import { startCupel, type Cupel } from "../support/cupel.js";
import { sendDashboardData } from "../support/dashboard-data.js";
import { eventually } from "../support/processes.js";
import { promData } from "../support/promql-http.js";

interface Target {
  expr: string;
  instant: boolean;
  exemplar: boolean;
}

interface Dashboard {
  title: string;
  templating: { list: { query: string }[] };
  panels: { targets?: Target[] }[];
}

const shipped = new Map(
  readdirSync(dashboardFolder).map((name) => [name, readFileSync(new URL(name, dashboardFolder), "utf8")]),
);
const dashboards: Dashboard[] = [...shipped.values()].map((text) => JSON.parse(text));

test("the JSON is current: if not, run `npx tsx deploy/grafana/src/generate.ts`", () => {
  expect(Object.fromEntries(shipped)).toEqual(Object.fromEntries(dashboardFiles()));
});

/** Fills in variables as Grafana would with "All" chosen. A fallback to zero would hide a misspelt name. */
function interpolate(expr: string) {
  const query = expr
    .replaceAll("$__rate_interval", "10m")
    .replaceAll("$__range", "3600s")
    .replace(/\$\w+/g, ".*");
  // No record can be made to fail from outside.
  return query.includes("cupel_poisoned_records") ? query : query.replaceAll(" or vector(0)", "");
}

describe("with traffic from every emitter", () => {
  let cupel: Cupel;
  beforeAll(async () => {
    cupel = await startCupel({ args: ["--self-scrape-seconds", "2"] });
    // Timers count from the first scrape.
    await cupel.get("/metrics");
    await sendDashboardData(cupel);
  });
  afterAll(() => cupel.stop());

  async function expectData({ expr, instant, exemplar }: Target) {
    const [query, end] = [interpolate(expr), Date.now() / 1000];
    const span = { query, start: end - 3600, end };
    const { result } = await (instant
      ? promData(cupel, "query", { query, time: end })
      : promData(cupel, "query_range", { ...span, step: 60 }));
    const samples = result.flatMap(
      (series: { value: string[]; values?: string[][] }) => series.values ?? [series.value],
    );
    expect(
      samples.some(([, value]: string[]) => Number.isFinite(Number(value))),
      query,
    ).toBe(true);
    if (exemplar) expect(await promData(cupel, "query_exemplars", span)).toBeInstanceOf(Array);
  }

  test.for(dashboards)("every panel and variable of $title gives data", async ({ panels, templating }) => {
    for (const target of panels.flatMap(({ targets = [] }) => targets))
      await eventually(() => expectData(target));
    for (const { query } of templating.list) {
      const [, selector, label] = /^label_values\((.+), (\w+)\)$/.exec(query)!;
      expect(await promData(cupel, `label/${label}/values`, { "match[]": selector }), query).not.toEqual([]);
    }
  });
});
