import type { VNode } from "preact";
import type {
  EnsembleReplayInput,
  EnsembleSearchReply,
  EnsembleSummaryReply,
} from "../../../schemas/ensembles.js";
import { get, post } from "../../api.js";
import { Select, Toolbar } from "../../components/fields.js";
import { Card, Figures, Page } from "../../components/page.js";
import { Empty, Loaded, NothingYet, Warnings } from "../../components/states.js";
import { numberColumn, Table, textColumn, type Column } from "../../components/table.js";
import { formatDollars, formatMillis, formatNumber, formatPercent, NONE } from "../../format.js";
import { useLoading } from "../../loading.js";
import type { PageProps } from "../../view.js";
import { costOfThousand, Frontier, type Candidate } from "./frontier.js";
import { experimentTabs, hasEvents, useExperimentChoices } from "./section.js";

const strategies: Required<EnsembleReplayInput>["strategy"][] = [
  "majority",
  "weighted",
  "best_confidence",
  "unanimous",
  "semantic_similarity",
  "ranked_choice",
];
const executions: Required<EnsembleReplayInput>["execution"][] = [
  "parallel",
  "sequential",
  "hedged",
  "cascade",
];

const modelColumns: Column<EnsembleSummaryReply["models"][number]>[] = [
  textColumn("Model", ({ model }) => model),
  numberColumn("Accuracy", ({ accuracy }) => accuracy, formatPercent),
  numberColumn("With the majority", (model) => model.majority_agreement, formatPercent),
  numberColumn("Failures", (model) => model.failure_rate, formatPercent),
  numberColumn("Median latency", ({ latency }) => latency.p50, formatMillis),
  numberColumn("Cost", (model) => model.cost_usd, formatDollars),
];

function FrontierTable({ frontier }: { frontier: Candidate[] }): VNode {
  const columns: Column<Candidate>[] = [
    { title: "Point", kind: "tight", cell: (candidate) => frontier.indexOf(candidate) + 1 },
    textColumn("Models", ({ models }) => models.join(" + ")),
    numberColumn("Accuracy", ({ accuracy }) => accuracy, formatPercent),
    {
      title: "95% interval",
      kind: "number",
      cell: (each) => each.accuracy_interval?.map(formatPercent).join(" to ") ?? NONE,
    },
    numberColumn("Cost of 1,000", costOfThousand, formatDollars),
    numberColumn("Median latency", ({ latency }) => latency.p50, formatMillis),
  ];
  return <Table label="The frontier" columns={columns} rows={frontier} />;
}

function Search({ view }: PageProps): VNode {
  const [strategy, execution] = [view.field("strategy", "majority"), view.field("execution", "parallel")];
  const body = {
    strategy: strategy.value,
    execution: execution.value,
    experiment_id: view.text("experiment_id") || undefined,
    max_models: view.number("max_models"),
  };
  const loading = useLoading(
    (signal) => post<EnsembleSearchReply>("/api/v1/ensembles/search", body, signal),
    body,
  );
  return (
    <>
      <Toolbar>
        <Select label="Vote" {...strategy} choices={strategies} />
        <Select label="Execution" {...execution} choices={executions} />
        <Select
          label="Most models"
          {...view.field("max_models")}
          choices={[["", "Any number"], "1", "2", "3", "4", "5"]}
        />
      </Toolbar>
      <Loaded from={loading}>
        {(search) => (
          <>
            <Frontier search={search} />
            <FrontierTable frontier={search.frontier} />
          </>
        )}
      </Loaded>
    </>
  );
}

function Ensemble({ view, summary }: PageProps & { summary: EnsembleSummaryReply }): VNode {
  const figures = {
    Queries: formatNumber(summary.queries),
    "Majority's accuracy": formatPercent(summary.accuracy),
    "Mean consensus": formatPercent(summary.mean_consensus),
    "Median latency": formatMillis(summary.latency.p50),
    Cost: formatDollars(summary.cost_usd),
  };
  return (
    <>
      <Figures figures={figures} />
      <Warnings warnings={summary.warnings} />
      <Card
        title="Accuracy against cost"
        note="Every subset of the models, replayed on the recorded answers. Each one on the line beats all that cost less."
      >
        {summary.labelled > 0 ? (
          <Search view={view} />
        ) : (
          <Empty title="Accuracy is unknown">
            Send the <code>expected</code> answer in each response's metadata.
          </Empty>
        )}
      </Card>
      <Card title="Models">
        <Table label="Models" columns={modelColumns} rows={summary.models} />
      </Card>
    </>
  );
}

export function EnsemblesPage({ view }: PageProps): VNode {
  const experiment_id = view.text("experiment_id");
  const load = async (signal: AbortSignal): Promise<EnsembleSummaryReply | null> =>
    (await hasEvents("ensemble.response", experiment_id, signal))
      ? get("/api/v1/ensembles/summary", { experiment_id }, signal)
      : null;
  const choices = useExperimentChoices();
  return (
    <Page title="Experiments" tabs={experimentTabs}>
      {choices.length > 1 && (
        <Toolbar>
          <Select label="Experiment" {...view.field("experiment_id")} choices={choices} />
        </Toolbar>
      )}
      <Loaded from={useLoading(load, experiment_id)}>
        {(summary) =>
          summary ? (
            <Ensemble view={view} summary={summary} />
          ) : (
            <NothingYet title="No ensemble answers yet">
              Send each model's answer as an <code>ensemble.response</code> event.
            </NothingYet>
          )
        }
      </Loaded>
    </Page>
  );
}
