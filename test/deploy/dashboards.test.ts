import { readdirSync, readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { dashboardFiles, dashboardFolder } from "../../deploy/grafana/src/dashboards.js";
import { startCupel, type Cupel } from "../support/cupel.js";
import { sendDashboardData } from "../support/dashboard-data.js";
import { lokiData } from "../support/loki.js";
import { eventually } from "../support/processes.js";
import { promData } from "../support/promql-http.js";

interface Target {
  expr: string;
  instant?: boolean;
  exemplar?: boolean;
  queryType?: string;
}

interface Dashboard {
  title: string;
  templating: { list: { query: string; datasource: { type: string } }[] };
  panels: { title: string; datasource?: { type: string }; targets?: Target[] }[];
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
    .replaceAll("$__interval", "60s")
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

  /** The values of a query's series, or the lines of its streams. */
  async function valuesOf(source: string, { expr, instant, exemplar, queryType }: Target): Promise<string[]> {
    const read = source === "loki" ? lokiData : promData;
    const [query, end] = [interpolate(expr), Date.now() / 1000];
    const span = { query, start: end - 3600, end };
    const { result } = await (instant || queryType === "instant"
      ? read(cupel, "query", { query, time: end })
      : read(cupel, "query_range", { ...span, step: 60 }));
    if (exemplar) expect(await promData(cupel, "query_exemplars", span)).toBeInstanceOf(Array);
    return result
      .flatMap((series: { value: string[]; values?: string[][] }) => series.values ?? [series.value])
      .map(([, value]: string[]) => value);
  }

  test.for(dashboards)("every panel and variable of $title gives data", async ({ panels, templating }) => {
    for (const { datasource, targets = [] } of panels) {
      for (const target of targets) {
        await eventually(async () => {
          const values = await valuesOf(datasource!.type, target);
          expect(
            values.filter((value) => !/^(NaN|[+-]Inf)$/.test(value)),
            target.expr,
          ).not.toEqual([]);
        });
      }
    }
    for (const { query, datasource } of templating.list) {
      const [, selector, label] = /^label_values\((.+), (\w+)\)$/.exec(query)!;
      const values = await (datasource.type === "loki"
        ? lokiData(cupel, `label/${label}/values`, { query: selector })
        : promData(cupel, `label/${label}/values`, { "match[]": selector }));
      expect(values, query).not.toEqual([]);
    }
  });

  /** Of panels with one title, the last. */
  function valuesOfPanel(dashboard: string, title: string) {
    const { panels } = dashboards.find((each) => each.title === dashboard)!;
    const { datasource, targets } = panels.findLast((panel) => panel.title === title && panel.targets)!;
    return valuesOf(datasource!.type, targets![0]);
  }

  test("ReqLLM's usage counts once, however it is spelled", async () => {
    expect(await valuesOfPanel("LLM requests", "Tokens")).toEqual(["3333"]);
    expect(await valuesOfPanel("LLM requests", "Cost")).toEqual(["15"]);
  });

  test("an ensemble's consensus and cost come from the metadata, and losses under any usual name", async () => {
    expect(await valuesOfPanel("Ensembles and hedging", "Consensus")).toContain("0.8");
    expect(await valuesOfPanel("Ensembles and hedging", "Cost per prediction")).toEqual(["0.004"]);
    const losses = await valuesOfPanel("Training runs", "Loss");
    expect(losses.length).toBeGreaterThanOrEqual(3);
    expect(losses).toContain("2");
  });
});
