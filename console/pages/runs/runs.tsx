import type { VNode } from "preact";
import type { MetricSummary, RunsReply, RunSummary } from "../../../schemas/runs/runs.js";
import { Badge } from "../../components/badge.js";
import { Checkbox, Chip } from "../../components/fields.js";
import { Card, Page } from "../../components/page.js";
import { Loaded, NothingYet } from "../../components/states.js";
import { numberColumn, Table, type Column } from "../../components/table.js";
import { counted, formatNumber, formatTime, formatValue } from "../../format.js";
import { useReply } from "../../loading.js";
import { distinct, own } from "../../records.js";
import { linkTo, type PageProps } from "../../view.js";
import { chosenMetric, CurveCard } from "./curve-card.js";
import { labelOf } from "./curves.js";

export const RUN_REFRESH_MS = 10_000;
const DRAWN_AT_FIRST = 10;
const CONFIG_COLUMNS = 3;

/** The settings that tell the runs apart. */
function configColumns(runs: RunSummary[]): Column<RunSummary>[] {
  const keys = distinct(runs.flatMap(({ config }) => Object.keys(config)));
  const varies = (key: string): boolean =>
    distinct(runs.map(({ config }) => formatValue(own(config, key)))).length > 1;
  return keys
    .filter(varies)
    .slice(0, CONFIG_COLUMNS)
    .map((key) => ({
      title: key,
      kind: runs.every(({ config }) => typeof (own(config, key) ?? 0) === "number") ? "number" : undefined,
      cell: ({ config }) => formatValue(own(config, key)),
      sortBy: ({ config }) => own(config, key) as string | number | undefined,
    }));
}

function metricColumns(name: string): Column<RunSummary>[] {
  const summaryOf = ({ metrics }: RunSummary): MetricSummary | undefined => own(metrics, name);
  const finiteLast = (run: RunSummary): number | null => {
    const last = summaryOf(run)?.last;
    return typeof last === "number" ? last : null;
  };
  return [
    {
      title: `Last ${name}`,
      kind: "number",
      cell: (run) => formatNumber(summaryOf(run)?.last),
      sortBy: finiteLast,
    },
    numberColumn("Best", (run) => summaryOf(run)?.best, formatNumber),
  ];
}

function Runs({ view, reply: { runs, next_cursor } }: PageProps & { reply: RunsReply }): VNode {
  const chosen = view.list("run") ?? runs.slice(0, DRAWN_AT_FIRST).map(({ run_id }) => run_id);
  const shown = chosen.flatMap((id) => runs.filter(({ run_id }) => run_id === id));
  const columns: Column<RunSummary>[] = [
    {
      title: "Draw",
      kind: "tight",
      cell: (run) => (
        <Checkbox
          isBare
          label={`Draw ${labelOf(run)}`}
          checked={chosen.includes(run.run_id)}
          onChange={() => view.toggle("run", chosen, run.run_id)}
        />
      ),
    },
    {
      title: "Run",
      sortBy: labelOf,
      cell: (run) => <a href={linkTo(["run", run.run_id])}>{labelOf(run)}</a>,
    },
    {
      title: "State",
      kind: "tight",
      sortBy: ({ state }) => state,
      cell: ({ state }) => <Badge word={state} />,
    },
    ...configColumns(runs),
    numberColumn("Step", (run) => run.last_step, formatNumber),
    ...metricColumns(chosenMetric(view, runs)),
    {
      title: "Started",
      kind: "number",
      sortBy: (run) => Date.parse(run.started_at),
      cell: (run) => formatTime(run.started_at),
    },
  ];
  return (
    <>
      <CurveCard view={view} runs={runs} shown={shown} />
      <Card
        title={
          next_cursor === null ? counted(runs.length, "run") : `The newest ${counted(runs.length, "run")}`
        }
      >
        <Table label="Runs" columns={columns} rows={runs} sorting={view.field("sort")} />
      </Card>
    </>
  );
}

export function RunsPage({ view }: PageProps): VNode {
  const experiment_id = view.text("experiment_id");
  const loading = useReply<RunsReply>("/api/v1/runs", { experiment_id }, RUN_REFRESH_MS);
  const filter = experiment_id && (
    <Chip
      text={`experiment_id = ${experiment_id}`}
      onRemove={() => view.change({ experiment_id: undefined })}
    />
  );
  return (
    <Page title="Runs" actions={filter}>
      <Loaded from={loading}>
        {(reply) =>
          reply.runs.length > 0 ? (
            <Runs view={view} reply={reply} />
          ) : (
            <NothingYet title="No runs yet">
              A run appears once a metric is sent with a <code>run_id</code> and a <code>step</code>.
            </NothingYet>
          )
        }
      </Loaded>
    </Page>
  );
}
