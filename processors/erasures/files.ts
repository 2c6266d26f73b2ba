// The files of runs and traces are not in the log, and go with their owners.
import type { Platform } from "../../platform/platform.js";
import { textsIn } from "../../platform/store/erased-tables.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { wholeIds, type Target } from "../../schemas/erasures.js";

const OWNERS_AT_ONCE = 32;

async function emptiedRuns({ store }: Platform, tenant: string, target: Target): Promise<string[]> {
  const named = wholeIds(target, "run_id");
  if (named.length > 0 || target.runs.length === 0) return named;
  const rows = await selectRows<{ run: string }>(
    store,
    sql`SELECT DISTINCT tags['run_id'] AS run FROM series WHERE tenant = ${tenant} AND run IN ${textsIn(target.runs)}`,
  );
  const left = new Set(rows.map(({ run }) => run));
  return target.runs.filter((run) => !left.has(run));
}

/** Call it once the rows are deleted. */
export async function removeFiles(platform: Platform, tenant: string, target: Target): Promise<void> {
  const owners = [
    ...(await emptiedRuns(platform, tenant, target)).map((id) => ({ kind: "run" as const, id })),
    ...target.traces.map((id) => ({ kind: "trace" as const, id })),
  ];
  for (let from = 0; from < owners.length; from += OWNERS_AT_ONCE) {
    const some = owners.slice(from, from + OWNERS_AT_ONCE);
    await Promise.all(some.map((owner) => platform.artifacts.remove(tenant, owner, "", target.before)));
  }
}
