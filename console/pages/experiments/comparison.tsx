import type { VNode } from "preact";
import type { ExperimentComparison, ReportFormat } from "../../../schemas/experiments/experiments.js";
import { download } from "../../api.js";
import { Input, Toolbar } from "../../components/fields.js";
import { Card } from "../../components/page.js";
import { Empty, Failure, Loaded, Warnings } from "../../components/states.js";
import { formatNumber } from "../../format.js";
import { useAction, useReply } from "../../loading.js";
import type { PageProps } from "../../view.js";
import { Verdict } from "./verdict.js";

const reports: [format: ReportFormat, label: string, extension: string][] = [
  ["markdown", "Markdown", "md"],
  ["latex", "LaTeX", "tex"],
  ["html", "HTML", "html"],
  ["jupyter", "Notebook", "ipynb"],
];

function stateOf({ running, progress }: ExperimentComparison): string {
  const state = running ? "Still running, so these figures may change." : "The experiment has ended.";
  if (progress === null) return state;
  return `${state} It has ${formatNumber(progress.done)} of the ${formatNumber(progress.planned)} requests planned.`;
}

export function Comparison({ view, ids }: PageProps & { ids: string[] }): VNode {
  const parameters = {
    ids,
    per: view.text("per"),
    pair_by: view.text("pair_by"),
    cluster_by: view.text("cluster_by"),
    statistic: view.text("statistic"),
    margin: view.text("margin"),
    maximize: view.text("maximize"),
    minimize: view.text("minimize"),
    baseline: view.text("baseline"),
  };
  const loading = useReply<ExperimentComparison>("/api/v1/experiments/compare", parameters);
  const ownMetrics = loading.value?.comparisons.flatMap(({ metric, source }) =>
    source === "samples" ? metric : [],
  );
  const saving = useAction();
  const downloads = reports.map(([format, label, extension]) => (
    <button
      disabled={saving.isBusy}
      onClick={() =>
        saving.run(() => download("/api/v1/reports", { ...parameters, format }, `report.${extension}`))
      }
    >
      {label}
    </button>
  ));
  return (
    <>
      <Card
        title="Comparison"
        actions={
          <>
            <span class="muted">Download the report</span>
            {downloads}
          </>
        }
      >
        <Toolbar>
          <Input
            label="One value for each"
            placeholder="automatic"
            suggestions={["run_id"]}
            {...view.field("per")}
          />
          <Input
            label="Pair by tag"
            placeholder="automatic"
            suggestions={["seed"]}
            {...view.field("pair_by")}
          />
          <Input label="Cluster by tag" placeholder="automatic" {...view.field("cluster_by")} />
          <Input
            label="Statistic"
            placeholder="mean"
            suggestions={["mean", "median", "p95", "p99"]}
            {...view.field("statistic")}
          />
          <Input label="Margin" placeholder="none" {...view.field("margin")} />
          <Input
            label="Higher is better for"
            placeholder="metrics"
            suggestions={ownMetrics}
            {...view.field("maximize")}
          />
          <Input
            label="Lower is better for"
            placeholder="metrics"
            suggestions={ownMetrics}
            {...view.field("minimize")}
          />
          <Input label="Baseline" placeholder={loading.value?.baseline ?? ""} {...view.field("baseline")} />
        </Toolbar>
        {loading.value && <p class="muted">{stateOf(loading.value)}</p>}
        <Failure error={saving.error} />
        {loading.value?.comparisons.length !== 0 && <Warnings warnings={loading.value?.warnings} />}
      </Card>
      <Loaded from={loading}>
        {({ comparisons }) =>
          comparisons.length > 0 ? (
            comparisons.map((comparison) => <Verdict comparison={comparison} />)
          ) : (
            <Empty title="Nothing to compare">
              Tick a second experiment, or send events with two values of <code>condition</code>.
            </Empty>
          )
        }
      </Loaded>
    </>
  );
}
