// A short way to describe a dashboard, and its translation through the Grafana SDK.
import {
  BigValueColorMode,
  GraphDrawStyle,
  LegendDisplayMode,
  LegendPlacement,
  LogsSortOrder,
  StackingConfigBuilder,
  StackingMode,
  ReduceDataOptionsBuilder,
  VizLegendOptionsBuilder,
} from "@grafana/grafana-foundation-sdk/common";
import {
  DashboardBuilder,
  DashboardCursorSync,
  QueryVariableBuilder,
  RowBuilder,
} from "@grafana/grafana-foundation-sdk/dashboard";
import { VariableRefresh, VariableSort, type Dashboard } from "@grafana/grafana-foundation-sdk/dashboard";
import * as logs from "@grafana/grafana-foundation-sdk/logs";
import * as loki from "@grafana/grafana-foundation-sdk/loki";
import * as prometheus from "@grafana/grafana-foundation-sdk/prometheus";
import * as stat from "@grafana/grafana-foundation-sdk/stat";
import * as timeseries from "@grafana/grafana-foundation-sdk/timeseries";

const sources = {
  metrics: { type: "prometheus", uid: "cupel" },
  logs: { type: "loki", uid: "cupel-logs" },
};

export interface PanelDesign {
  title: string;
  unit: string;
  /** PromQL by legend, or LogQL if the source is the logs. */
  queries: Record<string, string>;
  source: keyof typeof sources;
  /** A figure shows one number for the whole time range. Graphs and bars show each step. */
  kind: "figure" | "graph" | "bars" | "lines";
  showsExemplars?: boolean;
}

export interface DashboardDesign {
  uid: string;
  title: string;
  description: string;
  /** A selector by the label whose values the variable of that name offers. */
  variables: Record<string, string>;
  /** Where those selectors look, if not among the metrics. */
  variablesFrom?: keyof typeof sources;
  rows: Record<string, PanelDesign[]>;
}

export function graph(title: string, unit: string, queries: PanelDesign["queries"]): PanelDesign {
  return { title, unit, queries, source: "metrics", kind: "graph" };
}

export function figure(title: string, unit: string, query: string): PanelDesign {
  return { title, unit, queries: { [title]: query }, source: "metrics", kind: "figure" };
}

/** For what an emitter puts in an event's metadata, of which Cupel makes no metric. */
export function fromLogs(panel: PanelDesign): PanelDesign {
  return { ...panel, source: "logs" };
}

/** How many lines of a log query each step has, by one label. */
export function volume(title: string, query: string, by: string): PanelDesign {
  const queries = { [`{{${by}}}`]: `sum by (${by}) (count_over_time(${query} [$__interval]))` };
  return { title, unit: "short", queries, source: "logs", kind: "bars" };
}

export function lines(title: string, query: string): PanelDesign {
  return { title, unit: "none", queries: { [title]: query }, source: "logs", kind: "lines" };
}

/** One selector, or several spellings of one quantity. Of those, each series counts by the first that it has. */
export type Spellings = string | string[];

function eitherOf(spellings: Spellings, read: (selector: string) => string): string {
  return [spellings].flat().map(read).join(" or ");
}

export function rate(spellings: Spellings, by?: string): string {
  const rates = eitherOf(spellings, (selector) => `rate(${selector}[$__rate_interval])`);
  return `sum${by ? ` by (${by}) ` : ""}(${rates})`;
}

export function total(spellings: Spellings): string {
  return `sum(${eitherOf(spellings, (selector) => `increase(${selector}[$__range])`)})`;
}

/** The median and the tail of a histogram, for each value of a label if one is given. */
export function percentiles(title: string, unit: string, buckets: string, by?: string): PanelDesign {
  const rates = rate(buckets, by ? `le, ${by}` : "le");
  const queries = [50, 95, 99].map((level) => [
    by ? `{{${by}}} p${level}` : `p${level}`,
    `histogram_quantile(${level / 100}, ${rates})`,
  ]);
  return { ...graph(title, unit, Object.fromEntries(queries)), showsExemplars: true };
}

function targetsOf(panel: PanelDesign): (prometheus.DataqueryBuilder | loki.DataqueryBuilder)[] {
  const { queries, source, kind, showsExemplars = false } = panel;
  return Object.entries(queries).map(([legend, query], index) => {
    const refId = String.fromCharCode(65 + index);
    if (source === "logs") {
      const target = new loki.DataqueryBuilder().refId(refId).expr(query).legendFormat(legend);
      return target.datasource(sources.logs).queryType(kind === "figure" ? "instant" : "range");
    }
    const target = new prometheus.DataqueryBuilder()
      .refId(refId)
      .expr(query)
      .legendFormat(legend)
      // Each query of a panel would bring the same exemplars.
      .exemplar(showsExemplars && index === 0);
    return kind === "figure" ? target.instant() : target.range();
  });
}

function graphBuilder(): timeseries.PanelBuilder {
  const legend = new VizLegendOptionsBuilder()
    .showLegend(true)
    .displayMode(LegendDisplayMode.List)
    .placement(LegendPlacement.Bottom);
  return new timeseries.PanelBuilder().drawStyle(GraphDrawStyle.Line).legend(legend).span(12).height(8);
}

function figureBuilder(figuresInRow: number): stat.PanelBuilder {
  const lastValue = new ReduceDataOptionsBuilder().calcs(["lastNotNull"]);
  return new stat.PanelBuilder()
    .reduceOptions(lastValue)
    .colorMode(BigValueColorMode.None)
    .span(24 / figuresInRow)
    .height(4);
}

function barsBuilder(): timeseries.PanelBuilder {
  const stacked = new StackingConfigBuilder().mode(StackingMode.Normal);
  return graphBuilder().drawStyle(GraphDrawStyle.Bars).fillOpacity(80).stacking(stacked).maxDataPoints(120);
}

function linesBuilder(): logs.PanelBuilder {
  return new logs.PanelBuilder()
    .showTime(true)
    .enableLogDetails(true)
    .sortOrder(LogsSortOrder.Descending)
    .span(24)
    .height(12);
}

const builders = { figure: figureBuilder, graph: graphBuilder, bars: barsBuilder, lines: linesBuilder };

function variableOf(label: string, selector: string, source: keyof typeof sources): QueryVariableBuilder {
  return new QueryVariableBuilder(label)
    .datasource(sources[source])
    .query(`label_values(${selector}, ${label})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc)
    .multi(true)
    .includeAll(true)
    .allValue(".*")
    .current({ text: "All", value: "$__all" });
}

export function build(design: DashboardDesign): Dashboard {
  const { uid, title, description, variables, variablesFrom = "metrics", rows } = design;
  const dashboard = new DashboardBuilder(title)
    .uid(uid)
    .description(description)
    .tags(["cupel"])
    .tooltip(DashboardCursorSync.Crosshair)
    .time({ from: "now-1h", to: "now" })
    .refresh("30s");
  for (const [label, selector] of Object.entries(variables))
    dashboard.withVariable(variableOf(label, selector, variablesFrom));

  let id = 0;
  for (const [heading, panels] of Object.entries(rows)) {
    dashboard.withRow(new RowBuilder(heading).id(++id));
    const figures = panels.filter(({ kind }) => kind === "figure").length;
    for (const panel of panels) {
      const builder = builders[panel.kind](figures);
      builder
        .id(++id)
        .title(panel.title)
        .unit(panel.unit)
        .datasource(sources[panel.source])
        .targets(targetsOf(panel));
      dashboard.withPanel(builder);
    }
  }
  return dashboard.build();
}
