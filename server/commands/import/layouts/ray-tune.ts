import { headOf } from "../folder.js";
import { logFiles, type Layout } from "./layout.js";

export const rayTune: Layout = {
  logs: /^(result\.json|progress\.csv)$/,
  find(folder) {
    // The CSV has only the columns of the first result.
    const log = folder.file("result.json") ?? folder.file("progress.csv");
    const isTrial = log && (folder.file("params.pkl") || headOf(log).includes("training_iteration"));
    if (!isTrial) return undefined;
    return {
      tool: "Ray Tune",
      path: folder.path,
      // The folder's name has the trial's id.
      seed: "",
      files: logFiles(log),
      claims: folder.folders,
      config: folder.settings("params.json"),
      state: folder.file("error.txt") ? "failed" : undefined,
    };
  },
};
