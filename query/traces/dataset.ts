// Chosen traces as the items of a dataset, in JSON Lines.
import { sql } from "../../platform/store/sql.js";
import { selectRows } from "../../platform/store/store.js";
import { CupelError, quote } from "../../schemas/common/errors.js";
import type { JsonObject } from "../../schemas/common/json.js";
import { TASK_EVENT, taskLimits } from "../../schemas/experiments/tasks.js";
import type { EventRecord } from "../../schemas/log/records.js";
import type { Reader } from "./stored-spans.js";
import { previewTraces } from "./trace-previews.js";

async function itemsOfTasks(reader: Reader, traceIds: string[]): Promise<Map<string, JsonObject>> {
  const rows = await selectRows<{ trace_id: string; document: string }>(
    reader.store,
    sql`SELECT trace_id, document FROM events
        WHERE ${reader.visible()} AND name = ${TASK_EVENT} AND trace_id IN ${traceIds}
        ORDER BY time DESC LIMIT 1 BY trace_id`,
  );
  return new Map(
    rows.map(({ trace_id, document }) => {
      const { item_id: id, input, expected, output } = (JSON.parse(document) as EventRecord).metadata;
      return [trace_id, { id, input, expected, output }];
    }),
  );
}

/** A task gives back its item, once however many conditions ran it. What a trace answered is not taken as expected. */
export async function datasetOf(reader: Reader, chosen: string[]): Promise<string> {
  const traceIds = [...new Set(chosen.map((id) => (/^[\da-f]{32}$/i.test(id) ? id.toLowerCase() : id)))];
  const tasks = await itemsOfTasks(reader, traceIds);
  const others = traceIds.filter((id) => !tasks.has(id)).map((trace_id) => ({ trace_id, start: 0 }));
  const previews = await previewTraces(reader, others, taskLimits.valueCharacters);
  const items = new Map<unknown, JsonObject>();
  for (const trace_id of traceIds) {
    const item: JsonObject = tasks.get(trace_id) ?? { id: trace_id, ...previews.of(trace_id) };
    if (item.input == null) {
      const message = `The trace ${quote(trace_id)} is unknown or has no input. Leave it out of "trace_ids".`;
      throw new CupelError("not_found", [message, ...previews.warnings].join(" "));
    }
    const earlier = items.get(item.id);
    if (earlier !== undefined && JSON.stringify(earlier.input) === JSON.stringify(item.input)) continue;
    const id = earlier === undefined ? item.id : trace_id;
    items.set(id, { ...item, id, trace_id });
  }
  return [...items.values()].map((item) => `${JSON.stringify(item)}\n`).join("");
}
