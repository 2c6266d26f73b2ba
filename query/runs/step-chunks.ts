import { reduceChunks } from "../../analysis/reduction/index.js";
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { readChunks } from "../../schemas/runs/chunks.js";
import { toWireNumber } from "../../schemas/common/json.js";
import type { EventRecord } from "../../schemas/log/records.js";
import type { StepChunksQuery, StepChunksReply } from "../../schemas/runs/runs.js";
import { requireRun } from "./curves.js";
import { restoreTimes } from "./reduced-chunks.js";
import type { RunScope } from "./scope.js";

/** Every key of one step, reduced over all its workers. If a restore made the step come again, the later try. */
export async function reduceStep(
  scope: RunScope,
  id: string,
  { name, step }: StepChunksQuery,
): Promise<StepChunksReply> {
  const { store, tenant } = scope;
  await requireRun(scope, id);
  const rows = await selectRows<{ document: string; attempt: number }>(
    store,
    sql`SELECT document, arrayCount(at -> at <= time, restores) AS attempt
        FROM (
          SELECT run_id, time, arrival, document FROM events
          WHERE tenant = ${tenant} AND name = ${name} AND run_id = ${id}
            AND coalesce(JSONExtract(document, 'step', 'Nullable(Int64)'),
                         JSONExtract(document, 'metadata', 'step', 'Nullable(Int64)')) = ${step}) AS sent
        LEFT JOIN (${restoreTimes(tenant)}) AS restored USING run_id
        ORDER BY time, arrival`,
  );
  const byEvent = rows
    .filter(({ attempt }) => attempt === rows.at(-1)!.attempt)
    .map(({ document }) => readChunks(JSON.parse(document) as EventRecord)?.chunks ?? []);
  const chunks = byEvent.flat();
  const keys = new Set(byEvent.flatMap(([first]) => Object.keys(first?.metrics ?? {})));
  const reduced = Object.entries(reduceChunks(chunks, keys));
  return {
    chunks: chunks.length,
    weight: chunks.reduce((total, { weight }) => total + weight, 0),
    metrics: Object.fromEntries(reduced.map(([key, value]) => [key, toWireNumber(value)])),
  };
}
