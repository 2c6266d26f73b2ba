import { headOf } from "../folder.js";
import { logFiles, type Layout } from "./layout.js";

export const ultralytics: Layout = {
  find(folder) {
    const log = folder.file("results.csv");
    // The settings are there from the start, and the log only after the first epoch. YOLOv5 has them in opt.yaml.
    const settings = ["args.yaml", "opt.yaml"].find((name) => folder.file(name));
    const config = settings === undefined ? {} : folder.settings(settings);
    const isRun =
      config.imgsz !== undefined || (log && /^\s*epoch,.*train\/.*metrics\//.test(headOf(log).toString()));
    if (!isRun) return undefined;
    return {
      tool: "Ultralytics",
      path: folder.path,
      files: logFiles(log),
      claims: folder.folders.filter(({ name }) => name === "weights"),
      config,
    };
  },
};
