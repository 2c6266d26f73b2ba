import { defineTable } from "../../platform/store/block.js";
import { int64, label, text } from "../../platform/store/column-types.js";
import { MODEL_EVENT } from "../../schemas/mlflow/models.js";
import { TRACE_EVENT } from "../../schemas/mlflow/traces.js";
import type { Pass } from "../work.js";

const patchColumns = { tenant: label, arrival: int64, experiment_id: text, patch: text };

const modelsTable = defineTable({
  name: "mlflow_models",
  columns: { ...patchColumns, model_id: text, at: int64, run_id: text },
});

const tracesTable = defineTable({
  name: "mlflow_traces",
  columns: { ...patchColumns, trace_id: text, time: int64 },
});

export const projectMlflowRecords: Pass = {
  name: "project_mlflow",
  description: "Keeps each change to one of MLflow's logged models, or to what MLflow says of a trace.",
  run(work) {
    for (const { tenant, receivedAt, items } of work.batches) {
      for (const { name, time, order, metadata, lineage } of items.events) {
        if (name !== MODEL_EVENT && name !== TRACE_EVENT) continue;
        const { experiment_id = "", run_id = "", trace_id } = lineage;
        const { model_id } = metadata;
        const cells = { tenant, arrival: receivedAt + order, experiment_id, patch: JSON.stringify(metadata) };
        if (name === MODEL_EVENT && typeof model_id === "string")
          work.addRow(modelsTable, { ...cells, model_id, at: time, run_id });
        if (name === TRACE_EVENT && trace_id !== undefined)
          work.addRow(tracesTable, { ...cells, trace_id, time });
      }
    }
  },
};
