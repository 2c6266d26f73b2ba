// An alert repeats the tags of its series and the value that raised it, so it goes with them.
import { groupBy } from "../../analysis/collections.js";
import { seriesId } from "../../platform/log/digests.js";
import type { Platform } from "../../platform/platform.js";
import type { SelectedRows } from "../../platform/store/erased-tables.js";
import { list, sql } from "../../platform/store/sql.js";
import { selectRows, type Store } from "../../platform/store/store.js";
import {
  ACKNOWLEDGEMENTS,
  alertLabels,
  ALERTS,
  ALERTS_METRIC,
  DELIVERIES,
  RULES,
} from "../../schemas/alerts/alerts.js";
import type { Alert, StoredRule } from "../../schemas/alerts/alerts.js";
import { own } from "../../schemas/common/json.js";
import { compileTagFilters, filterParts } from "../../schemas/common/tag-filters.js";
import { readTime, type Micros } from "../../schemas/common/time.js";
import type { DocumentName, Selection } from "../../schemas/erasures.js";
import { seriesKey } from "../../schemas/metrics/series.js";

/** A series of a watched metric that loses points. */
interface Loss {
  name: string;
  tags: Record<string, string>;
  /** Those of the alerts' beginnings that are the time or the arrival of a lost point. */
  moments: Micros[];
  isEmptied: number;
}

interface Raised {
  alert: Alert;
  startedAt: Micros;
  /** Each version of its rule. */
  rules: StoredRule["rule"][];
}

async function findLosses(
  store: Store,
  tenant: string,
  rows: SelectedRows,
  raised: Raised[],
): Promise<Loss[]> {
  const metrics = [...new Set(raised.flatMap(({ rules }) => rules.flatMap(({ metric }) => metric ?? [])))];
  const { whole, picked } = rows.points.get("samples")!;
  if (metrics.length === 0 || whole.count + picked.count === 0) return [];
  const starts = raised.map(({ startedAt }) => startedAt);
  const watched = sql`tenant = ${tenant} AND name IN ${metrics}`;
  const moments = [sql`time`, sql`arrival`].map(
    (column) => sql`groupUniqArrayIf(${column}, is_lost AND ${column} IN ${starts})`,
  );
  return selectRows<Loss>(
    store,
    sql`SELECT name, tags, moments, isEmptied FROM (
          SELECT series, arrayConcat(${list(moments)}) AS moments, min(is_lost) AS isEmptied
          FROM (SELECT series, time, arrival, ${whole.where} OR ${picked.where} AS is_lost FROM samples WHERE ${watched})
          GROUP BY series HAVING max(is_lost)
        ) AS lost JOIN (SELECT series, name, tags FROM series WHERE ${watched} LIMIT 1 BY series) AS known USING series`,
  );
}

function isOfLostPoints({ alert, startedAt, rules }: Raised, losses: Loss[]): boolean {
  const group = Object.entries(alert.group);
  return rules.some((rule) => {
    const isWatched = compileTagFilters(rule.tags);
    return losses.some(({ name, tags, moments, isEmptied }) => {
      const isInGroup =
        name === rule.metric && group.every(([key, value]) => (own(tags, key) ?? "") === value);
      // An alert without a group says nothing of any one series.
      const isCause = moments.includes(startedAt) || (isEmptied === 1 && group.length > 0);
      return isInGroup && isCause && isWatched((key) => own(tags, key));
    });
  });
}

/** This also finds the alerts of PromQL rules, and those whose samples have expired. */
function isSelected({ alert, startedAt, rules }: Raised, selection: Selection): boolean {
  const { name, tags = {}, from = -Infinity, to = Infinity } = selection;
  if (selection.series !== undefined || selection.import_id !== undefined) return false;
  if (startedAt < from || startedAt >= to) return false;
  if (name !== undefined && name !== ALERTS_METRIC && !rules.some(({ metric }) => metric === name))
    return false;
  const labels = alertLabels(alert);
  const valuesOf = (key: string): string | string[] | undefined => {
    const watched = own(rules.at(-1)?.tags, key);
    const only = watched === undefined ? undefined : filterParts(watched).anyOf;
    return labels.get(key) ?? (only?.length === 1 ? only : undefined);
  };
  return compileTagFilters(tags)(valuesOf);
}

function seriesOf(tenant: string, { alert }: Raised): string[] {
  return ["pending", "firing"].map((state) => {
    const key = seriesKey(ALERTS_METRIC, "untyped", alertLabels(alert).set("alertstate", state));
    return String(seriesId(tenant, key));
  });
}

async function readRaised({ store, documents }: Platform, tenant: string): Promise<Raised[]> {
  const alerts = await documents.list<Alert>(tenant, ALERTS);
  if (alerts.length === 0) return [];
  const versions = await selectRows<{ id: string; body: string }>(
    store,
    sql`SELECT id, body FROM documents WHERE collection = ${RULES} AND tenant = ${tenant} AND body != 'null' ORDER BY arrival`,
  );
  const rules = groupBy(versions, ({ id }) => id);
  return alerts.map(({ body: alert }) => ({
    alert,
    startedAt: readTime(alert.started_at)!,
    rules: (rules.get(alert.rule) ?? []).map(({ body }) => (JSON.parse(body) as StoredRule).rule),
  }));
}

/** The documents of the alerts that go, and the series of `ALERTS` that no other alert has. */
export async function findAlerts(
  platform: Platform,
  tenant: string,
  selection: Selection,
  rows: SelectedRows,
): Promise<{ documents: DocumentName[]; series: string[] }> {
  const raised = await readRaised(platform, tenant);
  const losses = await findLosses(platform.store, tenant, rows, raised);
  const byFate = groupBy(raised, (each) => isSelected(each, selection) || isOfLostPoints(each, losses));
  const [going, staying] = [byFate.get(true) ?? [], byFate.get(false) ?? []];
  if (going.length === 0) return { documents: [], series: [] };

  const documents = await selectRows<DocumentName>(
    platform.store,
    // A delivery's id begins with its alert's.
    sql`SELECT DISTINCT collection, id FROM documents
        WHERE collection IN ${[ALERTS, ACKNOWLEDGEMENTS, DELIVERIES]} AND tenant = ${tenant}
          AND splitByChar('-', id)[1] IN ${going.map(({ alert }) => alert.id)}`,
  );
  const shared = new Set(staying.flatMap((each) => seriesOf(tenant, each)));
  const series = new Set(going.flatMap((each) => seriesOf(tenant, each)).filter((id) => !shared.has(id)));
  return { documents, series: [...series] };
}
