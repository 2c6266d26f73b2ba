import type { VNode } from "preact";
import type { BacktestReply } from "../../../schemas/alerts/alerts.js";
import type { QueryReply } from "../../../schemas/metrics/query.js";
import { post } from "../../api.js";
import { findMetric } from "../../catalogue.js";
import { Chart } from "../../charts/chart.js";
import type { Drawing, Mark } from "../../charts/drawing.js";
import { loadPromql } from "../../charts/promql-lines.js";
import { drawingOfRows, labelOfGroup, lifetimeOf } from "../../charts/query-lines.js";
import { extentOfWindow, intervalFor, recentWindows } from "../../charts/time-ranges.js";
import { Select } from "../../components/fields.js";
import { Card } from "../../components/page.js";
import { Empty, Loaded } from "../../components/states.js";
import { Table, textColumn, type Column } from "../../components/table.js";
import { counted, formatTime } from "../../format.js";
import { useLoading } from "../../loading.js";
import type { PageProps } from "../../view.js";
import { watchesMetric, type DraftCondition, type DraftRule } from "./condition-fields.js";

const DEFAULT_WINDOW = "24h";
const MOST_ALERTS = 500;

type Raised = BacktestReply["alerts"][number];

const columns: Column<Raised>[] = [
  { title: "Began", kind: "tight", cell: (alert) => formatTime(alert.started_at) },
  { title: "Ended", kind: "tight", cell: (alert) => formatTime(alert.resolved_at) },
  textColumn("Group", ({ group }) => labelOfGroup(group)),
  textColumn("Summary", ({ summary }) => summary),
];

/** A point covers many samples, so it shows the one that would trip the rule. */
function aggregationOf({ aggregation, op, side }: DraftCondition): string {
  if (typeof aggregation === "string") return aggregation;
  return String(op).startsWith("<") || side === "below" ? "min" : "max";
}

async function loadLines(
  { metric: name, tags, group_by, condition }: DraftRule,
  range: [number, number],
  signal: AbortSignal,
): Promise<Drawing> {
  if (condition.type === "promql") return (await loadPromql(String(condition.expr), range, signal)).drawing;
  const metric = watchesMetric(condition) ? await findMetric(name!, signal) : undefined;
  if (metric === undefined) return { axis: "time", lines: [] };
  const [first, last] = lifetimeOf(metric);
  const aggregation = aggregationOf(condition);
  const interval =
    condition.aggregation && condition.window
      ? condition.window
      : `${intervalFor([Math.max(range[0], first), Math.min(range[1], last)])}ms`;
  const query = {
    name,
    tags,
    group_by,
    aggregations: [aggregation, "non_finite"],
    interval,
    from: new Date(range[0]).toISOString(),
  };
  const { drawing } = drawingOfRows(
    await post<QueryReply>("/api/v1/query", query, signal),
    aggregation,
    "time",
  );
  return { ...drawing, threshold: condition.type === "threshold" ? Number(condition.value) : undefined };
}

async function loadBacktest(
  rule: DraftRule,
  window: string,
  signal: AbortSignal,
): Promise<BacktestReply & { drawing: Drawing }> {
  const reply = await post<BacktestReply>(
    "/api/v1/rules/backtest",
    { rule, window, limit: MOST_ALERTS },
    signal,
  );
  const drawing = await loadLines(rule, extentOfWindow(window) ?? extentOfWindow(DEFAULT_WINDOW)!, signal);
  const marks = reply.alerts.map(({ group, started_at, resolved_at }): Mark => ({
    kind: "Alert",
    x: Date.parse(started_at),
    until: resolved_at === null ? Date.now() : Date.parse(resolved_at),
    color: drawing.lines.find(({ label }) => label === labelOfGroup(group))?.color ?? "bad",
  }));
  return { ...reply, drawing: { ...drawing, marks } };
}

function Outcome({ rule, window }: { rule: DraftRule; window: string }): VNode {
  // Whom the rule notifies has no bearing on what it raises.
  const tried = { ...rule, notify: [], description: undefined };
  const hasChart = watchesMetric(rule.condition) || rule.condition.type === "promql";
  return (
    <Loaded from={useLoading((signal) => loadBacktest(tried, window, signal), [tried, window])}>
      {({ alerts, truncated, drawing }) => (
        <>
          <p role="status">
            This rule would have raised{" "}
            <b>
              {truncated && "more than "}
              {counted(alerts.length, "alert")}
            </b>
            .
          </p>
          {hasChart && <Chart label="Backtest" drawing={drawing} height={260} />}
          {alerts.length > 0 && <Table label="Alerts of the backtest" columns={columns} rows={alerts} />}
        </>
      )}
    </Loaded>
  );
}

export function Backtest({ view, rule }: PageProps & { rule: DraftRule }): VNode {
  const window = view.field("window", DEFAULT_WINDOW);
  const isComplete = watchesMetric(rule.condition)
    ? rule.metric !== undefined
    : rule.condition.type !== "promql" || rule.condition.expr !== undefined;
  return (
    <Card
      title="Backtest"
      note="The rule as it stands above, run over past data. Nobody is notified."
      actions={<Select label="Range" {...window} choices={recentWindows} />}
    >
      {isComplete ? (
        <Outcome rule={rule} window={window.value} />
      ) : (
        <Empty title="Nothing to try yet">A backtest needs a metric or a PromQL expression.</Empty>
      )}
    </Card>
  );
}
