import { eventsTable } from "../../platform/store/tables.js";
import { eventSuccess } from "../../conventions/event-facts.js";
import { documentsOf } from "../../platform/log/item-lines.js";
import { lineageCells, type Pass } from "../work.js";

export const storeEvents: Pass = {
  name: "store_events",
  description: "Writes each event whole, beside the columns that it is searched by.",
  run(work) {
    for (const batch of work.batches) {
      const { tenant, receivedAt, items } = batch;
      const tags = work.eventTags.of(batch);
      const documents = documentsOf(batch, "events");
      items.events.forEach((event, index) => {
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
          tags: tags[index],
          work_id,
          plan_id,
          step_id,
          trace_id,
          span_id,
          experiment_id,
          run_id,
          document: documents[index],
        });
      });
    }
  },
};
