import { eventsTable } from "../../platform/store/tables.js";
import { eventSuccess, eventTags } from "../../conventions/event-facts.js";
import type { EventRecord } from "../../schemas/log/records.js";
import { lineageCells, type Pass } from "../work.js";

type DocumentField = Exclude<
  keyof EventRecord,
  "time" | "severity" | "lineage" | "tags" | "mapping" | "withheld"
>;

function documentOf(event: EventRecord): Record<DocumentField, unknown> {
  const { name, id, step, measurements, metadata, fields, resource, scope } = event;
  return { name, id, step, measurements, metadata, fields, resource, scope };
}

export const storeEvents: Pass = {
  name: "store_events",
  description: "Writes each event whole, beside the columns that it is searched by.",
  run(work) {
    for (const { tenant, receivedAt, items } of work.batches) {
      for (const event of items.events) {
        const { name, time, order, severity } = event;
        const { work_id, plan_id, step_id, trace_id, span_id, experiment_id, run_id } = lineageCells(
          event.lineage,
        );
        const success = eventSuccess(event);
        // Each field is named, since V8 takes several times as long over a spread.
        work.addRow(eventsTable, {
          tenant,
          time,
          arrival: receivedAt + order,
          name,
          severity,
          success: success === undefined ? -1 : Number(success),
          tags: eventTags(event),
          work_id,
          plan_id,
          step_id,
          trace_id,
          span_id,
          experiment_id,
          run_id,
          document: JSON.stringify(documentOf(event)),
        });
      }
    }
  },
};
