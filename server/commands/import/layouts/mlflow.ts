// A run of MLflow's file store: `mlruns/<experiment>/<run>/`, with a file for each metric, parameter and tag.
import { relative, sep } from "node:path";
import { textOf, type Folder } from "../folder.js";
import type { FoundRun, Layout } from "./layout.js";

/** By MLflow's `RunStatus`. */
const states: Record<string, FoundRun["state"]> = {
  1: "unfinished",
  2: "unfinished",
  3: "finished",
  4: "failed",
  5: "killed",
};

/** A key with slashes is a path of folders. */
function keyedFiles(folder: Folder | undefined): [key: string, path: string][] {
  return folder?.filesBelow().map((path) => [relative(folder.path, path).replaceAll(sep, "/"), path]) ?? [];
}

function valuesIn(folder: Folder | undefined): Record<string, string> {
  return Object.fromEntries(keyedFiles(folder).map(([key, path]) => [key, textOf(path) ?? ""]));
}

export const mlflow: Layout = {
  find(folder) {
    const meta = folder.file("meta.yaml") ? folder.settings("meta.yaml") : {};
    const metrics = folder.folder("metrics");
    // Logged models lie beside the runs, and repeat their metrics.
    if (meta.model_id !== undefined)
      return { tool: "MLflow", path: folder.path, files: [], claims: folder.folders };
    const isRun =
      (meta.run_id ?? meta.run_uuid) !== undefined || (metrics && folder.parent.parent.name === "mlruns");
    if (!isRun) return undefined;
    const {
      "mlflow.runName": taggedName,
      "mlflow.note.content": notes,
      ...labels
    } = valuesIn(folder.folder("tags"));
    const experiment = folder.parent.settings("meta.yaml").name;
    return {
      tool: "MLflow",
      path: folder.path,
      seed: "",
      id: /^[\da-f]{32}$/.test(folder.name) ? folder.name : undefined,
      name: taggedName || String(meta.run_name || meta.name || folder.name),
      files: keyedFiles(metrics).map(([name, path]) => ({ path, context: { name } })),
      claims: folder.folders,
      config: valuesIn(folder.folder("params")),
      labels: Object.fromEntries(
        Object.entries(labels).filter(([key]) => key !== "mlflow.log-model.history"),
      ),
      notes,
      experiment: experiment === undefined || experiment === "Default" ? undefined : String(experiment),
      startedAt: Number(meta.start_time) || undefined,
      endedAt: Number(meta.end_time) || undefined,
      state: meta.lifecycle_stage === "deleted" ? "deleted" : states[String(meta.status)],
    };
  },
};
