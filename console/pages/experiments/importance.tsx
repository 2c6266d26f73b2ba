import type { VNode } from "preact";
import type { ExplainReply, ExplanationsReply } from "../../../schemas/explanations.js";
import { get, post } from "../../api.js";
import type { Catalogue } from "../../catalogue.js";
import { Bars } from "../../charts/bars.js";
import { Select, Toolbar } from "../../components/fields.js";
import { Card, Page } from "../../components/page.js";
import { Empty, Loaded, Warnings } from "../../components/states.js";
import { counted, formatNumber, formatPercent } from "../../format.js";
import { useLoading, useReply } from "../../loading.js";
import type { PageProps } from "../../view.js";
import { experimentTabs, hasEvents, useExperimentChoices } from "./section.js";

const threePlaces = (value: number): string => value.toFixed(3);

function Surrogate({ view }: PageProps): VNode {
  const body = {
    name: view.text("metric"),
    per: view.text("per") || undefined,
    experiment_id: view.text("experiment_id") || undefined,
  };
  return (
    <Loaded from={useLoading((signal) => post<ExplainReply>("/api/v1/explain", body, signal), body)}>
      {({ rows, r2, importance, warnings }) => (
        <>
          <Bars
            format={threePlaces}
            bars={importance.map((each) => ({
              label: each.feature,
              value: each.importance,
              note: `± ${threePlaces(each.std_dev)}`,
            }))}
          />
          <p class="muted">
            A model of {counted(rows, "row")} has a held-out R² of {formatNumber(r2)}. Each bar is how far
            that falls when one feature is shuffled.
          </p>
          <Warnings warnings={warnings} />
        </>
      )}
    </Loaded>
  );
}

function Recorded({ view }: PageProps): VNode {
  const experiment_id = view.text("experiment_id");
  const load = async (signal: AbortSignal): Promise<Pick<ExplanationsReply, "models">> =>
    (await hasEvents("xai.explanation", experiment_id, signal))
      ? get("/api/v1/explanations/summary", { experiment_id }, signal)
      : { models: [] };
  return (
    <Loaded from={useLoading(load, experiment_id)}>
      {({ models }) => (
        <div class="halves">
          {models.length === 0 && (
            <Empty title="No explanations yet">
              Send feature weights as <code>xai.explanation</code> events.
            </Empty>
          )}
          {models.map(({ model, explanations, importance, quality: { gate } }) => (
            <div class="stack">
              <div>
                <h3>{model}</h3>
                <p class="muted">
                  {counted(explanations, "explanation")}
                  {gate.pass_rate !== null && `; ${formatPercent(gate.pass_rate)} pass the quality gate`}
                </p>
              </div>
              <Bars
                format={threePlaces}
                bars={importance.map((each) => ({ label: each.feature, value: each.importance }))}
              />
            </div>
          ))}
        </div>
      )}
    </Loaded>
  );
}

export function ImportancePage({ view }: PageProps): VNode {
  const metrics = useReply<Catalogue>("/api/v1/metrics").value?.metrics ?? [];
  const experiments = useExperimentChoices();
  return (
    <Page title="Experiments" tabs={experimentTabs}>
      {experiments.length > 1 && (
        <Toolbar>
          <Select label="Experiment" {...view.field("experiment_id")} choices={experiments} />
        </Toolbar>
      )}
      <Card title="Recorded explanations" note="The mean absolute weight of each feature, by model.">
        <Recorded view={view} />
      </Card>
      <Card
        title="What drives a metric"
        note="Fits a model of the metric to its tags and its runs' configuration."
      >
        <Toolbar>
          <Select
            label="Metric"
            {...view.field("metric")}
            choices={[["", "Choose a metric"], ...metrics.map(({ name }) => name)]}
          />
          <Select
            label="One row for each"
            {...view.field("per")}
            choices={[
              ["", "Sample"],
              ["run_id", "Run"],
            ]}
          />
        </Toolbar>
        {view.text("metric") !== "" && <Surrogate key={view.text("metric")} view={view} />}
      </Card>
    </Page>
  );
}
