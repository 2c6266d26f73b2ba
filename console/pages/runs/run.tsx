import type { VNode } from "preact";
import type { MetricSummary, RunDetail } from "../../../schemas/runs/runs.js";
import { path } from "../../api.js";
import { Badge } from "../../components/badge.js";
import { RelatedLinks } from "../../components/lineage-links.js";
import { Card, Figures, Page, Properties } from "../../components/page.js";
import { Loaded } from "../../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../../components/table.js";
import { formatMillis, formatNumber, formatTime, NONE } from "../../format.js";
import { useReply } from "../../loading.js";
import type { PageProps } from "../../view.js";
import { CurveCard } from "./curve-card.js";
import { labelOf } from "./curves.js";
import { RUN_REFRESH_MS } from "./runs.js";

type Moment = RunDetail["checkpoints"][number] & { what: string };

const summaryColumns: Column<[string, MetricSummary]>[] = [
  textColumn("Metric", ([name]) => name),
  { title: "Last", kind: "number", cell: ([, { last }]) => formatNumber(last) },
  numberColumn("Min", ([, { min }]) => min, formatNumber),
  numberColumn("Max", ([, { max }]) => max, formatNumber),
];

const momentColumns: Column<Moment>[] = [
  { title: "Time", kind: "tight", cell: ({ timestamp }) => formatTime(timestamp) },
  textColumn("What", ({ what }) => what),
  textColumn("Checkpoint", ({ checkpoint }) => checkpoint ?? NONE),
  numberColumn("Step", ({ step }) => step, formatNumber),
];

function Details({ view, run }: PageProps & { run: RunDetail }): VNode {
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
      <CurveCard view={view} runs={[run]} shown={[run]} />
      <div class="halves">
        <Card title="Metrics">
          <Table label="Metrics" columns={summaryColumns} rows={Object.entries(run.metrics)} />
        </Card>
        <Card title="Configuration and tags">
          <Properties of={{ ...run.tags, ...run.config }} />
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

export function RunPage({ view }: PageProps): VNode {
  const [, id = ""] = view.segments;
  const loading = useReply<RunDetail>(path`/api/v1/runs/${id}`, {}, RUN_REFRESH_MS);
  const run = loading.value;
  return (
    <Page
      title={run ? labelOf(run) : id}
      note={
        run && (
          <>
            <Badge word={run.state} /> {run.reason}
          </>
        )
      }
      actions={<RelatedLinks name="run_id" id={id} />}
    >
      <Loaded from={loading}>{(detail) => <Details view={view} run={detail} />}</Loaded>
    </Page>
  );
}
