// The runs as rows. Beside the charts it is narrow, and serves as their legend.
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { RunState, RunSummary } from "../../../schemas/runs/runs.js";
import { Swatch } from "../../charts/chart.js";
import { Badge } from "../../components/badge.js";
import { Failure } from "../../components/states.js";
import { counted, formatNumber } from "../../format.js";
import { useLoading } from "../../loading.js";
import { own } from "../../records.js";
import { linkTo, type PageProps } from "../../view.js";
import { changeColor, colorOf } from "./colors.js";
import { isNumeric, nameOf, partsOf, textOf, titleOf } from "./fields.js";
import { refine } from "./finder.js";
import { choose, chosenIds, loadRuns, MOST_CHOSEN, NEWEST_FIRST, RUNS_A_PAGE } from "./workspace.js";
import type { Group, Workspace } from "./workspace.js";

interface TableProps extends PageProps {
  workspace: Workspace;
  columns: string[];
  isWide: boolean;
  onHover: (id: string | undefined) => void;
  onRecolor: () => void;
}

const LABELS_SHOWN = 4;
const KEPT_END = 8;
const stateSigns: Partial<Record<RunState, string>> = {
  running: "▸",
  paused: "‖",
  recovering: "↻",
  failed: "✕",
  killed: "✕",
};

const alignmentOf = (field: string): string | undefined => (isNumeric(field) ? "number" : undefined);

function Tick({ view, workspace, ids, label }: TableProps & { ids: string[]; label: string }): VNode {
  const chosen = chosenIds(view, workspace);
  const ticked = new Set(chosen);
  const count = ids.filter((id) => ticked.has(id)).length;
  const isAll = count === ids.length;
  const toggle = (): void =>
    choose(view, count === 0 ? [...chosen, ...ids] : chosen.filter((id) => !ids.includes(id)));
  return (
    <input
      type="checkbox"
      aria-label={label}
      checked={isAll}
      indeterminate={count > 0 && !isAll}
      onChange={toggle}
    />
  );
}

/** A name that does not fit loses its middle, since the runs of a sweep often differ only at the end. */
function Name({ run }: { run: RunSummary }): VNode {
  const name = nameOf(run);
  const letters = [...name];
  return (
    <a href={linkTo(["run", run.run_id])} aria-label={name} title={[name, run.notes].join("\n").trim()}>
      <span class="clipped">{letters.slice(0, -KEPT_END).join("")}</span>
      <span>{letters.slice(-KEPT_END).join("")}</span>
    </a>
  );
}

function Color({ id, label, onRecolor }: TableProps & { id: string; label: string }): VNode {
  const recolor = (): void => {
    changeColor(id);
    onRecolor();
  };
  return (
    <button
      class="color"
      aria-label={`Change the colour of ${label}`}
      title="Change the colour"
      onClick={recolor}
    >
      <Swatch color={colorOf(id)} />
    </button>
  );
}

export function labelText([key, value]: [string, string]): string {
  return value === "" ? key : `${key}=${value}`;
}

function RunRow({ run, group, ...table }: TableProps & { run: RunSummary; group?: Group }): VNode {
  const { columns, isWide, onHover } = table;
  const name = nameOf(run);
  const labels = Object.entries(run.labels).filter(([key]) => !key.startsWith("mlflow."));
  return (
    <tr class={group && "member"} onMouseEnter={() => onHover(group?.id ?? run.run_id)}>
      <td class="run-name">
        <div>
          <Tick {...table} ids={[run.run_id]} label={`Choose ${name}`} />
          {!group && <Color {...table} id={run.run_id} label={name} />}
          <Name run={run} />
          {!isWide && stateSigns[run.state] && <Badge word={run.state} sign={stateSigns[run.state]} />}
          {isWide &&
            labels
              .slice(0, LABELS_SHOWN)
              .map((label) => <span class="badge clipped">{labelText(label)}</span>)}
        </div>
      </td>
      {columns.map((field) => (
        <td class={alignmentOf(field)} title={textOf(run, field)}>
          {field === "state" ? <Badge word={run.state} /> : textOf(run, field)}
        </td>
      ))}
    </tr>
  );
}

function Members({ group, ...table }: TableProps & { group: Group }): VNode {
  const { workspace, columns } = table;
  const [shown, setShown] = useState(RUNS_A_PAGE);
  const ids = group.run_ids.slice(0, shown);
  const loading = useLoading((signal) => loadRuns(ids, workspace.search, signal), [ids, workspace.serial]);
  const left = group.count - ids.length;
  return (
    <>
      {loading.value?.map((run) => (
        <RunRow key={run.run_id} run={run} group={group} {...table} />
      ))}
      {(left > 0 || loading.error) && (
        <tr>
          <td colSpan={columns.length + 1}>
            <Failure error={loading.error} retry={loading.reload} />
            <button
              class="small"
              disabled={shown >= group.run_ids.length}
              onClick={() => setShown(shown * 2)}
            >
              {formatNumber(left)} more
            </button>
          </td>
        </tr>
      )}
    </>
  );
}

function GroupRows({ group, ...table }: TableProps & { group: Group }): VNode {
  const [isOpen, setOpen] = useState(false);
  const meanOf = (field: string): string => {
    const [entity, key] = partsOf(field);
    return entity === "metrics" ? formatNumber(own(group.means, key)) : "";
  };
  return (
    <>
      <tr class="group" onMouseEnter={() => table.onHover(group.id)}>
        <td class="run-name">
          <div>
            <Tick {...table} ids={group.run_ids} label={`Choose ${group.label}`} />
            <Color {...table} id={group.id} label={group.label} />
            <button
              class="opener"
              aria-expanded={isOpen}
              title={group.label}
              onClick={() => setOpen(!isOpen)}
            >
              <span class="clipped">{group.label}</span>
            </button>
            <span class="badge">{formatNumber(group.count)}</span>
          </div>
        </td>
        {table.columns.map((field) => (
          <td class="number" title="The mean of the group">
            {meanOf(field)}
          </td>
        ))}
      </tr>
      {isOpen && <Members group={group} {...table} />}
    </>
  );
}

function Header({ view, field }: PageProps & { field: string }): VNode {
  const sort = view.text("sort", NEWEST_FIRST);
  const direction = { [`+${field}`]: "ascending", [`-${field}`]: "descending" } as const;
  return (
    <th scope="col" class={alignmentOf(field)} aria-sort={own(direction, sort)}>
      <button
        title={titleOf(field)}
        onClick={() => refine(view, { sort: (sort === `+${field}` ? "-" : "+") + field })}
      >
        <span class="clipped">{titleOf(field)}</span>
      </button>
    </th>
  );
}

export function Choosing({
  view,
  workspace: { overview, chosen, groups },
}: PageProps & { workspace: Workspace }): VNode {
  const all = (groups ?? overview.groups).flatMap(({ run_ids }) => run_ids);
  return (
    <div class="row choosing">
      <span role="status">
        <b>{formatNumber(chosen.length)}</b> of {counted(overview.total, "run")} chosen
      </span>
      <button class="quiet small" onClick={() => choose(view, all)}>
        {overview.total > MOST_CHOSEN ? `First ${MOST_CHOSEN}` : "All"}
      </button>
      <button class="quiet small" onClick={() => choose(view, [])}>
        None
      </button>
    </div>
  );
}

function Pages({ view, workspace: { page, groups, overview } }: TableProps): VNode | null {
  if (groups) {
    const left = overview.group_count - groups.length;
    return left > 0 ? <p class="muted">{counted(left, "more group")}. A filter reaches them.</p> : null;
  }
  const isFirst = view.text("cursor") === "";
  if (isFirst && page.next_cursor === null) return null;
  return (
    <div class="row">
      <button class="small" disabled={isFirst} onClick={() => refine(view, {})}>
        First page
      </button>
      <button
        class="small"
        disabled={page.next_cursor === null}
        onClick={() => view.change({ cursor: page.next_cursor! })}
      >
        Next page
      </button>
    </div>
  );
}

export function RunTable(table: TableProps): VNode {
  const { view, workspace, columns, onHover } = table;
  return (
    <>
      <div
        class="table run-table"
        role="group"
        aria-label="Runs"
        tabIndex={0}
        onMouseLeave={() => onHover(undefined)}
      >
        <table aria-label="Runs">
          <thead>
            <tr>
              {["run_name", ...columns].map((field) => (
                <Header view={view} field={field} />
              ))}
            </tr>
          </thead>
          <tbody>
            {workspace.groups?.map((group) => <GroupRows key={group.id} group={group} {...table} />) ??
              workspace.page.runs.map((run) => <RunRow key={run.run_id} run={run} {...table} />)}
          </tbody>
        </table>
      </div>
      <Pages {...table} />
    </>
  );
}
