// Turns a selection into a target, by asking the store all that cannot be told from one item.
import type { Platform } from "../../platform/platform.js";
import type { SelectedRows } from "../../platform/store/erased-tables.js";
import { identifier, list, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import { CupelError } from "../../schemas/common/errors.js";
import { compileTagFilters } from "../../schemas/common/tag-filters.js";
import { conditionsOf, erasureLimits, lenderOf, wholeIds } from "../../schemas/erasures.js";
import type { DocumentName, Matched, Selection, Target } from "../../schemas/erasures.js";
import { EXPERIMENTS } from "../../schemas/experiments/experiments.js";
import { anyPasses } from "../conditions.js";
import { experimentViewOf } from "../experiments/view.js";
import { findAlerts } from "./alerts.js";
import { Conditions, passesEmpty } from "./conditions.js";
import { findImport } from "./imports.js";
import { selectRowsOf } from "./select-rows.js";

function tooMuch(limit: number, what: string): CupelError {
  return new CupelError(
    "result_too_large",
    `The selection has over ${limit} ${what}, which is the limit of one erasure. Erase it in parts, with "from" and "to".`,
  );
}

async function selectIds(store: Store, query: Sql, what: string): Promise<string[]> {
  const rows = await selectRows<{ id: string }>(store, sql`${query} LIMIT ${erasureLimits.traces + 1}`);
  if (rows.length > erasureLimits.traces) throw tooMuch(erasureLimits.traces, what);
  return rows.map(({ id }) => id);
}

async function findLenders(
  platform: Platform,
  tenant: string,
  selection: Selection,
): Promise<Target["lenders"]> {
  const lenders: Target["lenders"] = {};
  for (const [key, filter] of Object.entries(selection.tags ?? {})) {
    const withoutValue = passesEmpty([key, filter]);
    if (lenderOf(key) === "experiment_id") {
      const passes = compileTagFilters({ [key]: filter });
      const { conditions } = await experimentViewOf(platform.documents, tenant);
      lenders[key] = [...conditions]
        .filter(([, lent]) => passes(() => lent) !== withoutValue)
        .map(([id]) => id);
    } else if (lenderOf(key) === "trace_id") {
      const query = sql`
        SELECT trace_id AS id FROM lineage WHERE tenant = ${tenant} AND trace_id != '' AND ${identifier(key)} != ''
        GROUP BY trace_id HAVING (${anyPasses(sql`groupUniqArray(${identifier(key)})`, filter)}) != ${withoutValue}`;
      lenders[key] = await selectIds(platform.store, query, "traces");
    }
  }
  return lenders;
}

async function findRuns(store: Store, selection: Selection, rows: SelectedRows): Promise<string[]> {
  if (conditionsOf(selection).join() !== "tags") return [];
  const hasWhole = [...rows.points.values()].some(({ whole }) => whole.count > 0);
  const sources = [
    ...(rows.events.count > 0 ? [sql`SELECT run_id AS id FROM events WHERE ${rows.events.where}`] : []),
    ...(hasWhole ? [sql`SELECT tags['run_id'] AS id FROM series WHERE ${rows.ofWholeSeries!}`] : []),
  ];
  const query = sql`SELECT DISTINCT id FROM (${list(sources, " UNION ALL ")}) WHERE id != ''`;
  const touched = sources.length === 0 ? [] : await selectIds(store, query, "runs");
  return [...new Set([...wholeIds(selection, "run_id"), ...touched])];
}

/** A live experiment keeps its definition, since it may be about to get the right data. */
async function findDeletedExperiments(
  platform: Platform,
  tenant: string,
  selection: Selection,
): Promise<DocumentName[]> {
  const { deleted } = await experimentViewOf(platform.documents, tenant);
  const ids = wholeIds(selection, "experiment_id").filter((id) => deleted.includes(id));
  return ids.map((id) => ({ collection: EXPERIMENTS, id, before: selection.before }));
}

async function countMatched(store: Store, { spans, events, points }: SelectedRows): Promise<Matched> {
  const tables = [...points.values()];
  const listed = tables.reduce((total, { picked }) => total + picked.count, events.count);
  if (listed > erasureLimits.listedRows) throw tooMuch(erasureLimits.listedRows, "events and single samples");
  const samples = tables.reduce((total, { whole, picked }) => total + whole.count + picked.count, 0);
  if (spans.count === 0) return { samples, events: events.count, spans: 0, traces: 0 };
  // A span that was sent twice has two rows.
  const [distinct] = await selectRows<Pick<Matched, "spans" | "traces">>(
    store,
    sql`SELECT uniqExact(trace_id, span_id) AS spans, uniqExact(trace_id) AS traces FROM spans WHERE ${spans.where}`,
  );
  return { samples, events: events.count, ...distinct };
}

/** All that arrived before the selection's time must be in the store. */
export async function resolveSelection(
  platform: Platform,
  tenant: string,
  selection: Selection,
): Promise<{ target: Target; rows: SelectedRows }> {
  const { store, clock } = platform;
  const { import_id } = selection;
  const imported = import_id === undefined ? undefined : await findImport(store, tenant, import_id);
  const criteria = { ...selection, imported, lenders: await findLenders(platform, tenant, selection) };

  const named = wholeIds(selection, "trace_id").filter((id) => id !== "");
  const ofSpans = sql`SELECT DISTINCT trace_id AS id FROM spans WHERE ${new Conditions(tenant, criteria).spans}`;
  const traces = named.length > 0 ? named : await selectIds(store, ofSpans, "traces");
  const rows = await selectRowsOf(store, tenant, { ...criteria, traces });
  const [matched, runs, alerts, experiments] = await Promise.all([
    countMatched(store, rows),
    findRuns(store, selection, rows),
    findAlerts(platform, tenant, selection, rows),
    findDeletedExperiments(platform, tenant, selection),
  ]);
  const documents = [...alerts.documents, ...experiments];
  const found = { matched, traces, runs, documents, alertSeries: alerts.series };
  return { target: { ...criteria, ...found, resolvedAt: clock.now() }, rows };
}
