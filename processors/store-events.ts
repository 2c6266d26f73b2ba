import { eventsTable } from "../platform/store/tables.js";
import { eventSuccess, eventTags } from "../schemas/event-facts.js";
import { lineageCells, type Stage } from "./work.js";

export const storeEvents: Stage = {
  name: "store_events",
  description: "Writes each event whole, beside the columns that it is searched by.",
  run(work) {
    for (const { tenant, receivedAt, items } of work.batches) {
      for (const event of items.events) {
        const { time, order, severity, lineage, tags: _tags, mapping: _mapping, ...document } = event;
        const success = eventSuccess(event);
        work.addRow(eventsTable, {
          tenant,
          time,
          arrival: receivedAt + order,
          name: event.name,
          severity,
          success: success === undefined ? -1 : Number(success),
          tags: eventTags(event),
          ...lineageCells(lineage),
          document: JSON.stringify(document),
        });
      }
    }
  },
};
