import type { VNode } from "preact";
import type { Experiment, ExperimentMetrics } from "../../../schemas/experiments/experiments.js";
import { get, path } from "../../api.js";
import { Badge } from "../../components/badge.js";
import { Checkbox } from "../../components/fields.js";
import { Card, Page } from "../../components/page.js";
import { Loaded, NothingYet, Warnings } from "../../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../../components/table.js";
import { formatDollars, formatMillis, formatNumber, formatPercent, formatTime } from "../../format.js";
import { useLoading } from "../../loading.js";
import { distinct } from "../../records.js";
import { linkTo, type PageProps } from "../../view.js";
import { Comparison } from "./comparison.js";
import { experimentTabs, useExperiments } from "./section.js";

type Measured = ExperimentMetrics & { name: string };

const metricColumns: Column<Measured>[] = [
  textColumn("Experiment", ({ name }) => name),
  numberColumn("Requests", ({ reliability }) => reliability.total_requests, formatNumber),
  numberColumn("Failed", ({ reliability }) => reliability.failed, formatNumber),
  numberColumn("Unfinished", ({ reliability }) => reliability.unfinished, formatNumber),
  numberColumn("Success", ({ reliability }) => reliability.success_rate, formatPercent),
  numberColumn("Median latency", ({ latency }) => latency.median, formatMillis),
  numberColumn("p95", ({ latency }) => latency.p95, formatMillis),
  numberColumn("p99", ({ latency }) => latency.p99, formatMillis),
  numberColumn("Tokens", ({ tokens }) => tokens.total, formatNumber),
  numberColumn("Cost", ({ cost }) => cost.total, formatDollars),
  numberColumn("Of budget", ({ budget }) => budget?.fraction, formatPercent),
];

function Metrics({ chosen }: { chosen: Experiment[] }): VNode {
  const measure = async ({ id, name }: Experiment, signal: AbortSignal): Promise<Measured> => ({
    ...(await get<ExperimentMetrics>(path`/api/v1/experiments/${id}/metrics`, {}, signal)),
    name,
  });
  const loading = useLoading(
    (signal) => Promise.all(chosen.map((each) => measure(each, signal))),
    chosen.map(({ id }) => id),
  );
  return (
    <Card title="Metrics">
      <Loaded from={loading}>
        {(rows) => (
          <>
            <Table label="Metrics" columns={metricColumns} rows={rows} />
            <Warnings warnings={distinct(rows.flatMap(({ warnings }) => warnings))} />
          </>
        )}
      </Loaded>
    </Card>
  );
}

function Experiments({ view, experiments }: PageProps & { experiments: Experiment[] }): VNode {
  const newestFirst = experiments.toSorted(
    (left, right) => Date.parse(right.started_at) - Date.parse(left.started_at),
  );
  const ids = view.list("id") ?? [newestFirst[0].id];
  const chosen = ids.flatMap((id) => experiments.filter((each) => each.id === id));
  const columns: Column<Experiment>[] = [
    {
      title: "Show",
      kind: "tight",
      cell: ({ id, name }) => (
        <Checkbox
          isBare
          label={`Show ${name}`}
          checked={ids.includes(id)}
          onChange={() => view.toggle("id", ids, id)}
        />
      ),
    },
    {
      title: "Experiment",
      sortBy: ({ name }) => name,
      cell: ({ name, hypothesis }) => (
        <>
          {name}
          <p class="muted">{hypothesis}</p>
        </>
      ),
    },
    {
      title: "Status",
      kind: "tight",
      sortBy: ({ status }) => status,
      cell: ({ status }) => <Badge word={status} />,
    },
    {
      title: "Started",
      kind: "tight",
      sortBy: (each) => Date.parse(each.started_at),
      cell: (each) => formatTime(each.started_at),
    },
    {
      title: "See",
      kind: "tight",
      cell: ({ id }) => (
        <div class="row links">
          <a href={linkTo(["runs"], { experiment_id: id })}>Runs</a>
          <a href={linkTo(["events"], { experiment_id: id })}>Events</a>
          <a href={linkTo(["erase"], { "tag.experiment_id": id })}>Erase…</a>
        </div>
      ),
    },
  ];
  return (
    <>
      <Card
        title="Experiments"
        note="Tick one to compare its conditions, or several to compare them with the first."
      >
        <Table label="Experiments" columns={columns} rows={newestFirst} />
      </Card>
      {chosen.length > 0 && <Metrics chosen={chosen} />}
      {chosen.length > 0 && <Comparison view={view} ids={chosen.map(({ id }) => id)} />}
    </>
  );
}

export function ExperimentsPage({ view }: PageProps): VNode {
  return (
    <Page title="Experiments" tabs={experimentTabs}>
      <Loaded from={useExperiments()}>
        {({ experiments }) =>
          experiments.length > 0 ? (
            <Experiments view={view} experiments={experiments} />
          ) : (
            <NothingYet title="No experiments yet">
              Start one with <code>cupel experiment start</code>, and send its <code>experiment_id</code> with
              your events.
            </NothingYet>
          )
        }
      </Loaded>
    </Page>
  );
}
