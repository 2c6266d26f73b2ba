import type { VNode } from "preact";
import { useReducer, useState } from "preact/hooks";
import type { RunSummary } from "../../../schemas/runs/runs.js";
import { Page } from "../../components/page.js";
import { Empty, Loaded, NothingYet } from "../../components/states.js";
import type { PageProps, View } from "../../view.js";
import { colorOf } from "./colors.js";
import { Comparison } from "./comparison.js";
import { Edits } from "./edits.js";
import { nameOf } from "./fields.js";
import { Chips, Finder } from "./finder.js";
import type { Subject } from "./lines.js";
import { Panels } from "./panels.js";
import { Choosing, RunTable } from "./run-table.js";
import { SavedViews } from "./saved-views.js";
import { metricsOf } from "./sections.js";
import { tabOf, ViewTabs } from "./view-tabs.js";
import { choose, columnsOf, NEWEST_FIRST, useWorkspace, type Workspace } from "./workspace.js";

const tabs = ["Charts", "Table", "Compare"];

export function subjectOf(run: RunSummary): Subject {
  const { run_id } = run;
  return { id: run_id, label: nameOf(run), color: colorOf(run_id), runIds: [run_id], isGroup: false };
}

function subjectsOf({ chosen, groups }: Workspace): Subject[] {
  if (groups === undefined) return chosen.map(subjectOf);
  const ids = new Set(chosen.map(({ run_id }) => run_id));
  return groups
    .map(({ id, label, run_ids }) => {
      return {
        id,
        label,
        color: colorOf(id),
        runIds: run_ids.filter((each) => ids.has(each)),
        isGroup: true,
      };
    })
    .filter(({ runIds }) => runIds.length > 0);
}

/** Beside the charts there is room for one value: the one that the runs are sorted by. */
function narrowColumns(view: View): string[] {
  const field = view.text("sort", NEWEST_FIRST).slice(1);
  return ["run_name", "start_time", "state"].includes(field) ? [] : [field];
}

function Runs({ view, workspace, reload }: PageProps & { workspace: Workspace; reload: () => void }): VNode {
  const [highlighted, onHover] = useState<string>();
  const [, recolor] = useReducer<number, void>((count) => count + 1, 0);
  const { overview, chosen } = workspace;
  const tab = tabOf(view, tabs);
  const isWide = tab === "Table";
  const columns = isWide ? columnsOf(view, overview) : narrowColumns(view);
  const drawn = { view, runs: chosen, subjects: subjectsOf(workspace), highlighted };
  const onChanged = (isBinned?: boolean): void => {
    // Otherwise the next runs would move up, and be chosen for a second click.
    if (isBinned && !view.search.has("run"))
      choose(
        view,
        chosen.map(({ run_id }) => run_id),
      );
    reload();
  };
  const list = (
    <section class={`card stack run-list ${isWide ? "wide" : ""}`} aria-label="List of runs">
      <Finder view={view} overview={overview} hasColumns={isWide} />
      <Chips view={view} />
      <div class="heading">
        <Choosing view={view} workspace={workspace} />
        {(isWide || view.search.has("bin")) && <Edits runs={chosen} onChanged={onChanged} />}
      </div>
      {overview.total === 0 ? (
        <Empty title="No run matches" />
      ) : (
        <RunTable {...{ view, workspace, columns, isWide, onHover }} onRecolor={() => recolor()} />
      )}
    </section>
  );
  if (isWide) return list;
  const shown =
    tab === "Charts" ? <Panels {...drawn} metrics={metricsOf(chosen)} /> : <Comparison {...drawn} />;
  return (
    <div class="beside-runs">
      {list}
      {chosen.length > 0 ? (
        shown
      ) : (
        <Empty title="No run is chosen">Tick runs in the list to draw them.</Empty>
      )}
    </div>
  );
}

export function RunsPage({ view }: PageProps): VNode {
  const loading = useWorkspace(view);
  const isNarrowed = ["search", "filter", "bin", "experiment_id", "run"].some((name) =>
    view.search.has(name),
  );
  const actions = (
    <>
      <SavedViews view={view} />
      <ViewTabs view={view} tabs={tabs} />
    </>
  );
  return (
    <div class="workspace">
      <Page title={view.search.has("view") ? `Runs: ${view.text("view")}` : "Runs"} actions={actions}>
        {loading.error && <Chips view={view} />}
        <Loaded from={loading}>
          {(workspace) =>
            workspace.overview.total > 0 || isNarrowed ? (
              <Runs view={view} workspace={workspace} reload={loading.reload} />
            ) : (
              <NothingYet title="No runs yet">
                Bring in the logs that you have with <code>cupel import ./my-logs</code>, or send a metric
                with a <code>run_id</code> and a <code>step</code>. Runs that were removed are{" "}
                <a href="#/runs?bin=1">in the bin</a>.
              </NothingYet>
            )
          }
        </Loaded>
      </Page>
    </div>
  );
}
