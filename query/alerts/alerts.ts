import { z } from "zod";
import { silencedAt } from "../../analysis/alerts/silences.js";
import { groupedBy } from "../../analysis/collections.js";
import type { Platform } from "../../platform/platform.js";
import { allOf, sql, type Sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { ACKNOWLEDGEMENTS, ALERTS, DELIVERIES, SILENCES } from "../../schemas/alerts/alerts.js";
import type {
  Acknowledgement,
  Alert,
  AlertReply,
  alertsQuerySchema,
  Delivery,
  Silence,
  StoredDelivery,
} from "../../schemas/alerts/alerts.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import { readCursor, toPage, type Page } from "../../schemas/common/pages.js";
import { resolveRange } from "../../schemas/common/ranges.js";
import { readTime } from "../../schemas/common/time.js";
import { inRange } from "../conditions.js";

const MAX_OPEN_ALERTS = 100_000;
const cursorSchema = z.tuple([z.int(), z.string()]);

function field(name: keyof Alert): Sql {
  return sql`JSONExtractString(latest, ${name})`;
}

/** Newest first. Those that ended without having fired are left out. */
async function selectAlerts(
  { store }: Platform,
  tenant: string,
  condition: Sql,
  limit: number,
): Promise<Alert[]> {
  const rows = await selectRows<{ latest: string }>(
    store,
    sql`WITH toUnixTimestamp64Micro(parseDateTime64BestEffortOrZero(${field("started_at")}, 6, 'UTC')) AS started
        SELECT latest FROM (
          SELECT id, argMax(body, arrival) AS latest FROM documents
          WHERE collection = ${ALERTS} AND tenant = ${tenant} GROUP BY id
        )
        WHERE (${field("state")} = 'pending' OR ${field("fired_at")} != '') AND ${condition}
        ORDER BY started DESC, id DESC LIMIT ${limit}`,
  );
  return rows.map(({ latest }) => JSON.parse(latest) as Alert);
}

/** The documents whose id is an alert's, or begins with one and a dash. */
async function documentsAbout<Body>(
  { store }: Platform,
  tenant: string,
  collection: string,
  alerts: Alert[],
): Promise<Map<string, Body[]>> {
  const rows = await selectRows<{ alert: string; latest: string }>(
    store,
    sql`SELECT splitByChar('-', id)[1] AS alert, argMax(body, arrival) AS latest FROM documents
        WHERE collection = ${collection} AND tenant = ${tenant} AND alert IN ${alerts.map(({ id }) => id)}
        GROUP BY id ORDER BY id`,
  );
  const byAlert = groupedBy(rows, ({ alert }) => alert);
  return new Map(byAlert.map(([id, found]) => [id, found.map(({ latest }) => JSON.parse(latest) as Body)]));
}

/** Without the receiver's address and secret. */
function publicDelivery({ id, event, type, target, state, attempts, reason }: StoredDelivery): Delivery {
  return { id, event, type, target, state, attempts, reason };
}

async function asReplies(platform: Platform, tenant: string, alerts: Alert[]): Promise<AlertReply[]> {
  if (alerts.length === 0) return [];
  const [acknowledgements, deliveries, silences] = await Promise.all([
    documentsAbout<Acknowledgement>(platform, tenant, ACKNOWLEDGEMENTS, alerts),
    documentsAbout<StoredDelivery>(platform, tenant, DELIVERIES, alerts),
    platform.documents.snapshot<Silence>(SILENCES),
  ]);
  const isSilenced = silencedAt(silences.get(tenant)?.values() ?? [], platform.clock.now());
  return alerts.map((alert) => {
    const acknowledgement = acknowledgements.get(alert.id)?.[0];
    return {
      ...alert,
      acknowledged: acknowledgement !== undefined,
      acknowledged_at: acknowledgement?.at ?? null,
      acknowledged_by: acknowledgement?.by ?? null,
      comment: acknowledgement?.comment ?? null,
      silenced: alert.state !== "resolved" && isSilenced(alert),
      deliveries: (deliveries.get(alert.id) ?? []).map(publicDelivery),
    };
  });
}

export async function listAlerts(
  platform: Platform,
  tenant: string,
  query: z.output<typeof alertsQuerySchema>,
): Promise<Page<AlertReply>> {
  const after = readCursor(query.cursor, cursorSchema);
  const condition = allOf([
    ...(["state", "rule", "severity"] as const).map(
      (key) => query[key] !== undefined && sql`${field(key)} = ${query[key]}`,
    ),
    inRange(resolveRange(query, platform.clock.now()), sql`started`),
    after && sql`(started, id) < (${after[0]}, ${after[1]})`,
  ]);
  const alerts = await selectAlerts(platform, tenant, condition, query.limit + 1);
  const { items, next_cursor } = toPage(alerts, query.limit, ({ started_at, id }) => [
    readTime(started_at),
    id,
  ]);
  return { items: await asReplies(platform, tenant, items), next_cursor };
}

export function openAlerts(platform: Platform, tenant: string): Promise<Alert[]> {
  return selectAlerts(platform, tenant, sql`${field("state")} != 'resolved'`, MAX_OPEN_ALERTS);
}

export async function findAlert(platform: Platform, tenant: string, id: string): Promise<AlertReply> {
  const read = (): Promise<{ body: Alert } | undefined> => platform.documents.get<Alert>(tenant, ALERTS, id);
  // A notification leaves once its alert is in the log, so the receiver may ask before the store has it.
  const found = (await read()) ?? (await storeHasCaughtUp(platform).then(read));
  if (found === undefined) throw new CupelError("not_found", `There is no alert ${quote(id)}.`);
  return (await asReplies(platform, tenant, [found.body]))[0];
}

/** Waits a moment for the partition that holds the documents. */
export async function storeHasCaughtUp({ log, progress }: Platform): Promise<void> {
  await log
    .bounds()
    .then(([{ end }]) => progress.waitFor(new Map([[0, end]]), 1000))
    .catch(() => undefined);
}
