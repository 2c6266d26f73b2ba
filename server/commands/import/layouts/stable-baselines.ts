import { basename } from "node:path";
import { headOf } from "../folder.js";
import { logFiles, type Layout } from "./layout.js";
import { eventFilesIn } from "./tensorboard.js";

const PROGRESS = /^progress\.(csv|json)$/;
const MONITOR = /\.?monitor\.csv$/;

export const stableBaselines: Layout = {
  logs: PROGRESS,
  find(folder) {
    const monitors = folder.files(MONITOR).filter((path) => headOf(path).includes('"t_start"'));
    const progress = folder.files(PROGRESS).find((path) => headOf(path).includes("time/total_timesteps"));
    if (progress === undefined && monitors.length === 0) return undefined;
    // Each environment counts its own steps.
    const episodes = monitors.map((path) => {
      const env = basename(path).replace(MONITOR, "");
      return { path, context: env === "" ? undefined : { tags: { env } } };
    });
    const events = eventFilesIn(folder);
    // The RL Zoo keeps its settings in a folder that is named after the environment.
    const settings = folder.folders.find((each) => each.file("config.yml"));
    const environment = /"env_id":\s*"([^"]+)"/.exec(headOf(monitors[0] ?? "").toString())?.[1];
    return {
      tool: "Stable-Baselines3",
      path: folder.path,
      files: [...episodes, ...(events.length > 0 ? logFiles(...events) : logFiles(progress))],
      config: { ...(environment && { env_id: environment }), ...settings?.settings("config.yml") },
    };
  },
};
