import { logFiles, type Layout } from "./layout.js";
import { eventsOf } from "./tensorboard.js";

export const lightning: Layout = {
  logs: /^metrics\.csv$/,
  find(folder) {
    if (!folder.file("hparams.yaml") && !/^version_\d+$/.test(folder.name)) return undefined;
    // Only the event files have times.
    const { files: events, claims } = eventsOf(folder);
    const files = events.length > 0 ? events : logFiles(folder.file("metrics.csv"));
    if (files.length === 0) return undefined;
    return { tool: "Lightning", path: folder.path, files, claims, config: folder.settings("hparams.yaml") };
  },
};
