import type { VNode } from "preact";
import type {
  ExperimentComparison,
  MetricComparison,
  ReportFormat,
} from "../../../schemas/experiments/experiments.js";
import { download } from "../../api.js";
import { Intervals } from "../../charts/intervals.js";
import { Badge } from "../../components/badge.js";
import { Input, Toolbar } from "../../components/fields.js";
import { Card } from "../../components/page.js";
import { Empty, Failure, Loaded, Warnings } from "../../components/states.js";
import { formatNumber, formatPercent } from "../../format.js";
import { useAction, useReply } from "../../loading.js";
import { distinct } from "../../records.js";
import type { PageProps } from "../../view.js";

const reports: [format: ReportFormat, label: string, extension: string][] = [
  ["markdown", "Markdown", "md"],
  ["latex", "LaTeX", "tex"],
  ["html", "HTML", "html"],
  ["jupyter", "Notebook", "ipynb"],
];

function Verdict({ comparison }: { comparison: MetricComparison }): VNode {
  const { metric, unit, groups, pairs, confidence, interpretation, warnings } = comparison;
  const means = groups.map(({ name, n, mean, confidence_interval }) => ({
    label: `${name} (n=${formatNumber(n)})`,
    value: mean,
    interval: confidence_interval,
  }));
  const differences = pairs.map(({ baseline, treatment, difference, confidence_interval }) => ({
    label: `${treatment} − ${baseline}`,
    value: difference,
    interval: confidence_interval,
  }));
  const verdicts = distinct(pairs.map(({ verdict }) => verdict)).map((verdict) => <Badge word={verdict} />);
  return (
    <Card title={unit === "" ? metric : `${metric} (${unit})`} actions={verdicts}>
      <p>{interpretation}</p>
      <div>
        <h3 class="muted">Means, with {formatPercent(confidence)} intervals</h3>
        <Intervals estimates={means} />
      </div>
      <div>
        <h3 class="muted">Differences, against zero</h3>
        <Intervals estimates={differences} hasZero />
      </div>
      <Warnings warnings={warnings} />
    </Card>
  );
}

export function Comparison({ view, ids }: PageProps & { ids: string[] }): VNode {
  const parameters = {
    ids,
    per: view.text("per"),
    pair_by: view.text("pair_by"),
    baseline: view.text("baseline"),
  };
  const loading = useReply<ExperimentComparison>("/api/v1/experiments/compare", parameters);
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
            placeholder="sample"
            suggestions={["run_id"]}
            {...view.field("per")}
          />
          <Input
            label="Pair by tag"
            placeholder="no pairing"
            suggestions={["seed"]}
            {...view.field("pair_by")}
          />
          <Input label="Baseline" placeholder={loading.value?.baseline ?? ""} {...view.field("baseline")} />
        </Toolbar>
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
