import { hash } from "node:crypto";
import { deadLettersTable, documentsTable } from "../../platform/store/tables.js";
import type { Pass } from "../work.js";

export const storeRecords: Pass = {
  name: "store_records",
  description: "Writes changes to mappings, experiments, rules and keys, and the items that ingest refused.",
  run(work) {
    for (const { tenant, receivedAt, items } of work.batches) {
      for (const { collection, id, body, order } of items.changes) {
        work.addRow(documentsTable, {
          tenant,
          collection,
          id,
          arrival: receivedAt + order,
          body: JSON.stringify(body),
        });
      }
      for (const { source, reason, payload, order } of items.refused) {
        const time = receivedAt + order;
        const id = hash("sha256", `${time}\n${reason}\n${payload}`).slice(0, 24);
        work.addRow(deadLettersTable, { tenant, time, id, source, reason, payload, encoding: "text" });
      }
    }
  },
};
