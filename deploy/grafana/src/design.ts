// A short way to describe a dashboard, and its translation through the Grafana SDK.
import {
  BigValueColorMode,
  GraphDrawStyle,
  LegendDisplayMode,
  LegendPlacement,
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
import * as prometheus from "@grafana/grafana-foundation-sdk/prometheus";
import * as stat from "@grafana/grafana-foundation-sdk/stat";
import * as timeseries from "@grafana/grafana-foundation-sdk/timeseries";

const datasource = { type: "prometheus", uid: "cupel" };

export interface PanelDesign {
  title: string;
  unit: string;
  /** PromQL by legend. */
  queries: Record<string, string>;
  /** A figure shows one number for the whole time range, and a graph shows each step. */
  isFigure?: boolean;
  showsExemplars?: boolean;
}

export interface DashboardDesign {
  uid: string;
  title: string;
  description: string;
  /** A selector by the label whose values the variable of that name offers. */
  variables: Record<string, string>;
  rows: Record<string, PanelDesign[]>;
}

export function graph(title: string, unit: string, queries: PanelDesign["queries"]): PanelDesign {
  return { title, unit, queries };
}

export function figure(title: string, unit: string, query: string): PanelDesign {
  return { title, unit, queries: { [title]: query }, isFigure: true };
}

export function rate(selector: string, by?: string): string {
  return `sum${by ? ` by (${by}) ` : ""}(rate(${selector}[$__rate_interval]))`;
}

export function total(selector: string): string {
  return `sum(increase(${selector}[$__range]))`;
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

function targetsOf({
  queries,
  isFigure,
  showsExemplars = false,
}: PanelDesign): prometheus.DataqueryBuilder[] {
  return Object.entries(queries).map(([legend, query], index) => {
    const target = new prometheus.DataqueryBuilder()
      .refId(String.fromCharCode(65 + index))
      .expr(query)
      .legendFormat(legend)
      // Each query of a panel would bring the same exemplars.
      .exemplar(showsExemplars && index === 0);
    return isFigure ? target.instant() : target.range();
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

function variableOf(label: string, selector: string): QueryVariableBuilder {
  return new QueryVariableBuilder(label)
    .datasource(datasource)
    .query(`label_values(${selector}, ${label})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc)
    .multi(true)
    .includeAll(true)
    .allValue(".*")
    .current({ text: "All", value: "$__all" });
}

export function build({ uid, title, description, variables, rows }: DashboardDesign): Dashboard {
  const dashboard = new DashboardBuilder(title)
    .uid(uid)
    .description(description)
    .tags(["cupel"])
    .tooltip(DashboardCursorSync.Crosshair)
    .time({ from: "now-1h", to: "now" })
    .refresh("30s");
  for (const [label, selector] of Object.entries(variables))
    dashboard.withVariable(variableOf(label, selector));

  let id = 0;
  for (const [heading, panels] of Object.entries(rows)) {
    dashboard.withRow(new RowBuilder(heading).id(++id));
    const figures = panels.filter(({ isFigure }) => isFigure).length;
    for (const panel of panels) {
      const builder = panel.isFigure ? figureBuilder(figures) : graphBuilder();
      builder.id(++id).title(panel.title).unit(panel.unit).datasource(datasource).targets(targetsOf(panel));
      dashboard.withPanel(builder);
    }
  }
  return dashboard.build();
}
