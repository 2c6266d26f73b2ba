// What the Runs page asks of the server: a page of runs, an overview of all that match, and the chosen ones.
import type { RunGroup, RunOverview } from "../../../schemas/runs/overview.js";
import type { RunsReply, RunSummary } from "../../../schemas/runs/runs.js";
import { get, type Parameters } from "../../api.js";
import { NONE } from "../../format.js";
import { useLoading, type Loading } from "../../loading.js";
import { distinct } from "../../records.js";
import type { View } from "../../view.js";
import { clauseOf, isSeed, partsOf, spelled, titleOf, variedSettings } from "./fields.js";
import { inOrder, sectionOf, SYSTEM } from "./sections.js";

export const RUN_REFRESH_MS = 10_000;
export const RUNS_A_PAGE = 50;
export const MOST_CHOSEN = 500;
export const NEWEST_FIRST = "-start_time";
const CHOSEN_AT_FIRST = 10;
/** Node refuses a request whose line and headers pass 16 kB. */
const ID_BYTES_A_REQUEST = 6000;

/** Runs that are drawn as one line. */
export interface Group extends RunGroup {
  id: string;
  label: string;
}

export interface Workspace {
  /** Tells one answer from the next. */
  serial: number;
  search: Parameters;
  page: RunsReply;
  overview: RunOverview;
  /** Left out if the runs are not grouped. */
  groups?: Group[];
  /** Those that are ticked and pass the filters, in the table's order. */
  chosen: RunSummary[];
}

function searchOf(view: View): Parameters {
  const text = view.text("search").trim();
  const clauses = [...(view.list("filter") ?? []), ...(text ? [clauseOf("run_name", "contains", text)] : [])];
  const sort = view.text("sort", NEWEST_FIRST);
  return {
    experiment_id: view.text("experiment_id"),
    binned: view.search.has("bin") ? "true" : undefined,
    filter: clauses.join(" AND "),
    order_by: [`${spelled(sort.slice(1))} ${sort.startsWith("-") ? "DESC" : "ASC"}`],
  };
}

export function columnsOf(view: View, overview: RunOverview): string[] {
  const chosen = view.list("column");
  if (chosen) return chosen;
  const varied = variedSettings(overview);
  const settings = [
    ...varied.filter((field) => !isSeed(field)).slice(0, 4),
    ...varied.filter(isSeed).slice(0, 1),
  ];
  const metrics = inOrder(overview.metrics.filter((name) => sectionOf(name) !== SYSTEM)).slice(0, 3);
  const last = metrics.map((name) => `metrics.${name}`);
  return ["state", ...settings, ...last, "last_step", "duration_seconds", "start_time"];
}

/** Those of these runs that pass the search, in the order given. */
export async function loadRuns(
  ids: string[],
  search: Parameters,
  signal: AbortSignal,
): Promise<RunSummary[]> {
  const batches: string[][] = [];
  let bytes = Infinity;
  for (const id of ids) {
    if (bytes > ID_BYTES_A_REQUEST) {
      batches.push([]);
      bytes = 0;
    }
    batches.at(-1)!.push(id);
    bytes += encodeURIComponent(`"${id}",`).length;
  }
  const replies = await Promise.all(
    batches.map((batch) => get<RunsReply>("/api/v1/runs", { ...search, ids: batch }, signal)),
  );
  const found = new Map(replies.flatMap(({ runs }) => runs.map((run) => [run.run_id, run] as const)));
  return ids.flatMap((id) => found.get(id) ?? []);
}

function groupsOf({ groups }: RunOverview, fields: string[]): Group[] {
  return groups.map((group) => {
    const label = fields.map((field, at) => `${titleOf(field)}=${group.values[at] ?? NONE}`).join(", ");
    return { ...group, id: `group ${label}`, label };
  });
}

function chosenAtFirst({ runs }: RunsReply, groups?: Group[]): string[] {
  if (groups === undefined) return runs.slice(0, CHOSEN_AT_FIRST).map(({ run_id }) => run_id);
  const drawn = groups.slice(0, CHOSEN_AT_FIRST);
  return drawn.flatMap(({ run_ids }) => run_ids.slice(0, Math.floor(MOST_CHOSEN / drawn.length)));
}

let lastSerial = 0;

async function loadListing(view: View, signal: AbortSignal): Promise<Omit<Workspace, "chosen">> {
  const search = searchOf(view);
  const serial = ++lastSerial;
  const grouping = view.list("group") ?? [];
  const askOverview = (metrics?: string[]): Promise<RunOverview> =>
    get("/api/v1/run-overview", { ...search, group_by: grouping.map(spelled), metrics }, signal);
  const [page, overview] = await Promise.all([
    get<RunsReply>("/api/v1/runs", { ...search, limit: RUNS_A_PAGE, cursor: view.text("cursor") }, signal),
    askOverview(),
  ]);
  if (grouping.length === 0) return { serial, search, page, overview };
  // Which means are wanted is known only once the metrics are.
  const shown = [...columnsOf(view, overview), view.text("sort").slice(1)].map(partsOf);
  const averaged = await askOverview(shown.filter(([entity]) => entity === "metrics").map(([, key]) => key));
  return { serial, search, page, overview, groups: groupsOf(averaged, grouping) };
}

export function useWorkspace(view: View): Loading<Workspace> {
  const isGrouped = view.search.has("group");
  const listing = useLoading(
    (signal) => loadListing(view, signal),
    [searchOf(view), view.text("cursor"), view.list("group"), isGrouped && view.list("column")],
    RUN_REFRESH_MS,
  );
  const listed = listing.value;
  const whole = useLoading(
    async (signal): Promise<Workspace | undefined> => {
      if (listed === undefined) return undefined;
      const ids = distinct(view.list("run") ?? chosenAtFirst(listed.page, listed.groups)).slice(
        0,
        MOST_CHOSEN,
      );
      const onPage = listed.page.runs.filter(({ run_id }) => ids.includes(run_id));
      const others = ids.filter((id) => !onPage.some(({ run_id }) => run_id === id));
      return { ...listed, chosen: [...onPage, ...(await loadRuns(others, listed.search, signal))] };
    },
    [listed?.serial, view.list("run")],
  );
  return {
    value: whole.value,
    error: listing.error ?? whole.error,
    isBusy: listing.isBusy || whole.isBusy,
    reload: listing.reload,
  };
}

/** Ticked runs that a filter hides stay ticked. */
export function chosenIds(view: View, { chosen }: Workspace): string[] {
  return view.list("run") ?? chosen.map(({ run_id }) => run_id);
}

export function choose(view: View, ids: string[]): void {
  view.change({ run: ids.length === 0 ? [""] : distinct(ids).slice(0, MOST_CHOSEN) });
}
