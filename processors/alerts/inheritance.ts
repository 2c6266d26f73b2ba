// What a new leader reads from the store about the work of those before it.
import type { Platform } from "../../platform/platform.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import {
  ALERTS,
  DELIVERIES,
  RULES,
  type Alert,
  type StoredDelivery,
  type StoredRule,
} from "../../schemas/alerts/alerts.js";
import { formatTime } from "../../schemas/common/time.js";
import { CHECKPOINTS, type Checkpoint, type OwedDelivery, type Transition } from "./journal.js";
import type { Inheritance } from "./rule-set.js";
import { revisionOf } from "./running-rule.js";

async function inStates<Body>(
  { store }: Platform,
  collection: string,
  states: string[],
): Promise<{ tenant: string; body: Body }[]> {
  const rows = await selectRows<{ tenant: string; latest: string }>(
    store,
    sql`SELECT tenant, argMax(body, arrival) AS latest FROM documents WHERE collection = ${collection}
        GROUP BY tenant, id HAVING JSONExtractString(latest, 'state') IN ${states} ORDER BY min(arrival)`,
  );
  return rows.map(({ tenant, latest }) => ({ tenant, body: JSON.parse(latest) as Body }));
}

export async function loadInheritances(platform: Platform): Promise<Map<string, Inheritance>> {
  const inheritances = new Map<string, Inheritance>();
  platform.documents.changed(CHECKPOINTS);
  for (const [tenant, documents] of await platform.documents.snapshot<Checkpoint>(CHECKPOINTS)) {
    inheritances.set(tenant, { checkpoint: [...documents.values()][0], open: [] });
  }
  for (const { tenant, body } of await inStates<Alert>(platform, ALERTS, ["pending", "firing"])) {
    if (!inheritances.has(tenant)) inheritances.set(tenant, { open: [] });
    inheritances.get(tenant)!.open.push(body);
  }
  return inheritances;
}

export async function loadOwedDeliveries(platform: Platform): Promise<OwedDelivery[]> {
  const owed = await inStates<StoredDelivery>(platform, DELIVERIES, ["pending", "held"]);
  return owed.map(({ tenant, body }) => ({ tenant, delivery: body }));
}

/** Ends an alert whose rule was changed or deleted while nobody evaluated. Those who heard of it are told. */
export async function resolveOrphan(
  { documents, clock }: Platform,
  tenant: string,
  before: Alert,
): Promise<Transition> {
  const versions = await documents.history<StoredRule>(tenant, RULES, before.rule);
  const raiser = versions.findLast(
    ({ body }) => body !== null && before.id.startsWith(revisionOf(tenant, before.rule, body)),
  );
  const alert: Alert = { ...before, state: "resolved", resolved_at: formatTime(clock.now()) };
  return { tenant, alert, before, targets: raiser?.body?.rule.notify ?? [] };
}
