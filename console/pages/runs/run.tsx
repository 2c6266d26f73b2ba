import type { VNode } from "preact";
import type { MetricSummary, RunDetail } from "../../../schemas/runs/runs.js";
import { path } from "../../api.js";
import { Badge } from "../../components/badge.js";
import { RelatedLinks } from "../../components/lineage-links.js";
import { Card, Figures, Page, Properties } from "../../components/page.js";
import { Empty, Loaded } from "../../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../../components/table.js";
import { formatMillis, formatNumber, formatTime, NONE } from "../../format.js";
import { useReply } from "../../loading.js";
import type { PageProps } from "../../view.js";
import { Edits } from "./edits.js";
import { nameOf } from "./fields.js";
import { Files } from "./files.js";
import { Media } from "./media.js";
import { Panels } from "./panels.js";
import { labelText } from "./run-table.js";
import { subjectOf } from "./runs.js";
import { metricsOf, sectionOf, SYSTEM } from "./sections.js";
import { tabOf, ViewTabs } from "./view-tabs.js";
import { RUN_REFRESH_MS } from "./workspace.js";

type Moment = RunDetail["checkpoints"][number] & { what: string };
type RunProps = PageProps & { run: RunDetail };

const PACKAGE = "packages.";

const summaryColumns: Column<[string, MetricSummary]>[] = [
  textColumn("Metric", ([name]) => name),
  { title: "Last", kind: "number", cell: ([, { last }]) => formatNumber(last) },
  numberColumn("Best", ([, { best }]) => best, formatNumber),
  numberColumn("Min", ([, { min }]) => min, formatNumber),
  numberColumn("Max", ([, { max }]) => max, formatNumber),
];

const momentColumns: Column<Moment>[] = [
  { title: "Time", kind: "tight", cell: ({ timestamp }) => formatTime(timestamp) },
  textColumn("What", ({ what }) => what),
  textColumn("Checkpoint", ({ checkpoint }) => checkpoint ?? NONE),
  numberColumn("Step", ({ step }) => step, formatNumber),
];

function Charts({ view, run, isSystem = false }: RunProps & { isSystem?: boolean }): VNode {
  const metrics = metricsOf([run]).filter((name) => (sectionOf(name) === SYSTEM) === isSystem);
  if (isSystem && metrics.length === 0)
    return (
      <Empty title="No system metrics">
        The clients log the use of processors, memory and GPUs under system/.
      </Empty>
    );
  return <Panels view={view} runs={[run]} subjects={[subjectOf(run)]} metrics={metrics} />;
}

function Overview({ run }: RunProps): VNode {
  const moments = [
    ...run.checkpoints.map((moment) => ({ ...moment, what: "Checkpoint" })),
    ...run.recoveries.map((moment) => ({ ...moment, what: `Recovery: ${moment.stage}` })),
  ].sort((left, right) => Date.parse(right.timestamp) - Date.parse(left.timestamp));
  const figures = {
    "Last step": formatNumber(run.last_step),
    Duration: formatMillis(run.duration_seconds * 1000),
    "Steps a second": formatNumber(run.steps_per_second),
    Checkpoints: formatNumber(run.checkpoint_count),
    Recoveries: formatNumber(run.recovery_count),
  };
  return (
    <>
      <Figures figures={figures} />
      <div class="halves">
        <div class="stack">
          <Card title="Parameters">
            <Properties of={run.config} />
          </Card>
          <Card title="Tags and labels">
            <Properties of={{ run_id: run.run_id, ...run.tags, ...run.labels }} />
          </Card>
        </div>
        <Card title="Metrics">
          <Table label="Metrics" columns={summaryColumns} rows={Object.entries(run.metrics)} />
        </Card>
      </div>
      {moments.length > 0 && (
        <Card title="Checkpoints and recoveries">
          <Table label="Checkpoints and recoveries" columns={momentColumns} rows={moments} />
        </Card>
      )}
    </>
  );
}

function Environment({ run }: RunProps): VNode {
  const entries = Object.entries(run.environment);
  if (entries.length === 0)
    return (
      <Empty title="No environment">
        The clients report the command, the commit and the packages as a run starts.
      </Empty>
    );
  const packages = entries.filter(([key]) => key.startsWith(PACKAGE));
  return (
    <div class="halves">
      <Card title="Where and how it ran">
        <Properties of={Object.fromEntries(entries.filter(([key]) => !key.startsWith(PACKAGE)))} />
      </Card>
      <Card title="Packages">
        <Properties
          of={Object.fromEntries(packages.map(([key, version]) => [key.slice(PACKAGE.length), version]))}
        />
      </Card>
    </div>
  );
}

const parts: Record<string, (props: RunProps) => VNode> = {
  Charts,
  Overview,
  Media,
  Files,
  System: (props) => <Charts {...props} isSystem />,
  Environment,
};

function Standing({ run }: { run: RunDetail }): VNode {
  const labels = Object.entries(run.labels).filter(([key]) => !key.startsWith("mlflow."));
  return (
    <span class="row">
      <Badge word={run.state} />
      {run.binned_at !== null && <Badge word="in the bin" />}
      {run.reason && <span>{run.reason}</span>}
      <span>Started {formatTime(run.started_at)}</span>
      {labels.map((label) => (
        <span class="badge clipped">{labelText(label)}</span>
      ))}
    </span>
  );
}

export function RunPage({ view }: PageProps): VNode {
  const [, id = ""] = view.segments;
  const loading = useReply<RunDetail>(path`/api/v1/runs/${id}`, {}, RUN_REFRESH_MS);
  const run = loading.value;
  const tabs = Object.keys(parts);
  const Part = parts[tabOf(view, tabs)];
  return (
    <div class="workspace">
      <Page
        title={run ? nameOf(run) : id}
        note={run && <Standing run={run} />}
        actions={run && <Edits runs={[run]} onChanged={loading.reload} />}
      >
        {run?.notes && <p class="card notes">{run.notes}</p>}
        <div class="heading">
          <ViewTabs view={view} tabs={tabs} />
          <div class="row">
            <RelatedLinks name="run_id" id={id} />
          </div>
        </div>
        <Loaded from={loading}>{(detail) => <Part view={view} run={detail} />}</Loaded>
      </Page>
    </div>
  );
}
