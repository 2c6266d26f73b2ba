// What differs between the chosen runs, and whether the difference in a metric is more than chance.
import type { VNode } from "preact";
import type { CompareReply } from "../../../schemas/experiments/compare.js";
import type { MetricComparison } from "../../../schemas/experiments/experiments.js";
import type { RunSummary } from "../../../schemas/runs/runs.js";
import { post } from "../../api.js";
import { Swatch } from "../../charts/chart.js";
import { Checkbox, Select, Toolbar, type Choice } from "../../components/fields.js";
import { Card } from "../../components/page.js";
import { Empty, Loaded } from "../../components/states.js";
import { counted } from "../../format.js";
import { useLoading } from "../../loading.js";
import { distinct, own } from "../../records.js";
import { linkTo } from "../../view.js";
import { Verdict } from "../experiments/verdict.js";
import { isSeed, nameOf, textOf, titleOf, valueOf } from "./fields.js";
import type { Drawn } from "./panel.js";
import { ParallelCoordinates } from "./parallel.js";
import { metricsOf } from "./sections.js";
import { choose } from "./workspace.js";

const MOST_AXES = 8;
const RUNS_SIDE_BY_SIDE = 30;

function settingsOf(runs: RunSummary[]): string[] {
  return distinct(runs.flatMap(({ config }) => Object.keys(config)))
    .sort()
    .map((key) => `params.${key}`);
}

function countValues(runs: RunSummary[], field: string): number {
  return distinct(runs.map((run) => textOf(run, field))).length;
}

/** The ids of the runs that agree in these fields, by a name for each such group. */
function groupsBy(runs: RunSummary[], fields: string[]): Map<string, string[]> {
  const groups = new Map<string, string[]>();
  for (const run of runs) {
    const name = fields.map((field) => `${titleOf(field)}=${textOf(run, field)}`).join(", ");
    groups.set(name, [...(groups.get(name) ?? []), run.run_id]);
  }
  return groups;
}

/** The groups of the list if it has any, or else the runs that differ only in their seed. */
function sidesOf({ view, runs, subjects }: Drawn, causes: string[]): Map<string, string[]> {
  if (view.text("by")) return groupsBy(runs, [view.text("by")]);
  if (subjects[0]?.isGroup) return new Map(subjects.map(({ label, runIds }) => [label, runIds]));
  return groupsBy(runs, causes.length > 0 ? causes : ["run_name"]);
}

function Test({
  metric,
  runs,
  sides,
}: {
  metric: string;
  runs: RunSummary[];
  sides: Map<string, string[]>;
}): VNode {
  const goals = distinct(runs.flatMap(({ metrics }) => own(metrics, metric)?.goal ?? []));
  const body = {
    name: metric,
    by: "group",
    run_groups: [...sides].map(([name, run_ids]) => ({ name, run_ids })),
    lower_is_better: goals.length === 1 ? goals[0] === "min" : undefined,
  };
  const loading = useLoading(async (signal) => {
    const reply = await post<CompareReply>("/api/v1/compare", body, signal);
    return { ...reply, metric, unit: "", primary: false } as MetricComparison;
  }, body);
  return <Loaded from={loading}>{(comparison) => <Verdict comparison={comparison} />}</Loaded>;
}

function Differences({
  view,
  runs,
  fields,
  colorOf,
}: Drawn & { fields: string[]; colorOf: (run: RunSummary) => string }): VNode {
  const shown = runs.slice(0, RUNS_SIDE_BY_SIDE);
  const note = runs.length > shown.length && `The first ${shown.length} of ${counted(runs.length, "run")}.`;
  const cell = (run: RunSummary, field: string): VNode => (
    <td class={textOf(run, field) === textOf(shown[0], field) ? undefined : "differs"}>
      {textOf(run, field)}
    </td>
  );
  return (
    <Card
      title="What differs"
      note={note}
      actions={<Checkbox label="Also what is the same" {...view.flag("same")} />}
    >
      <div class="table differences" role="group" aria-label="What differs" tabIndex={0}>
        <table aria-label="What differs">
          <thead>
            <tr>
              <th scope="col">Setting</th>
              {shown.map((run) => (
                <th scope="col">
                  <Swatch color={colorOf(run)} /> <a href={linkTo(["run", run.run_id])}>{nameOf(run)}</a>
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {fields.map((field) => (
              <tr>
                <th scope="row">{titleOf(field)}</th>
                {shown.map((run) =>
                  field.startsWith("params.") ? cell(run, field) : <td>{textOf(run, field)}</td>,
                )}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Card>
  );
}

export function Comparison(drawn: Drawn): VNode {
  const { view, runs, subjects, highlighted } = drawn;
  if (runs.length < 2) return <Empty title="Nothing to compare">Tick at least two runs.</Empty>;
  const metrics = metricsOf(runs);
  const metric = view.text("target", metrics[0]);
  const settings = settingsOf(runs);
  const differing = settings.filter((field) => countValues(runs, field) > 1);
  const isOwnName = (field: string): boolean =>
    runs.length > 3 &&
    countValues(runs, field) === runs.length &&
    Number.isNaN(Number(valueOf(runs[0], field)));
  const causes = differing.filter((field) => !isSeed(field) && !isOwnName(field));
  const subjectOf = (run: RunSummary): Drawn["subjects"][number] | undefined =>
    subjects.find(({ runIds }) => runIds.includes(run.run_id));
  const colorOf = (run: RunSummary): string => subjectOf(run)?.color ?? "muted";
  const outcome = metric ? [`metrics.${metric}`] : [];
  const sides: Choice[] = [
    ["", subjects[0]?.isGroup ? "The list's groups" : "All settings but the seed"],
    ...differing.map((field): Choice => [field, titleOf(field)]),
  ];
  return (
    <div class="stack">
      <Toolbar>
        <Select label="Metric" {...view.field("target", metric)} choices={metrics} />
        <Select label="Between" {...view.field("by")} choices={sides} />
        <button
          class="primary"
          disabled={!metric}
          aria-pressed={view.search.has("test")}
          onClick={() => view.flag("test").onChange(!view.search.has("test"))}
        >
          Is this difference real?
        </button>
      </Toolbar>
      {view.search.has("test") && <Test metric={metric} runs={runs} sides={sidesOf(drawn, causes)} />}
      {differing.length > 0 && (
        <ParallelCoordinates
          runs={runs}
          fields={[...[...causes, ...differing.filter(isSeed)].slice(0, MOST_AXES), ...outcome]}
          colorOf={colorOf}
          isHighlighted={highlighted === undefined ? undefined : (run) => subjectOf(run)?.id === highlighted}
          onChoose={(ids) => choose(view, ids)}
        />
      )}
      <Differences
        {...drawn}
        fields={[...(view.search.has("same") ? settings : differing), ...outcome]}
        colorOf={colorOf}
      />
    </div>
  );
}
